// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>

#include "selector.h"

/*
 * The paper consults the prefilter first. But the prefilter can only veto a
 * match of the filter, so this order gives the same answers, and most unwanted
 * tuples never reach it.
 */
bool cf_selector_match(const struct cf_object *object, const struct cf_tuple *tuple)
{
	const struct cf_selector *selector = cf_selector_of(object);
	struct cf_tuple view;

	if (!object->approximate)
		return cf_exact_match(selector->base->exact, tuple);
	view = cf_selector_view(tuple);
	return cf_approx_find(selector->base->approx, &view) != CF_APPROX_MISS &&
	       !(selector->prefilter && cf_prefilter_blocks(selector->prefilter, &view));
}

static void selector_free(struct cf_object *object)
{
	struct cf_selector *selector = cf_selector_of(object);
	struct cf_selector_base *base = selector->base;

	if (base && refcount_dec_and_test(&base->users)) {
		cf_exact_free(base->exact);
		cf_approx_free(base->approx);
		kvfree(base);
	}
	cf_prefilter_free(selector->prefilter);
	kfree(selector);
}

static const struct cf_object_ops selector_ops = {
	.kind = CF_OBJECT_SELECTOR,
	.free = selector_free,
	.select = cf_selector_match,
};

static struct cf_selector *selector_new(const char *name, bool approximate)
{
	struct cf_selector *selector = kzalloc(sizeof(*selector), CF_GFP);

	if (selector) {
		cf_object_init(&selector->object, &selector_ops, name);
		selector->object.approximate = approximate;
	}
	return selector;
}

static u32 prefilter_size(u32 budget, u32 asked)
{
	if (asked != CF_PREFILTER_DEFAULT)
		return asked;
	return min_t(u32, max_t(u32, budget / 8, CF_PREFILTER_MIN_SIZE), CF_PREFILTER_DEFAULT_SIZE);
}

u32 cf_selector_least_budget(u32 n_rules, u32 prefilter)
{
	u32 filter = cf_approx_least_memory(n_rules), budget = filter;

	while (budget < filter + prefilter_size(budget, prefilter))
		budget = filter + prefilter_size(budget, prefilter);
	return budget;
}

static int check_spec(const struct cf_selector_spec *spec, u32 n, struct cf_error *error)
{
	u32 prefilter = spec->prefilter == CF_PREFILTER_DEFAULT ? 0 : spec->prefilter;

	if (!n)
		return cf_fail(error, -EINVAL, "a selector needs at least one rule");
	if (n > CF_SELECTOR_MAX_RULES)
		return cf_fail(error, -E2BIG, "a selector holds %d rules at most",
			       CF_SELECTOR_MAX_RULES);
	if (spec->files_len > CF_SELECTOR_MAX_FILES ||
	    (spec->files_len && spec->files[spec->files_len - 1]))
		return cf_fail(error, -EINVAL, "the files' names must end within %d bytes",
			       CF_SELECTOR_MAX_FILES);
	if (spec->budget > CF_SELECTOR_MAX_MEMORY)
		return cf_fail(error, -E2BIG, "the largest budget is %d bytes",
			       CF_SELECTOR_MAX_MEMORY);
	if (prefilter && !spec->budget)
		return cf_fail(error, -EINVAL, "only an approximate selector has a prefilter");
	if (prefilter && (prefilter < CF_PREFILTER_MIN_SIZE || prefilter > CF_PREFILTER_MAX_SIZE))
		return cf_fail(error, -EINVAL, "a prefilter has %d to %d bytes, or 0; not %u",
			       CF_PREFILTER_MIN_SIZE, CF_PREFILTER_MAX_SIZE, prefilter);
	return 0;
}

static int build_exact(struct cf_selector_base *base, const struct cf_rect *rules,
		       struct cf_error *error)
{
	struct cf_exact *exact = cf_exact_build(rules, base->n_rules, CF_EXACT_MAX_STEPS, error);

	if (IS_ERR(exact))
		return PTR_ERR(exact);
	base->exact = exact;
	return 0;
}

static int build_approximate(struct cf_selector *selector, const struct cf_selector_spec *spec,
			     const struct cf_rect *rules, struct cf_error *error)
{
	struct cf_selector_base *base = selector->base;
	u32 n = base->n_rules, least = cf_selector_least_budget(n, spec->prefilter);
	struct cf_approx *approx;

	if (spec->budget < least)
		return cf_fail(error, -ENOSPC,
			       "%u bytes are too few for %u rules; the smallest budget is %u",
			       spec->budget, n, least);
	base->budget = spec->budget;
	base->prefilter_size = prefilter_size(spec->budget, spec->prefilter);
	if (base->prefilter_size) {
		selector->prefilter = cf_prefilter_new(base->prefilter_size, rules[n - 1].family);
		if (!selector->prefilter)
			return cf_fail(error, -ENOMEM, "no memory for the prefilter");
	}
	approx = cf_approx_build(rules, n, base->budget - base->prefilter_size, error);
	if (IS_ERR(approx))
		return PTR_ERR(approx);
	base->approx = approx;
	return 0;
}

