// SPDX-License-Identifier: GPL-2.0
/*
 * A hash finds only keys of a known shape, and a rule set may have thousands
 * of shapes. Each probe costs time and adds its own false positives. So rules
 * are widened to a few shapes: with 10.1.2.0/24 and 10.7.0.0/23 both filed as
 * /23, one probe serves both, and 10.1.3.0/24 is selected too.
 *
 * The plan starts with a group for each shape and keeps merging the two whose
 * merger costs least, while that lowers the estimated share of unwanted tuples
 * that are selected, or there are too many groups. A group's share has three
 * parts:
 *
 * - a fingerprint that matches by chance, which depends on the cell's width;
 * - unwanted tuples that fall into its keys. They are assumed to use addresses
 *   like the rules' own, so a dense corner of the address space is widened
 *   last. Where the rules themselves would cover most of those, the part is
 *   scaled down;
 * - a rule's close neighbours, a fixed small share for each bit given up.
 */
#include <linux/bitops.h>
#include <linux/math64.h>
#include <linux/sort.h>
#include <linux/string.h>

#include "cuckoo.h"
#include "plan.h"

#define MAX_GROUPS	512
#define INDEX_SIZE	(4 * MAX_GROUPS)
#define SAMPLES		512
#define MIN_AGREEING	8
#define ALL		BIT_ULL(32)	/* a share of 100%, in fixed point */
#define CROWDED		(ALL / 32)
#define NEIGHBOURS	(ALL / 512)

struct group {
	struct cf_shape_probe probe;
	u16 partner;	/* the cheapest group to merge with */
	u32 rules;	/* zero once it has been merged away */
	s64 share;
	s64 change;	/* what merging with @partner adds to the plan's share */
};

struct planner {
	struct group group[MAX_GROUPS];
	u64 class[MAX_GROUPS];
	u16 index[INDEX_SIZE];		/* a group's number plus one, by class */
	unsigned int n_groups;
	/* Two addresses agree in their first LEN bits once in 2^rarity[family][is dst][LEN]. */
	u8 rarity[CF_FAMILIES][2][129];
	u32 sample[SAMPLES];
	unsigned int damping;		/* in bits */
	u64 chance;
	u64 neighbours;			/* per rule and bit */
};

static struct cf_shape_probe probe_of(const struct cf_rect *rule)
{
	return (struct cf_shape_probe){ cf_rect_shape(rule), rule->sport, rule->dport };
}

static struct cf_interval hull(struct cf_interval a, struct cf_interval b)
{
	return (struct cf_interval){ min(a.low, b.low), max(a.high, b.high) };
}

static void widen(struct cf_shape_probe *probe, const struct cf_shape_probe *other)
{
	struct cf_mask *shape = &probe->shape;

	shape->src_len = min(shape->src_len, other->shape.src_len);
	shape->dst_len = min(shape->dst_len, other->shape.dst_len);
	shape->proto_len = min(shape->proto_len, other->shape.proto_len);
	shape->sport_len = min(shape->sport_len, other->shape.sport_len);
	shape->dport_len = min(shape->dport_len, other->shape.dport_len);
	probe->sport = hull(probe->sport, other->sport);
	probe->dport = hull(probe->dport, other->dport);
}

/* A few ports carry most traffic: one is worth 4 bits, and a range such as 1024-65535 is 1. */
static unsigned int port_bits(unsigned int len, struct cf_interval ports)
{
	return max(len / 4, ports.low || ports.high < U16_MAX ? 1U : 0U);
}

static unsigned int service_bits(const struct cf_shape_probe *probe)
{
	return probe->shape.proto_len / 8 + port_bits(probe->shape.sport_len, probe->sport) +
	       port_bits(probe->shape.dport_len, probe->dport);
}

static int probe_bits(const struct cf_shape_probe *probe)
{
	return probe->shape.src_len + probe->shape.dst_len + service_bits(probe);
}

/* Rules start in one group if their lengths agree but for the last @blur bits. */
static u64 class_of(const struct cf_shape_probe *probe, unsigned int blur)
{
	const struct cf_mask *shape = &probe->shape;

	return (u64)(shape->src_len >> blur) << 32 | (u64)(shape->dst_len >> blur) << 24 |
	       port_bits(shape->sport_len, probe->sport) << 16 |
	       port_bits(shape->dport_len, probe->dport) << 8 | shape->proto_len | shape->family;
}

static bool gather(struct planner *plan, const struct cf_rect *rules, u32 n, unsigned int blur)
{
	u32 i, at;

	memset(plan->index, 0, sizeof(plan->index));
	plan->n_groups = 0;
	for (i = 0; i < n; i++) {
		struct cf_shape_probe probe = probe_of(&rules[i]);
		u64 class = class_of(&probe, blur);
		struct group *group;

		at = cf_mix64(class) % INDEX_SIZE;
		while (plan->index[at] && plan->class[plan->index[at] - 1] != class)
			at = (at + 1) % INDEX_SIZE;
		if (!plan->index[at]) {
			if (plan->n_groups == MAX_GROUPS)
				return false;
			plan->class[plan->n_groups] = class;
			plan->group[plan->n_groups] = (struct group){ probe };
			plan->index[at] = ++plan->n_groups;
		}
		group = &plan->group[plan->index[at] - 1];
		widen(&group->probe, &probe);
		group->rules++;
		cf_selector_breathe(i);
	}
	return true;
}

static unsigned int common_bits(struct cf_addr a, struct cf_addr b)
{
	return a.hi != b.hi ? 64 - fls64(a.hi ^ b.hi) : 128 - fls64(a.lo ^ b.lo);
}

