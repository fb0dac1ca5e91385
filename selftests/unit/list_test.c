// SPDX-License-Identifier: GPL-2.0
/* Prefix lists, against an array that is searched from end to end. */
#include "core.h"
#include "core/policy/list_edit.h"
#include "lib/prefixes.h"

/* Few enough bits vary that prefixes nest and repeat, at both ends of the address. */
static struct cf_prefix random_prefix(bool host)
{
	u8 family = roll(2), bits = cf_addr_bits(family);
	struct cf_addr addr = { (u64)roll(16) << 60 | (u64)roll(1024) << 32, roll(4) };

	if (!roll(8))
		addr = (struct cf_addr){ ~addr.hi, ~addr.lo };
	if (!host)
		bits = roll(500) ? bits - roll(3) : roll(bits + 1);
	return (struct cf_prefix){ cf_addr_mask(addr, bits), bits, family };
}

static struct cf_list *list_of(const struct prefixes *set)
{
	u32 count[CF_FAMILIES] = {};
	struct cf_error error;
	struct cf_list *list;

	for (size_t i = 0; i < set->count; i++)
		count[set->item[i].family]++;
	list = cf_list_create("test", count, &error);
	for (size_t i = 0; i < set->count; i++)
		assert_int_equal(cf_list_append(list, &set->item[i], &error), 0);
	assert_true(cf_list_complete(list));
	return list;
}

static int compare(const void *a, const void *b)
{
	return cf_prefix_compare(a, b);
}

static void model_change(struct prefixes *model, const struct prefixes *change, bool add)
{
	size_t kept = 0;

	for (size_t i = 0; i < model->count; i++)
		if (!bsearch(&model->item[i], change->item, change->count, sizeof(*change->item),
			     compare))
			model->item[kept++] = model->item[i];
	model->count = kept;
	for (size_t i = 0; add && i < change->count; i++)
		prefixes_add(model, &change->item[i]);
	prefixes_sort(model);
}

static void check_lookup(const struct cf_list *list, const struct prefixes *model)
{
	struct cf_prefix entry, host = random_prefix(true);
	int longest = -1;

	for (size_t i = 0; i < model->count; i++)
		if (cf_prefix_contains(&model->item[i], host.family, host.addr))
			longest = max(longest, (int)model->item[i].len);
	assert_int_equal(cf_list_covers(list, host.family, host.addr), longest >= 0);
	assert_int_equal(cf_list_find(list, &host, &entry) ? entry.len : -1, longest);
}

static void check_list(const struct cf_list *list, const struct prefixes *model)
{
	struct cf_prefix prefix;
	size_t at = 0;

	for (int family = 0; family < CF_FAMILIES; family++)
		for (struct cf_list_cursor c = {}; cf_list_next(list, family, &c, &prefix); at++)
			assert_true(at < model->count && !compare(&prefix, &model->item[at]));
	assert_int_equal(at, model->count);
	for (int i = 0; i < 60; i++)
		check_lookup(list, model);
}

static void agrees_with_a_naive_list(void **state)
{
	struct prefixes model = {};
	struct cf_list *list = list_of(&model);
	struct cf_error error;

	for (int step = 0; step < 120; step++) {
		struct cf_list *change, *next;
		struct prefixes set = {};
		bool add = roll(5) < 3;

		for (u32 n = 1 + roll(step > 60 && !roll(8) ? 12000 : 40); n--;) {
			struct cf_prefix prefix = add || !model.count || roll(2) ?
						  random_prefix(false) : model.item[roll(model.count)];

			prefixes_add(&set, &prefix);
		}
		prefixes_sort(&set);
		change = list_of(&set);
		next = cf_list_combine(list, change, add, &error);
		check_list(list, &model);
		model_change(&model, &set, add);
		cf_object_put(&change->object);
		cf_object_put(&list->object);
		prefixes_free(&set);
		list = next;
	}
	check_list(list, &model);
	cf_object_put(&list->object);
	prefixes_free(&model);
}

/* Prefixes both wider and narrower than the index's blocks and their parts, tried at every edge. */
static void is_exact_at_the_edges_of_its_index(void **state)
{
	for (int round = 0; round < 200; round++) {
		struct prefixes model = {};
		u8 family = roll(2);
		struct cf_list *list;

		for (u32 n = 1 + roll(1 << roll(8)); n--;) {
			u8 len = roll(4) ? 12 - roll(5) : 12 - roll(12);
			struct cf_addr addr = cf_addr_mask((struct cf_addr){ (u64)roll(4096) << 52 }, len);

			prefixes_add(&model, &(struct cf_prefix){ addr, len, family });
		}
		prefixes_sort(&model);
		list = list_of(&model);
		for (u64 top = 0; top < 4096; top++) {
			struct cf_prefix part = { { top << 52 }, 12, family };
			bool covered = false;

			for (size_t i = 0; i < model.count; i++)
				covered |= cf_prefix_contains(&model.item[i], family, part.addr);
			assert_int_equal(cf_list_covers(list, family, part.addr), covered);
			assert_int_equal(cf_list_covers(list, family, cf_prefix_last(&part)), covered);
		}
		cf_object_put(&list->object);
		prefixes_free(&model);
	}
}

#define HOSTS 6000

/* What a list says of each host, as two plain arrays. */
struct expiries {
	bool declared[HOSTS];
	u32 end[HOSTS];
};

static struct cf_prefix nth_host(u32 n)
{
	return (struct cf_prefix){ cf_addr_from_ipv4(n * 700001), 32, CF_IPV4 };
}

