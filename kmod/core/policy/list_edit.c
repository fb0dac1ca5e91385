// SPDX-License-Identifier: GPL-2.0
/*
 * Every edit is one merge of two sorted lists, which gives each prefix a new
 * expiry; see spans.h. An edit that leaves a list's base alone merges only its
 * additions.
 */
#include <linux/err.h>
#include <linux/sched.h>

#include "list_edit.h"
#include "policy.h"

#define MAX_ADDED	4096
#define RESCHED_EVERY	0xffff

enum edit {
	EDIT_ADD,
	EDIT_DELETE,
	EDIT_EXPIRE,
	EDIT_INHERIT,		/* the other list's additions join this one's */
	EDIT_TAKE_OVER,		/* the other list's additions replace this one's */
};

struct merge {
	enum edit edit;
	const struct cf_list *list;
	const struct cf_list *other;
	u32 second;			/* EDIT_EXPIRE */
	enum cf_family family;
	const struct cf_spans *skip;	/* prefixes that are held elsewhere */
};

struct stats {
	u32 count;
	bool changed;
};

static const struct cf_list empty;

/* The later end wins, so a short ban cannot lift a long one. */
static u32 extend(u32 expires, u32 end)
{
	return (expires & CF_EXPIRES_DECLARED) | max(expires & CF_EXPIRES_END, end);
}

/* A prefix's expiry after the edit, from those that it has in the two lists. */
static u32 next_expiry(const struct merge *merge, u32 own, u32 other)
{
	switch (merge->edit) {
	case EDIT_ADD:
		return other ? extend(own, (other & CF_EXPIRES_END) ?: CF_EXPIRES_NEVER) : own;
	case EDIT_DELETE:
		return other ? 0 : own;
	case EDIT_EXPIRE:
		return (own & CF_EXPIRES_END) < merge->second ? own & CF_EXPIRES_DECLARED : own;
	case EDIT_INHERIT:
		return extend(own, other & CF_EXPIRES_END);
	case EDIT_TAKE_OVER:
		return extend(own & CF_EXPIRES_DECLARED, other & CF_EXPIRES_END);
	}
	return own;
}

/* Counts the result's prefixes, and appends them to @result if there is one. */
static int merge_pass(const struct merge *merge, struct stats *stats, struct cf_spans *result,
		      struct cf_error *error)
{
	struct cf_list_cursor at_own = {}, at_other = {};
	struct cf_prefix own, other;
	u32 own_expiry = cf_list_next(merge->list, merge->family, &at_own, &own);
	u32 other_expiry = cf_list_next(merge->other, merge->family, &at_other, &other);
	u32 steps = 0;
	int err = 0;

	*stats = (struct stats){};
	while ((own_expiry || other_expiry) && !err) {
		int order = !other_expiry ? -1 : !own_expiry ? 1 : cf_prefix_compare(&own, &other);
		u32 before = order <= 0 ? own_expiry : 0;
		u32 expires = next_expiry(merge, before, order >= 0 ? other_expiry : 0);

		if (order > 0 && cf_spans_expiry(merge->skip, &other))
			expires = 0;
		stats->count += !!expires;
		stats->changed |= expires != before;
		if (expires && result)
			err = cf_spans_append(result, order <= 0 ? &own : &other, expires, error);
		if (order <= 0)
			own_expiry = cf_list_next(merge->list, merge->family, &at_own, &own);
		if (order >= 0)
			other_expiry = cf_list_next(merge->other, merge->family, &at_other, &other);
		if (!(++steps & RESCHED_EVERY))
			cond_resched();
	}
	return err;
}

/* Returns 1 with @result, which is NULL if it is empty; or 0 if nothing would change. */
static int merge_into(const struct merge *merge, struct cf_spans **result, struct cf_error *error)
{
	struct stats stats;
	int err;

	merge_pass(merge, &stats, NULL, error);
	if (!stats.changed || !stats.count)
		return stats.changed;
	err = cf_list_check_size(stats.count, error);
	if (err)
		return err;
	*result = cf_spans_create(merge->family, stats.count);
	if (!*result)
		return cf_fail(error, -ENOMEM, "no memory for %u prefixes", stats.count);
	return merge_pass(merge, &stats, *result, error) ?: 1;
}

static bool keeps_base(const struct merge *merge)
{
	const struct cf_spans *base = merge->list->base[merge->family];
	u32 expires, count = cf_list_count(merge->other, merge->family);
	struct cf_list_cursor cursor = {};
	struct cf_prefix prefix;

	if (merge->edit == EDIT_ADD)
		count += cf_spans_count(merge->list->added[merge->family]);
	if (count > MAX_ADDED || merge->edit == EDIT_TAKE_OVER || merge->edit == EDIT_INHERIT)
		return false;
	while ((expires = cf_list_next(merge->other, merge->family, &cursor, &prefix))) {
		u32 own = cf_spans_expiry(base, &prefix);

		if (own && next_expiry(merge, own, expires) != own)
			return false;
	}
	return cf_spans_first_end(base) >= merge->second;
}

