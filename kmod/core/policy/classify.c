// SPDX-License-Identifier: GPL-2.0
/*
 * A classifier decides nothing. It names candidates, in the rules' order, and
 * eval.c tests each as it would have without one. It must only never leave out
 * a rule that matches.
 *
 * Each rule becomes bounding boxes, and each box is hashed by the leading bits
 * that one of a few masks keeps:
 *
 *	rule 7: src 192.0.2.0/25 dport 80,443		mask A: src/24 dport/16
 *	rule 8: src 192.0.2.9 dport 443			mask B: dst/16
 *	rule 9: dst 10.1.0.0/20
 *
 *	A(192.0.2, 80): 7	A(192.0.2, 443): 7, 8	B(10.1): 9
 *
 * A packet from 192.0.2.9 to 10.1.99.1 port 443 is hashed once for each mask,
 * and finds the chains 7, 8 and 9. An item of a chain is a summary: enough of the
 * box to rule out most packets with no look at the rule, as it does for rule
 * 9 here. The rest are merged, and the candidates are 7 and 8.
 */
#include "classify.h"

#define VIEWS	(4 * CF_FAMILIES)

struct cf_summary {
	u16 rule;
	u16 addresses;		/* a hash of both prefixes */
	u8 len[2];
	u8 proto[2];		/* the lowest, and how many more */
	u16 port[2][2];		/* likewise */
};

struct index {
	u32 *start;		/* each bucket's first summary, and then their number */
	struct cf_summary *summary;
	u32 buckets;
	u32 masks;
	bool devs[2];		/* some mask keeps this side's device */
	struct cf_bbox_mask mask[CF_MAX_MASKS];
};

struct cf_classifier {
	struct index index[VIEWS];
};

static __always_inline u32 bucket_of(const struct index *index, const struct cf_point *point,
				     u32 mask)
{
	return reciprocal_scale(cf_point_hash(point, &index->mask[mask]) + mask * 0x9e3779b9U,
				index->buckets);
}

static __always_inline u16 addresses_of(const struct cf_point *point, const u8 *len)
{
	return cf_point_hash_addresses(point, len[CF_AXIS_SRC], len[CF_AXIS_DST]) >> 48;
}

static struct cf_summary summary_of(const struct cf_bbox *bbox)
{
	const u16 *low = bbox->low.value, *high = bbox->high;
	const u8 *len = bbox->mask.len;

	return (struct cf_summary){
		.rule = bbox->rule,
		.addresses = addresses_of(&bbox->low, len),
		.len = { len[CF_AXIS_SRC], len[CF_AXIS_DST] },
		.proto = { low[CF_SHORT(PROTO)], high[CF_SHORT(PROTO)] - low[CF_SHORT(PROTO)] },
		.port = { { low[CF_SHORT(SPORT)], high[CF_SHORT(SPORT)] - low[CF_SHORT(SPORT)] },
			  { low[CF_SHORT(DPORT)], high[CF_SHORT(DPORT)] - low[CF_SHORT(DPORT)] } },
	};
}

static __always_inline bool summary_admits(const struct cf_summary *summary, const struct cf_point *point)
{
	return ((u16)(point->value[CF_SHORT(DPORT)] - summary->port[1][0]) <= summary->port[1][1]) &
	       ((u16)(point->value[CF_SHORT(SPORT)] - summary->port[0][0]) <= summary->port[0][1]) &
	       ((u8)(point->value[CF_SHORT(PROTO)] - summary->proto[0]) <= summary->proto[1]) &&
	       addresses_of(point, summary->len) == summary->addresses;
}

/* A counting sort, which keeps each bucket in the rules' order. */
static void fill_buckets(struct index *index, const struct cf_bbox *bbox, const u8 *home,
			 u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		index->start[bucket_of(index, &bbox[i].low, home[i])]++;
	for (i = 0; i < index->buckets; i++)
		index->start[i + 1] += index->start[i];
	for (i = count; i--;)
		index->summary[--index->start[bucket_of(index, &bbox[i].low, home[i])]] =
			summary_of(&bbox[i]);
}

static int build_index(struct index *index, const struct cf_bbox *bbox, u8 *home, u32 count)
{
	int i, masks = cf_masks_choose(bbox, count, index->mask, home);

	if (masks < 0)
		return masks;
	index->masks = masks;
	index->buckets = 4 * count + 1;
	index->start = kvcalloc(index->buckets + 1, sizeof(*index->start), CF_GFP);
	index->summary = kvmalloc_array(count + 1, sizeof(*index->summary), CF_GFP);
	if (!index->start || !index->summary)
		return -ENOMEM;
	for (i = 0; i < masks; i++) {
		index->devs[CF_DEV_IN] |= !!index->mask[i].len[CF_AXIS_IN];
		index->devs[CF_DEV_OUT] |= !!index->mask[i].len[CF_AXIS_OUT];
	}
	fill_buckets(index, bbox, home, count);
	return 0;
}

