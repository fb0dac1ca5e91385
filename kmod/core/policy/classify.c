// SPDX-License-Identifier: GPL-2.0
/*
 * A classifier decides nothing. It names candidates, in the rules' order, and
 * eval.c tests each as it would have without one. It must only never leave out
 * a rule that matches.
 *
 * Each rule becomes outlines, and each outline is hashed by the leading bits that
 * one of a few stencils counts:
 *
 *	rule 7: src 192.0.2.0/25 dport 80,443		stencil A: src/24 dport/16
 *	rule 8: src 192.0.2.9 dport 443			stencil B: dst/16
 *	rule 9: dst 10.1.0.0/20
 *
 *	A(192.0.2, 80): 7	A(192.0.2, 443): 7, 8	B(10.1): 9
 *
 * A packet from 192.0.2.9 to 10.1.99.1 port 443 is hashed once for each stencil,
 * and finds the chains 7, 8 and 9. An item of a chain is a clue: enough of the
 * outline to rule out most packets with no look at the rule, as it does for rule
 * 9 here. The rest are merged, and the candidates are 7 and 8.
 */
#include "classify.h"

#define VIEWS	(2 * CF_FAMILIES)

struct cf_clue {
	u16 rule;
	u16 addresses;		/* a hash of both prefixes */
	u8 len[2];
	u8 proto[2];		/* the lowest, and how many more */
	u16 port[2][2];		/* likewise */
};

struct index {
	u32 *start;		/* each bucket's first clue, and then the number of clues */
	struct cf_clue *clue;
	u32 buckets;
	u32 stencils;
	bool devs[2];		/* some stencil counts this side's device */
	struct cf_stencil stencil[CF_MAX_STENCILS];
};

struct cf_classifier {
	struct index index[VIEWS];
};

static __always_inline u32 bucket_of(const struct index *index, const struct cf_point *point,
				     u32 stencil)
{
	return reciprocal_scale(cf_point_hash(point, &index->stencil[stencil]) + stencil * 0x9e3779b9U,
				index->buckets);
}

static __always_inline u16 addresses_of(const struct cf_point *point, const u8 *len)
{
	return cf_point_hash_addresses(point, len[CF_AXIS_SRC], len[CF_AXIS_DST]) >> 48;
}

static struct cf_clue clue_of(const struct cf_outline *outline)
{
	const u16 *low = outline->low.value, *high = outline->high;
	const u8 *len = outline->stencil.len;

	return (struct cf_clue){
		.rule = outline->rule,
		.addresses = addresses_of(&outline->low, len),
		.len = { len[CF_AXIS_SRC], len[CF_AXIS_DST] },
		.proto = { low[CF_SHORT(PROTO)], high[CF_SHORT(PROTO)] - low[CF_SHORT(PROTO)] },
		.port = { { low[CF_SHORT(SPORT)], high[CF_SHORT(SPORT)] - low[CF_SHORT(SPORT)] },
			  { low[CF_SHORT(DPORT)], high[CF_SHORT(DPORT)] - low[CF_SHORT(DPORT)] } },
	};
}

static __always_inline bool clue_admits(const struct cf_clue *clue, const struct cf_point *point)
{
	return ((u16)(point->value[CF_SHORT(DPORT)] - clue->port[1][0]) <= clue->port[1][1]) &
	       ((u16)(point->value[CF_SHORT(SPORT)] - clue->port[0][0]) <= clue->port[0][1]) &
	       ((u8)(point->value[CF_SHORT(PROTO)] - clue->proto[0]) <= clue->proto[1]) &&
	       addresses_of(point, clue->len) == clue->addresses;
}

/* A counting sort, which keeps each bucket in the rules' order. */
static void fill_buckets(struct index *index, const struct cf_outline *outline, const u8 *home,
			 u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		index->start[bucket_of(index, &outline[i].low, home[i])]++;
	for (i = 0; i < index->buckets; i++)
		index->start[i + 1] += index->start[i];
	for (i = count; i--;)
		index->clue[--index->start[bucket_of(index, &outline[i].low, home[i])]] =
			clue_of(&outline[i]);
}

