// SPDX-License-Identifier: GPL-2.0
/*
 * A rule is a row of 32-bit intervals: family, the source's words, the
 * destination's, protocol, destination port, source port. The rows form a
 * tree with a level for each field. Wildcards at the end of a row are left
 * out, so reaching a node without children is a match.
 *
 *	10.0.0.0/8   -> 192.0.2.0/24		IPv4 -+- 10/8 ---- 192.0.2/24
 *	10.1.0.0/16  -> any, tcp, dport 80	      +- 10.1/16 - any - tcp - 80
 *	10.2.0.0/16  -> 198.51.100.7		      +- 10.2/16 - 198.51.100.7
 *
 * Siblings are sorted by their low ends, and each links back to the nearest
 * one that reaches it; for prefixes, that is the enclosing prefix. A lookup of
 * 10.2.3.4 -> 192.0.2.1 finds 10.2/16 by bisection, fails below it, follows
 * the link past 10.1/16 to 10/8, and matches there. The links also tell the
 * build how long the worst lookup is.
 */
#include <linux/err.h>

#include "exact.h"

#define MAX_LEVELS	12
#define ROOT		0	/* also "no sibling" */

struct span {
	u32 low;
	u32 high;
};

struct row {
	struct span span[MAX_LEVELS];
	unsigned int depth;
};

struct tree_node {
	struct span span;
	u32 back;
	u32 children;	/* they end where the next node's begin */
};

/* The nodes lie level by level. One more follows the last, to end its children. */
struct cf_exact {
	u32 n_nodes;
	struct tree_node node[];
};

static void add_span(struct row *row, u32 low, u32 high)
{
	row->span[row->depth++] = (struct span){ low, high };
}

static void add_prefix(struct row *row, enum cf_family family, struct cf_addr addr, int len)
{
	const u32 words[] = { addr.hi >> 32, addr.hi, addr.lo >> 32, addr.lo };
	unsigned int i;

	for (i = 0; i < cf_addr_bytes(family) / 4; i++, len -= 32)
		add_span(row, words[i], words[i] | (len < 32 ? U32_MAX >> max(len, 0) : 0));
}

/* An interval that reaches its field's @top is open-ended, so that all wildcards look alike. */
static void add_interval(struct row *row, struct cf_interval interval, u16 top)
{
	add_span(row, interval.low, interval.high == top ? U32_MAX : interval.high);
}

static void row_of(struct row *row, const struct cf_rect *rect)
{
	row->depth = 0;
	add_span(row, rect->family, rect->family);
	add_prefix(row, rect->family, rect->src, rect->src_len);
	add_prefix(row, rect->family, rect->dst, rect->dst_len);
	add_interval(row, rect->proto, U8_MAX);
	add_interval(row, rect->dport, U16_MAX);
	add_interval(row, rect->sport, U16_MAX);
}

/* Looks for a path whose spans start by @want's high ends and reach its low ends. */
static bool search(const struct tree_node *nodes, u32 parent, const struct span *want)
{
	u32 first = nodes[parent].children, n = nodes[parent + 1].children - first;
	u32 at = first;

	if (!n)
		return true;
	if (nodes[first].span.low > want->high)
		return false;
	for (; n > 1; n -= n / 2)
		if (nodes[at + n / 2].span.low <= want->high)
			at += n / 2;

	while (at >= first) {
		if (nodes[at].span.high >= want->low && search(nodes, at, want + 1))
			return true;
		at = nodes[at].span.low > want->low ? at - 1 : nodes[at].back;
	}
	return false;
}

bool cf_exact_overlaps(const struct cf_exact *exact, const struct cf_rect *rect)
{
	struct row row;

	row_of(&row, rect);
	return search(exact->node, ROOT, row.span);
}

bool cf_exact_covers(const struct cf_exact *exact, const struct cf_rect *rect)
{
	struct row row;
	unsigned int i;

	row_of(&row, rect);
	for (i = 0; i < row.depth; i++)
		swap(row.span[i].low, row.span[i].high);
	return search(exact->node, ROOT, row.span);
}