static int build(struct cf_selector *selector, const struct cf_selector_spec *spec,
		 const struct cf_rect *rules, u32 n, struct cf_error *error)
{
	struct cf_selector_base *base = kvzalloc(struct_size(base, files, spec->files_len), CF_GFP);

	if (!base)
		return cf_fail(error, -ENOMEM, "no memory for a selector");
	selector->base = base;
	refcount_set(&base->users, 1);
	base->n_rules = n;
	base->digest = cf_rects_digest(rules, n);
	base->files_len = spec->files_len;
	if (spec->files_len)
		memcpy(base->files, spec->files, spec->files_len);
	return spec->budget ? build_approximate(selector, spec, rules, error) :
			      build_exact(base, rules, error);
}

struct cf_selector *cf_selector_build(const struct cf_selector_spec *spec,
				      const struct cf_rect *rules, u32 n, struct cf_error *error)
{
	int err = check_spec(spec, n, error);
	struct cf_selector *selector;
	u32 i;

	for (i = 0; i < n && !err; i++) {
		err = cf_rect_check(&rules[i], error);
		if (!err && i && cf_rect_compare(&rules[i - 1], &rules[i]) >= 0)
			err = cf_fail(error, -EINVAL, "rule %u is out of order or a repeat", i + 1);
		cf_selector_breathe(i);
	}
	if (err)
		return ERR_PTR(err);

	selector = selector_new(spec->name, spec->budget);
	if (!selector)
		return ERR_PTR(cf_fail(error, -ENOMEM, "no memory for a selector"));
	err = build(selector, spec, rules, n, error);
	if (err) {
		selector_free(&selector->object);
		return ERR_PTR(err);
	}
	return selector;
}

/* Moves the keys that the filter selects to the front. Returns how many, or a negative errno. */
static int sift_keys(const struct cf_selector *selector, struct cf_prekey *keys, u32 n,
		     struct cf_error *error)
{
	u32 i, kept = 0;

	for (i = 0; i < n; i++) {
		struct cf_prekey key = keys[i];
		int err = cf_mask_check(&key.shape, error);

		if (err)
			return err;
		key.tuple.family = key.shape.family;
		key.tuple = cf_selector_view(&key.tuple);
		if (cf_approx_find(selector->base->approx, &key.tuple) != CF_APPROX_MISS)
			keys[kept++] = key;
		cf_selector_breathe(i);
	}
	return kept;
}

struct cf_selector *cf_selector_learn(const struct cf_selector *old, u64 digest,
				      struct cf_prekey *keys, u32 n, struct cf_error *error)
{
	struct cf_prefilter *prefilter;
	struct cf_selector *new;
	int kept;

	if (digest != old->base->digest)
		return ERR_PTR(cf_fail(error, -ESTALE,
				       "the keys were checked against other rules than it holds"));
	if (!n)
		return NULL;
	if (!old->prefilter)
		return ERR_PTR(cf_fail(error, -EINVAL, "the selector has no prefilter"));
	kept = sift_keys(old, keys, n, error);
	if (kept <= 0)
		return kept ? ERR_PTR(kept) : NULL;

	prefilter = cf_prefilter_add(old->prefilter, keys, kept);
	if (IS_ERR(prefilter))
		return ERR_PTR(cf_fail(error, PTR_ERR(prefilter), "no room for a new prefilter"));
	new = selector_new(old->object.name, true);
	if (!new) {
		cf_prefilter_free(prefilter);
		return ERR_PTR(cf_fail(error, -ENOMEM, "no memory for a selector"));
	}
	new->prefilter = prefilter;
	new->base = old->base;
	refcount_inc(&new->base->users);
	return new;
}

void cf_selector_account(struct cf_selector *selector, struct cf_selector_traffic traffic)
{
	struct cf_selector_base *base = selector->base;

	if (!traffic.wanted && !traffic.unwanted)
		return;
	base->latest = traffic;
	base->total.wanted += traffic.wanted;
	base->total.unwanted += traffic.unwanted;
}

size_t cf_selector_memory(const struct cf_selector *selector)
{
	if (!selector->object.approximate)
		return cf_exact_memory(selector->base->exact);
	return cf_approx_info(selector->base->approx).memory +
	       (selector->prefilter ? cf_prefilter_info(selector->prefilter).memory : 0);
}