static int build_index(struct index *index, const struct cf_outline *outline, u8 *home, u32 count)
{
	int i, stencils = cf_stencils_choose(outline, count, index->stencil, home);

	if (stencils < 0)
		return stencils;
	index->stencils = stencils;
	index->buckets = 4 * count + 1;
	index->start = kvcalloc(index->buckets + 1, sizeof(*index->start), CF_GFP);
	index->clue = kvmalloc_array(count + 1, sizeof(*index->clue), CF_GFP);
	if (!index->start || !index->clue)
		return -ENOMEM;
	for (i = 0; i < stencils; i++) {
		index->devs[CF_DEV_IN] |= !!index->stencil[i].len[CF_AXIS_IN];
		index->devs[CF_DEV_OUT] |= !!index->stencil[i].len[CF_AXIS_OUT];
	}
	fill_buckets(index, outline, home, count);
	return 0;
}

/* @set has all of its rules. If they are few it gets no classifier. May sleep. */
int cf_classifier_build(struct cf_ruleset *set, struct cf_error *error)
{
	struct cf_outline *outline;
	u32 i, capacity;
	int err;

	if (set->rules - 1 <= CF_FEW_RULES)
		return 0;
	capacity = cf_outline_capacity(set);
	set->classifier = kzalloc(sizeof(*set->classifier), GFP_KERNEL);
	outline = kvmalloc_array(capacity, sizeof(*outline) + sizeof(u8), CF_GFP);
	err = set->classifier && outline ? 0 : -ENOMEM;
	for (i = 0; i < VIEWS && !err; i++) {
		struct cf_view view = { i % CF_FAMILIES, i / CF_FAMILIES };

		err = build_index(&set->classifier->index[i], outline, (u8 *)(outline + capacity),
				  cf_outline_rules(set, view, outline));
	}
	kvfree(outline);
	return err ? cf_fail(error, err, "no memory for the rules' classifier") : 0;
}

void cf_classifier_free(struct cf_classifier *classifier)
{
	int i;

	for (i = 0; classifier && i < VIEWS; i++) {
		kvfree(classifier->index[i].start);
		kvfree(classifier->index[i].clue);
	}
	kfree(classifier);
}

size_t cf_classifier_memory(const struct cf_classifier *classifier)
{
	size_t bytes = sizeof(*classifier);
	const struct index *index;

	for (index = classifier->index; index < classifier->index + VIEWS; index++)
		bytes += index->buckets * sizeof(u32) + index->start[index->buckets] * sizeof(struct cf_clue);
	return bytes;
}

/* False if the query takes too much for granted, and every rule must be tried. */
bool cf_candidates_start(struct cf_candidates *candidates, const struct cf_classifier *classifier,
			 const struct cf_query *query)
{
	const struct cf_tuple *tuple = query->tuple;
	const struct index *index = &classifier->index[tuple->family +
		(query->unknown == CF_UNKNOWN_HIDDEN ? CF_FAMILIES : 0)];
	struct cf_point *point = &candidates->point;
	u32 i, chains = 0;

	if (query->assume)
		return false;
	*point = (struct cf_point){ { tuple->src, tuple->dst }, { tuple->sport, tuple->dport, tuple->proto } };
	for (i = CF_DEV_IN; i <= CF_DEV_OUT; i++) {
		if (!index->devs[i])
			continue;
		if (!query->devs)
			return false;
		point->value[CF_SHORT(IN) + i] =
			cf_outline_link(query->devs->name(query->devs, i ^ query->swap_devs));
	}
	for (i = 0; i < index->stencils; i++) {
		const u32 *start = &index->start[bucket_of(index, point, i)];

		candidates->chain[chains].at = start[0];
		candidates->chain[chains].end = start[1];
		chains += start[0] != start[1];
	}
	candidates->clue = index->clue;
	candidates->chains = chains;
	return true;
}

/* The first candidate that is at least @from and below @end, or @end. @from may never fall. */
u32 cf_candidates_next(struct cf_candidates *candidates, u32 from, u32 end)
{
	const struct cf_clue *clue = candidates->clue;
	u32 i, at;

	for (i = 0; i < candidates->chains; i++) {
		for (at = candidates->chain[i].at; at < candidates->chain[i].end && clue[at].rule < end; at++)
			if (clue[at].rule >= from && clue_admits(&clue[at], &candidates->point)) {
				end = clue[at].rule;
				break;
			}
		candidates->chain[i].at = at;
	}
	return end;
}