/*
 * Estimates @rarity by comparing a sample of one family's rules in pairs. At
 * lengths where too few pairs agree, each further bit is taken to halve the
 * odds.
 */
static void measure_rarity(struct planner *plan, const struct cf_rect *rules, u32 n, bool dst)
{
	u8 *rarity = plan->rarity[rules->family][dst];
	u32 samples = min_t(u32, n, SAMPLES), pairs = 0, agreeing, i, j;
	u32 by_length[129] = {};

	for (i = 0; i < samples; i++) {
		const struct cf_rect *a, *b;

		plan->sample[i] = n == samples ? i : reciprocal_scale(cf_mix64(i), n);
		a = &rules[plan->sample[i]];
		for (j = 0; j < i; j++) {
			b = &rules[plan->sample[j]];
			if (a == b)
				continue;
			by_length[dst ? common_bits(a->dst, b->dst) : common_bits(a->src, b->src)]++;
			pairs++;
		}
		cond_resched();
	}
	for (i = 1, agreeing = pairs; i < ARRAY_SIZE(by_length); i++) {
		agreeing -= by_length[i - 1];
		rarity[i] = agreeing < MIN_AGREEING ? rarity[i - 1] + 1 : ilog2(pairs / agreeing);
	}
}

static u64 area_of(const struct planner *plan, const struct cf_shape_probe *probe, u32 rules)
{
	const struct cf_mask *shape = &probe->shape;
	unsigned int rarity = plan->rarity[shape->family][0][shape->src_len] +
			      plan->rarity[shape->family][1][shape->dst_len] + service_bits(probe);

	/* No key is rarer than it would be among uniform addresses. */
	return rules * ALL >> min(min_t(int, rarity + plan->damping, probe_bits(probe)), 63);
}

/* A group's estimated share. It omits a constant for each rule, which no merger changes. */
static s64 share_of(const struct planner *plan, const struct cf_shape_probe *probe, u32 rules)
{
	return plan->chance + area_of(plan, probe, rules) -
	       plan->neighbours * rules * probe_bits(probe);
}

static void find_partner(struct planner *plan, struct group *group)
{
	unsigned int i;

	group->change = LLONG_MAX;
	for (i = 0; i < plan->n_groups; i++) {
		const struct group *other = &plan->group[i];
		struct cf_shape_probe both = group->probe;
		s64 change;

		if (other == group || !other->rules ||
		    other->probe.shape.family != both.shape.family)
			continue;
		widen(&both, &other->probe);
		change = share_of(plan, &both, group->rules + other->rules) - group->share -
			 other->share;
		if (change < group->change) {
			group->change = change;
			group->partner = i;
		}
	}
	cond_resched();
}

static struct group *cheapest(struct planner *plan)
{
	struct group *group, *best = NULL;

	for (group = plan->group; group < plan->group + plan->n_groups; group++)
		if (group->rules && (!best || group->change < best->change))
			best = group;
	return best;
}

static void merge(struct planner *plan, struct group *into)
{
	struct group *from = &plan->group[into->partner], *group;

	widen(&into->probe, &from->probe);
	into->rules += from->rules;
	into->share = share_of(plan, &into->probe, into->rules);
	from->rules = 0;

	for (group = plan->group; group < plan->group + plan->n_groups; group++) {
		const struct group *partner = &plan->group[group->partner];

		if (group->rules && (partner == from || partner == into))
			find_partner(plan, group);
	}
}

static void merge_groups(struct planner *plan)
{
	unsigned int i, left;
	u64 area = 0;

	for (i = 0; i < plan->n_groups; i++)
		area += area_of(plan, &plan->group[i].probe, plan->group[i].rules);
	plan->damping = fls64(area / CROWDED);
	for (i = 0; i < plan->n_groups; i++)
		plan->group[i].share = share_of(plan, &plan->group[i].probe, plan->group[i].rules);
	for (i = 0; i < plan->n_groups; i++)
		find_partner(plan, &plan->group[i]);

	for (left = plan->n_groups; left > CF_MAX_PROBES || cheapest(plan)->change < 0; left--)
		merge(plan, cheapest(plan));
}

static int compare_probes(const void *a, const void *b)
{
	return probe_bits(a) - probe_bits(b);
}

int cf_plan_probes(struct cf_shape_probe *probes, const struct cf_rect *rules, u32 n,
		   unsigned int cell_bits)
{
	struct planner *plan = kvzalloc(sizeof(*plan), CF_GFP);
	unsigned int blur = 0, n_probes = 0, i;
	u32 start, end;

	if (!plan)
		return -ENOMEM;
	plan->chance = 2 * CF_CUCKOO_WAYS * ALL >> cell_bits;
	plan->neighbours = div_u64(NEIGHBOURS, n) ?: 1;
	for (start = 0; start < n; start = end) {
		for (end = start; end < n && rules[end].family == rules[start].family; end++)
			cf_selector_breathe(end);
		measure_rarity(plan, rules + start, end - start, false);
		measure_rarity(plan, rules + start, end - start, true);
	}
	/* This ends: with the lengths blurred away entirely, only 100 classes are left. */
	while (!gather(plan, rules, n, blur))
		blur++;
	merge_groups(plan);

	for (i = 0; i < plan->n_groups; i++)
		if (plan->group[i].rules)
			probes[n_probes++] = plan->group[i].probe;
	sort(probes, n_probes, sizeof(*probes), compare_probes, NULL);
	kvfree(plan);
	return n_probes;
}

bool cf_plan_fits(const struct cf_shape_probe *probe, const struct cf_rect *rule)
{
	struct cf_shape_probe own = probe_of(rule), both = *probe;

	widen(&both, &own);
	return both.shape.family == rule->family && !memcmp(&both, probe, sizeof(both));
}