/* Returns whether the family changed, or a negative errno. */
static int edit_family(struct cf_list *result, struct merge merge, struct cf_error *error)
{
	struct cf_spans *base = merge.list->base[merge.family];
	struct cf_spans *added = merge.list->added[merge.family];
	struct cf_list only_added = {};
	int changed;

	if (keeps_base(&merge)) {
		only_added.added[merge.family] = added;
		merge.list = &only_added;
		merge.skip = base;
		changed = merge_into(&merge, &result->added[merge.family], error);
	} else {
		changed = merge_into(&merge, &result->base[merge.family], error);
		if (changed)
			return changed;
	}
	result->base[merge.family] = cf_spans_get(base);
	if (!changed)
		result->added[merge.family] = cf_spans_get(added);
	return changed;
}

static struct cf_list *edit_list(struct cf_list *list, struct merge merge, struct cf_error *error)
{
	static const u32 none[CF_FAMILIES];
	struct cf_list *result = cf_list_create(list->object.name, none, error);
	int changed = 0, err = 0;

	if (IS_ERR(result))
		return result;
	result->keep = list->keep;
	merge.list = list;
	for (merge.family = 0; merge.family < CF_FAMILIES && !err; merge.family++) {
		int got = edit_family(result, merge, error);

		changed |= got > 0;
		err = min(got, 0);
	}
	err = err ?: cf_list_check_size(cf_list_count(result, CF_IPV4) +
					cf_list_count(result, CF_IPV6), error);
	if (changed && !err)
		return result;
	cf_object_put(&result->object);
	return err ? ERR_PTR(err) : cf_list_of(cf_object_get(&list->object));
}

/* Adds the prefixes of @change, permanently unless they have a timeout; or removes them. */
struct cf_list *cf_list_combine(struct cf_list *list, const struct cf_list *change, bool add,
				struct cf_error *error)
{
	const struct merge merge = { add ? EDIT_ADD : EDIT_DELETE, .other = change };
	struct cf_list *result = edit_list(list, merge, error);

	if (add && !IS_ERR(result) && result != list)
		result->grown_from = list->serial;
	return result;
}

/* Expires the timeouts whose last second is before @second. */
struct cf_list *cf_list_expire(struct cf_list *list, u32 second, struct cf_error *error)
{
	if (cf_list_first_end(list) >= second)
		return cf_list_of(cf_object_get(&list->object));
	return edit_list(list, (struct merge){ EDIT_EXPIRE, .other = &empty, .second = second }, error);
}

/*
 * Gives a kept list what commands had added to the one @before it. @list has
 * additions of its own only when a policy is rolled back, and they are out of
 * date if the unconfirmed policy kept the list too.
 */
struct cf_list *cf_list_inherit(struct cf_list *list, const struct cf_list *before,
				struct cf_error *error)
{
	if (!list->keep || !before || before == list)
		return cf_list_of(cf_object_get(&list->object));
	return edit_list(list, (struct merge){ before->keep ? EDIT_TAKE_OVER : EDIT_INHERIT,
					       .other = before }, error);
}

static struct cf_list *list_at(const struct cf_policy *policy, unsigned int i)
{
	const struct cf_object *object = policy->object[i];

	return object && object->ops->kind == CF_OBJECT_LIST ? cf_list_of(object) : NULL;
}

/* Takes over the reference to @list, which may be an ERR_PTR(). */
static int put_in(struct cf_policy *policy, struct cf_list *list, struct cf_error *error)
{
	int err;

	if (IS_ERR(list))
		return PTR_ERR(list);
	err = cf_policy_set_object(policy, &list->object, error);
	cf_object_put(&list->object);
	return err;
}

int cf_lists_expire(struct cf_policy *policy, u32 second, struct cf_error *error)
{
	unsigned int i;
	int err = 0;

	for (i = 0; i < CF_MAX_OBJECTS && !err; i++)
		if (list_at(policy, i))
			err = put_in(policy, cf_list_expire(list_at(policy, i), second, error), error);
	return err;
}

int cf_lists_inherit(struct cf_policy *policy, const struct cf_policy *before,
		     struct cf_error *error)
{
	unsigned int i;
	int err = 0;

	for (i = 0; i < CF_MAX_OBJECTS && !err; i++) {
		struct cf_list *list = list_at(policy, i);
		const struct cf_object *old;

		old = list ? cf_policy_find(before, CF_OBJECT_LIST, list->object.name) : NULL;
		if (old)
			err = put_in(policy, cf_list_inherit(list, cf_list_of(old), error), error);
	}
	return err;
}

u32 cf_lists_first_end(const struct cf_policy *policy)
{
	u32 end = CF_EXPIRES_NEVER;
	unsigned int i;

	for (i = 0; i < CF_MAX_OBJECTS; i++)
		if (list_at(policy, i))
			end = min(end, cf_list_first_end(list_at(policy, i)));
	return end;
}

/* If the only change since @before is additions to one list, returns its index; else -ENOENT. */
int cf_lists_grown(const struct cf_policy *policy, const struct cf_policy *before)
{
	int i, grown = -ENOENT;

	for (i = 0; i < CF_MAX_OBJECTS && policy->set == before->set; i++) {
		const struct cf_object *is = policy->object[i], *was = before->object[i];

		if (is == was)
			continue;
		if (grown >= 0 || !is || !was || is->ops->kind != CF_OBJECT_LIST || was->ops != is->ops ||
		    cf_list_of(is)->grown_from != cf_list_of(was)->serial)
			return -ENOENT;
		grown = i;
	}
	return grown;
}