bool cf_exact_match(const struct cf_exact *exact, const struct cf_tuple *tuple)
{
	struct cf_mask shape = cf_mask_full(tuple->family);
	struct cf_tuple view = cf_selector_view(tuple);
	struct cf_rect point = cf_rect_around(&view, &shape);

	return cf_exact_covers(exact, &point);
}

static bool same_span(struct span a, struct span b)
{
	return a.low == b.low && a.high == b.high;
}

/* Advances @next, each level's next free node, over the tree. With @nodes, it fills them too. */
static void lay_out(struct tree_node *nodes, u32 *next, const struct cf_rect *rules, u32 n)
{
	const struct span wild = { 0, U32_MAX };
	struct row row, last = {};
	unsigned int level;
	u32 i;

	for (i = 0; i < n; i++) {
		cf_selector_breathe(i);
		row_of(&row, &rules[i]);
		for (level = 0; level < last.depth; level++)
			if (!same_span(row.span[level], last.span[level]))
				break;
		if (level && level == last.depth)
			continue;	/* the previous rule covers this one */

		while (same_span(row.span[row.depth - 1], wild))
			row.depth--;
		for (; level < row.depth; next[level++]++)
			if (nodes)
				nodes[next[level]] = (struct tree_node){ row.span[level], ROOT,
									 next[level + 1] };
		last = row;
	}
}

/*
 * Sets the back links of @parent's children, and returns the worst cost of a
 * lookup among them. On entry @steps has each child's subtree cost; the cost of
 * its back chain is added.
 */
static u32 link_children(struct tree_node *nodes, u32 parent, u32 *steps)
{
	u32 first = nodes[parent].children, worst = 0;
	u32 at, back;

	for (at = first; at < nodes[parent + 1].children; at++) {
		back = at == first ? ROOT : at - 1;
		while (back != ROOT && nodes[back].span.high < nodes[at].span.low)
			back = nodes[back].back;
		nodes[at].back = back;
		if (back != ROOT)
			steps[at] += steps[back];
		worst = max(worst, steps[at]);
		cf_selector_breathe(at);
	}
	return worst;
}

static int link_nodes(struct cf_exact *exact, u32 max_steps, struct cf_error *error)
{
	u32 *steps = kvmalloc_array(exact->n_nodes, sizeof(*steps), CF_GFP);
	u32 at = exact->n_nodes, worst;

	if (!steps)
		return cf_fail(error, -ENOMEM, "no memory to link the selector's rules");
	while (at--) {
		steps[at] = 1 + link_children(exact->node, at, steps);
		cf_selector_breathe(at);
	}
	worst = steps[ROOT];
	kvfree(steps);
	if (worst > max_steps)
		return cf_fail(error, -E2BIG,
			       "the rules overlap too much: %u steps a lookup, above %u",
			       worst, max_steps);
	return 0;
}

struct cf_exact *cf_exact_build(const struct cf_rect *rules, u32 n, u32 max_steps,
				struct cf_error *error)
{
	u32 next[MAX_LEVELS + 1] = {}, n_nodes = 1;
	struct cf_exact *exact;
	unsigned int level;
	int err;

	if (!n)
		return ERR_PTR(cf_fail(error, -EINVAL, "a selector needs at least one rule"));
	lay_out(NULL, next, rules, n);
	for (level = 0; level <= MAX_LEVELS; level++) {
		n_nodes += next[level];
		next[level] = n_nodes - next[level];
	}

	exact = kvzalloc(struct_size(exact, node, n_nodes + 1), CF_GFP);
	if (!exact)
		return ERR_PTR(cf_fail(error, -ENOMEM, "no memory for %u exact rules", n));
	exact->n_nodes = n_nodes;
	exact->node[ROOT].children = next[0];
	exact->node[n_nodes].children = n_nodes;
	lay_out(exact->node, next, rules, n);

	err = link_nodes(exact, max_steps, error);
	if (err) {
		kvfree(exact);
		return ERR_PTR(err);
	}
	return exact;
}

void cf_exact_free(struct cf_exact *exact)
{
	kvfree(exact);
}

size_t cf_exact_memory(const struct cf_exact *exact)
{
	return struct_size(exact, node, exact->n_nodes + 1);
}