/* @set has all of its rules. If they are few it gets no classifier. May sleep. */
int cf_classifier_build(struct cf_ruleset *set, struct cf_error *error)
{
	struct cf_bbox *bbox;
	u32 i, capacity;
	int err;

	if (set->rules - 1 <= CF_FEW_RULES)
		return 0;
	capacity = cf_bbox_capacity(set);
	set->classifier = kzalloc(sizeof(*set->classifier), GFP_KERNEL);
	bbox = kvmalloc_array(capacity, sizeof(*bbox) + sizeof(u8), CF_GFP);
	err = set->classifier && bbox ? 0 : -ENOMEM;
	for (i = 0; i < (set->needs & CF_NEEDS_OUT ? VIEWS : VIEWS / 2) && !err; i++) {
		struct cf_view view = { i % CF_FAMILIES, i / CF_FAMILIES & 1, i / CF_FAMILIES & 2 };

		err = build_index(&set->classifier->index[i], bbox, (u8 *)(bbox + capacity),
				  cf_bbox_rules(set, view, bbox));
	}
	kvfree(bbox);
	return err ? cf_fail(error, err, "no memory for the rules' classifier") : 0;
}

void cf_classifier_free(struct cf_classifier *classifier)
{
	int i;

	for (i = 0; classifier && i < VIEWS; i++) {
		kvfree(classifier->index[i].start);
		kvfree(classifier->index[i].summary);
	}
	kfree(classifier);
}

size_t cf_classifier_memory(const struct cf_classifier *classifier)
{
	size_t bytes = sizeof(*classifier);
	const struct index *index;

	for (index = classifier->index; index < classifier->index + VIEWS && index->start; index++)
		bytes += index->buckets * sizeof(u32) + index->start[index->buckets] * sizeof(struct cf_summary);
	return bytes;
}

static const struct index *index_for(const struct cf_ruleset *set, const struct cf_query *query)
{
	bool hidden = query->unknown == CF_UNKNOWN_HIDDEN;
	/* A rule that gives a value goes by the unmarked route, in a late pass too. */
	bool unrouted = (set->needs & CF_NEEDS_OUT) &&
			((query->open & CF_NEEDS_OUT) ||
			 (set->routed_values && (query->early || query->keep_value)));

	return &set->classifier->index[query->tuple->family + CF_FAMILIES * (hidden + 2 * unrouted)];
}

/* False if the query leaves too much open, and every rule must be tried. */
bool cf_candidates_start(struct cf_candidates *candidates, const struct cf_ruleset *set,
			 const struct cf_query *query)
{
	const struct cf_tuple *tuple = query->tuple;
	const struct index *index = index_for(set, query);
	struct cf_point *point = &candidates->point;
	u32 i, chains = 0;

	if (query->assume)
		return false;
	*point = (struct cf_point){ { tuple->src, tuple->dst }, { tuple->sport, tuple->dport, tuple->proto } };
	for (i = CF_DEV_IN; i <= CF_DEV_OUT; i++) {
		if (!index->devs[i])
			continue;
		if (!query->devs || (i == CF_DEV_IN && (query->open & CF_NEEDS_IN)))
			return false;
		point->value[CF_SHORT(IN) + i] =
			cf_bbox_ifname(query->devs->name(query->devs, i ^ query->swap_devs));
	}
	for (i = 0; i < index->masks; i++) {
		const u32 *start = &index->start[bucket_of(index, point, i)];

		candidates->chain[chains].at = start[0];
		candidates->chain[chains].end = start[1];
		chains += start[0] != start[1];
	}
	candidates->summary = index->summary;
	candidates->chains = chains;
	return true;
}

/* The first candidate that is at least @from and below @end, or @end. @from may never fall. */
u32 cf_candidates_next(struct cf_candidates *candidates, u32 from, u32 end)
{
	const struct cf_summary *summary = candidates->summary;
	u32 i, at;

	for (i = 0; i < candidates->chains; i++) {
		for (at = candidates->chain[i].at; at < candidates->chain[i].end && summary[at].rule < end; at++)
			if (summary[at].rule >= from && summary_admits(&summary[at], &candidates->point)) {
				end = summary[at].rule;
				break;
			}
		candidates->chain[i].at = at;
	}
	return end;
}
