// SPDX-License-Identifier: GPL-2.0
/*
 * A report is only a hint of where to look: every key comes from the rules.
 * Traffic that no rule wants gets a blackkey, its highest ancestor that holds
 * no wanted tuple. With the one rule 10.0.0.0/8 -> 192.0.2.0/24, a report of
 * 10.1.2.3 -> 198.51.100.7 gives any -> 196.0.0.0/6. Traffic that a rule does
 * want gets a whitekey, its highest ancestor inside that rule.
 */
#include <linux/err.h>

#include "controller.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "sketch.h"

/* When a period has brought this many reports, the lighter half goes. */
#define MAX_PENDING 131072

struct controller {
	u64 digest;
	struct cf_exact *rules;
	struct cf_exact *reversed;	/* for boxes with a short source and a long destination */
	struct cf_selector_traffic traffic;
	size_t n_pending;
	struct overselection pending[MAX_PENDING];
	struct cf_prekey *keys;
	size_t keys_capacity;
};

int controller_load(struct controller *controller, const struct ruleset *set)
{
	struct cf_rect *reversed = xcalloc(set->count, sizeof(*reversed));
	struct cf_exact *trees[2];
	struct cf_error error;

	for (size_t i = 0; i < set->count; i++) {
		reversed[i] = set->rule[i];
		cf_rect_reverse(&reversed[i]);
	}
	qsort(reversed, set->count, sizeof(*reversed), cf_rect_compare);
	trees[0] = cf_exact_build(set->rule, set->count, U32_MAX, &error);
	trees[1] = cf_exact_build(reversed, set->count, U32_MAX, &error);
	free(reversed);

	cf_exact_free(controller->rules);
	cf_exact_free(controller->reversed);
	controller->digest = cf_rects_digest(set->rule, set->count);
	controller->rules = IS_ERR(trees[0]) ? NULL : trees[0];
	controller->reversed = IS_ERR(trees[1]) ? NULL : trees[1];
	return controller->rules && controller->reversed ? 0 : fail("%s", error.text);
}

struct controller *controller_new(void)
{
	return xcalloc(1, sizeof(struct controller));
}

void controller_free(struct controller *controller)
{
	cf_exact_free(controller->rules);
	cf_exact_free(controller->reversed);
	free(controller->keys);
	free(controller);
}

u64 controller_digest(const struct controller *controller)
{
	return controller->digest;
}

static u64 add_capped(u64 a, u64 b)
{
	return a + b < a ? U64_MAX : a + b;
}

static int compare_tuples(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct cf_tuple, family) + 1);
}

/* Adds up what several receivers, or periods, said of one flow. The heaviest come first. */
static void rank(struct controller *controller, size_t most)
{
	struct overselection *pending = controller->pending;
	size_t kept = 0;

	qsort(pending, controller->n_pending, sizeof(*pending), compare_tuples);
	for (size_t i = 0; i < controller->n_pending; i++) {
		if (kept && !compare_tuples(&pending[kept - 1], &pending[i]))
			pending[kept - 1].bytes = add_capped(pending[kept - 1].bytes,
							     pending[i].bytes);
		else
			pending[kept++] = pending[i];
	}
	overselections_sort(pending, kept);
	controller->n_pending = min(kept, most);
}

void controller_take(struct controller *controller, const struct report *report)
{
	struct cf_selector_traffic *sum = &controller->traffic;
	struct cf_tuple tuple;

	if (report->type == REPORT_PERIOD) {
		sum->wanted = add_capped(sum->wanted, report->period.traffic.wanted);
		sum->unwanted = add_capped(sum->unwanted, report->period.traffic.unwanted);
		return;
	}
	if (controller->n_pending == MAX_PENDING)
		rank(controller, MAX_PENDING / 2);
	tuple = cf_selector_view(&report->unwanted.tuple);
	if (cf_addr_less(tuple.dst, tuple.src))
		cf_tuple_reverse(&tuple);
	controller->pending[controller->n_pending++] =
		(struct overselection){ tuple, report->unwanted.bytes };
}

/* Whether the rules bear @key out, with these lengths for its prefixes. */
static bool is_sound(const struct controller *controller, struct cf_prekey key, int src_len,
		     int dst_len)
{
	struct cf_rect rect;

	key.shape.src_len = src_len;
	key.shape.dst_len = dst_len;
	rect = cf_rect_around(&key.tuple, &key.shape);
	if (key.white)
		return cf_exact_covers(controller->rules, &rect);
	if (src_len >= dst_len)
		return !cf_exact_overlaps(controller->rules, &rect);
	cf_rect_reverse(&rect);
	return !cf_exact_overlaps(controller->reversed, &rect);
}

static bool try_lengths(const struct controller *controller, struct cf_prekey *key, int src_len,
			int dst_len)
{
	if (!is_sound(controller, *key, src_len, dst_len))
		return false;
	if (src_len + dst_len < key->shape.src_len + key->shape.dst_len) {
		key->shape.src_len = src_len;
		key->shape.dst_len = dst_len;
	}
	return true;
}

/* A key with one prefix may have any length. Those with two go in steps, to keep shapes few. */
static void widen(const struct controller *controller, struct cf_prekey *key)
{
	int bits = cf_addr_bits(key->tuple.family), step = bits == 32 ? 4 : 8;

	for (int on_src = 0; on_src < 2; on_src++) {
		for (int low = 0, high = bits + 1, len = bits; low < high; len = (low + high) / 2) {
			if (try_lengths(controller, key, on_src ? len : 0, on_src ? 0 : len))
				high = len;
			else
				low = len + 1;
		}
	}
	for (int src_len = step, dst_len = bits; src_len <= bits; src_len += step)
		while (dst_len && (src_len + dst_len >= key->shape.src_len + key->shape.dst_len ||
				   try_lengths(controller, key, src_len, dst_len)))
			dst_len -= step;
}

/* A key names the protocol and ports only where the addresses alone do not decide. */
static struct cf_prekey make_key(const struct controller *controller, struct cf_tuple tuple,
				 bool white)
{
	static const u8 lengths[][3] = {
		{ 0, 0, 0 }, { 8, 0, 0 }, { 8, 0, 16 }, { 8, 16, 0 }, { 8, 16, 16 }
	};
	struct cf_prekey key = { tuple, cf_mask_full(tuple.family), white };

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		key.shape.proto_len = lengths[i][0];
		key.shape.sport_len = lengths[i][1];
		key.shape.dport_len = lengths[i][2];
		if (is_sound(controller, key, key.shape.src_len, key.shape.dst_len))
			break;
	}
	widen(controller, &key);
	return key;
}

struct update controller_end_period(struct controller *controller, size_t most)
{
	struct update update = { controller->digest, controller->traffic };

	rank(controller, most);
	controller->keys = xgrow(controller->keys, &controller->keys_capacity,
				 2 * controller->n_pending + 1, sizeof(*controller->keys));
	update.keys = controller->keys;

	for (size_t i = 0; i < controller->n_pending; i++) {
		const struct cf_tuple *tuple = &controller->pending[i].tuple;
		struct cf_tuple tuples[2] = { *tuple, *tuple };
		bool wanted[2];

		cf_tuple_reverse(&tuples[1]);
		for (int j = 0; j < 2; j++)
			wanted[j] = cf_exact_match(controller->rules, &tuples[j]);
		for (int j = 0; j < 2; j++)
			if (wanted[j] || !wanted[!j])
				update.keys[update.count++] =
					make_key(controller, tuples[j], wanted[j]);
	}
	controller->n_pending = 0;
	controller->traffic = (struct cf_selector_traffic){};
	return update;
}
