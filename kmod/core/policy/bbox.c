// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/sched.h>

#include "bbox.h"
#include "core/hash.h"

/* The axes that a field's term may lie on, as bits. */
static u32 axes_of(u8 field)
{
	switch (field) {
	case CUCKOOFLOW_FIELD_SRC:
		return BIT(CF_AXIS_SRC);
	case CUCKOOFLOW_FIELD_DST:
		return BIT(CF_AXIS_DST);
	case CUCKOOFLOW_FIELD_ADDR:
		return BIT(CF_AXIS_SRC) | BIT(CF_AXIS_DST);
	case CUCKOOFLOW_FIELD_SPORT:
		return BIT(CF_AXIS_SPORT);
	case CUCKOOFLOW_FIELD_DPORT:
		return BIT(CF_AXIS_DPORT);
	case CUCKOOFLOW_FIELD_PORT:
		return BIT(CF_AXIS_SPORT) | BIT(CF_AXIS_DPORT);
	case CUCKOOFLOW_FIELD_PROTO:
		return BIT(CF_AXIS_PROTO);
	case CUCKOOFLOW_FIELD_IN:
		return BIT(CF_AXIS_IN);
	case CUCKOOFLOW_FIELD_OUT:
		return BIT(CF_AXIS_OUT);
	}
	return 0;
}

/* @name is NULL for the host itself. */
u16 cf_bbox_ifname(const char *name)
{
	u64 sum = 0;

	while (name && *name)
		sum = sum * 257 + *name++;
	return cf_mix64(sum);
}

/* A second term on one axis takes the first one's place only if it is narrower. */
static void narrow(struct cf_bbox *bbox, const struct cf_term *term, enum cf_axis axis)
{
	u32 low, high, at = axis - CF_AXIS_SPORT;

	if (axis <= CF_AXIS_DST) {
		if (term->prefix.len > bbox->mask.len[axis]) {
			bbox->low.addr[axis] = term->prefix.addr;
			bbox->mask.len[axis] = term->prefix.len;
		}
		return;
	}
	low = axis >= CF_AXIS_IN ? cf_bbox_ifname(term->name) : term->low;
	high = axis >= CF_AXIS_IN ? low : term->high;
	if (high - low < bbox->high[at] - bbox->low.value[at]) {
		bbox->low.value[at] = low;
		bbox->high[at] = high;
		bbox->mask.len[axis] = 16 - fls64(low ^ high);
	}
}

static bool is_foreign(const struct cf_term *term, struct cf_view view)
{
	return cf_field_is_address(term->field) && term->prefix.family != view.family;
}

/* How many boxes one becomes by a run of terms, or U32_MAX if the run must be left open. */
static u32 copies_needed(const struct cf_rule *rule, const struct cf_term *run, u32 terms,
			 struct cf_view view)
{
	u32 i, copies = 0, axes = axes_of(run->field);
	bool drops = rule->action.kind == CUCKOOFLOW_ACTION_DROP;

	if (run->negate || (view.unrouted && run->field == CUCKOOFLOW_FIELD_OUT))
		return U32_MAX;
	/* What is hidden matches a drop rule, and no other. */
	if (view.hidden && axes & (BIT(CF_AXIS_SPORT) | BIT(CF_AXIS_DPORT)))
		return drops ? U32_MAX : 0;
	if (view.hidden && drops && axes == BIT(CF_AXIS_PROTO) && view.family == CF_IPV6)
		return U32_MAX;
	for (i = 0; i < terms; i++) {
		if (run[i].named || (cf_field_is_dev(run->field) && strchr(run[i].name, '*')))
			return U32_MAX;
		copies += is_foreign(&run[i], view) ? 0 : hweight32(axes);
	}
	return copies;
}

/* Makes @copies of the @count boxes, and narrows each copy by one of the run's terms. */
static void multiply(struct cf_bbox *bbox, u32 count, u32 copies, const struct cf_term *run,
		     struct cf_view view)
{
	u32 i, axes;

	for (i = count; i < count * copies; i++)
		bbox[i] = bbox[i - count];
	for (; copies; run++) {
		if (is_foreign(run, view))
			continue;
		for (axes = axes_of(run->field); axes; axes &= axes - 1, copies--)
			for (i = 0; i < count; i++)
				narrow(bbox++, run, __ffs64(axes));
	}
}

static u32 bbox_rule(const struct cf_ruleset *set, u32 index, struct cf_view view,
		     struct cf_bbox *bbox, u32 capacity)
{
	const struct cf_rule *rule = &set->rule[index];
	const struct cf_term *term = &set->term[rule->first_term];
	u32 axis, i, end, copies, count = 1;

	*bbox = (struct cf_bbox){ .rule = index };
	memset(bbox->high, 0xff, sizeof(bbox->high));

	/* Addresses tell the most, so they have the first call on the capacity. */
	for (axis = 0; axis < CF_AXES; axis++) {
		for (i = 0; i < rule->terms; i = end) {
			for (end = i + 1; end < rule->terms && cf_same_run(&term[i], &term[end]);)
				end++;
			if ((axes_of(term[i].field) & (BIT(axis + 1) - 1)) != BIT(axis))
				continue;
			copies = copies_needed(rule, &term[i], end - i, view);
			if (!copies)
				return 0;
			if (copies > capacity / count)
				continue;
			multiply(bbox, count, copies, &term[i], view);
			count *= copies;
		}
	}
	return count;
}

/* Each rule may have one box, and a share of the rest that goes by its terms. */
static u32 rule_capacity(const struct cf_ruleset *set, u32 terms)
{
	return 1 + min(8 * terms, (u32)div_u64((u64)(CF_MAX_BBOXES - CF_MAX_RULES) * terms,
					       set->terms ?: 1));
}

u32 cf_bbox_capacity(const struct cf_ruleset *set)
{
	return set->rules - 2 + rule_capacity(set, set->terms);
}

/* Writes the boxes of all but the default rule, in the rules' order. Returns how many. */
u32 cf_bbox_rules(const struct cf_ruleset *set, struct cf_view view, struct cf_bbox *bbox)
{
	u32 i, count = 0;

	for (i = 0; i < set->rules - 1; i++) {
		count += bbox_rule(set, i, view, bbox + count,
				   rule_capacity(set, set->rule[i].terms));
		cond_resched();
	}
	return count;
}