static struct cf_list *list_with(const struct expiries *model)
{
	u32 count[CF_FAMILIES] = {};
	struct cf_error error;
	struct cf_list *list;

	for (u32 n = 0; n < HOSTS; n++)
		count[CF_IPV4] += model->declared[n] || model->end[n];
	list = cf_list_create("test", count, &error);
	list->keep = true;
	for (u32 n = 0; n < HOSTS; n++) {
		struct cf_prefix host = nth_host(n);

		if (model->declared[n] || model->end[n])
			cf_spans_append(list->base[CF_IPV4], &host,
					model->end[n] ?: CF_EXPIRES_DECLARED, &error);
	}
	return list;
}

static void check_expiries(const struct cf_list *list, const struct expiries *model)
{
	struct cf_list_cursor cursor = {};
	u32 first_end = CF_EXPIRES_NEVER;
	struct cf_prefix prefix;

	for (u32 n = 0; n < HOSTS; n++) {
		u32 expires = model->end[n] | (model->declared[n] ? CF_EXPIRES_DECLARED : 0);

		assert_int_equal(cf_list_covers(list, CF_IPV4, nth_host(n).addr), !!expires);
		if (expires)
			assert_int_equal(cf_list_next(list, CF_IPV4, &cursor, &prefix), expires);
		first_end = min(first_end, model->end[n] ?: CF_EXPIRES_NEVER);
	}
	assert_int_equal(cf_list_next(list, CF_IPV4, &cursor, &prefix), 0);
	assert_int_equal(cf_list_first_end(list), first_end);
}

static void elements_expire_and_outlive_policies(void **state)
{
	enum { ADD, DELETE, EXPIRE, APPLY };
	struct expiries model = {};
	struct cf_list *list = list_with(&model);
	struct cf_error error;

	for (u32 second = 1; second < 300; second++) {
		int edit = roll(2) ? ADD : roll(APPLY + 1);
		struct cf_list *change, *next;
		struct expiries asked = {};

		for (u32 n = roll(roll(20) ? 10 : 3 * HOSTS); n--;)
			if (edit == APPLY)
				asked.declared[roll(HOSTS)] = true;
			else
				asked.end[roll(HOSTS)] = roll(20) ? second + roll(20) :
							 CF_EXPIRES_NEVER;
		change = list_with(&asked);
		next = edit == APPLY ? cf_list_inherit(change, list, &error) :
		       edit == EXPIRE ? cf_list_expire(list, second, &error) :
					cf_list_combine(list, change, edit == ADD, &error);
		check_expiries(list, &model);

		for (u32 n = 0; n < HOSTS; n++) {
			bool deleted = edit == DELETE && asked.end[n];

			if (edit == ADD)
				model.end[n] = max(model.end[n], asked.end[n]);
			if (deleted || (edit == EXPIRE && model.end[n] < second))
				model.end[n] = 0;
			if (deleted || edit == APPLY)
				model.declared[n] = asked.declared[n];
		}
		cf_object_put(&change->object);
		cf_object_put(&list->object);
		list = next;
	}
	check_expiries(list, &model);
	cf_object_put(&list->object);
}

static void a_ban_does_not_copy_a_feed(void **state)
{
	struct expiries feed = { .declared = { true, true } }, ban = { .end[2] = 5 };
	struct cf_list *list[6] = { list_with(&feed), list_with(&ban) };
	struct cf_error error;

	list[2] = cf_list_combine(list[0], list[1], true, &error);
	list[3] = cf_list_combine(list[2], list[1], false, &error);
	list[4] = cf_list_expire(list[2], 6, &error);
	list[5] = cf_list_combine(list[2], list[1], true, &error);
	assert_ptr_equal(list[5], list[2]);
	for (int i = 2; i < 5; i++) {
		assert_ptr_equal(list[i]->base[CF_IPV4], list[0]->base[CF_IPV4]);
		assert_int_equal(cf_list_count(list[i], CF_IPV4), i == 2 ? 3 : 2);
	}
	for (int i = 0; i < 6; i++)
		cf_object_put(&list[i]->object);
}

static void refuses_what_is_not_a_sorted_list(void **state)
{
	const struct cf_prefix low = { cf_addr_from_ipv4(0x0a000000), 8, CF_IPV4 };
	const struct cf_prefix high = { cf_addr_from_ipv4(0x0b000000), 8, CF_IPV4 };
	const struct cf_prefix host_bits = { cf_addr_from_ipv4(0x0c000001), 8, CF_IPV4 };
	struct cf_error error;
	struct cf_list *list = cf_list_create("test", (u32[]){ 2, 0 }, &error);

	assert_int_equal(cf_list_append(list, &high, &error), 0);
	assert_int_equal(cf_list_append(list, &high, &error), -EINVAL);
	assert_int_equal(cf_list_append(list, &low, &error), -EINVAL);
	assert_int_equal(cf_list_append(list, &host_bits, &error), -EINVAL);
	assert_int_equal(cf_list_append(list, &(struct cf_prefix){ .family = CF_IPV6 }, &error),
			 -E2BIG);
	assert_false(cf_list_complete(list));
	cf_object_put(&list->object);
	assert_int_equal(PTR_ERR(cf_list_create("test", (u32[]){ CF_MAX_PREFIXES, 1 }, &error)),
			 -E2BIG);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_a_naive_list),
		cmocka_unit_test(is_exact_at_the_edges_of_its_index),
		cmocka_unit_test(elements_expire_and_outlive_policies),
		cmocka_unit_test(a_ban_does_not_copy_a_feed),
		cmocka_unit_test(refuses_what_is_not_a_sorted_list),
	};

	return run_core_tests(tests);
}
