/* SPDX-License-Identifier: GPL-2.0 */
/* A selector: a named set of rules, exact or approximate, that a policy can match on. */
#ifndef CF_SELECTOR_H
#define CF_SELECTOR_H

#include "../object.h"
#include "approx.h"
#include "exact.h"
#include "prefilter.h"

#define CF_SELECTOR_MAX_RULES		8000000
#define CF_SELECTOR_MAX_MEMORY		1000000000
#define CF_SELECTOR_MAX_FILES		8192	/* bytes, for all their names */

#define CF_PREFILTER_DEFAULT		U32_MAX
#define CF_PREFILTER_DEFAULT_SIZE	10000	/* or an eighth of the budget, if that is less */

struct cf_selector_spec {
	const char *name;
	const char *files;	/* where the rules came from: names that each end in a NUL */
	u32 files_len;
	u32 budget;		/* bytes for filter and prefilter together; 0 makes it exact */
	u32 prefilter;		/* bytes, 0 for none, or CF_PREFILTER_DEFAULT */
};

/* Bytes that reached the receivers. */
struct cf_selector_traffic {
	u64 wanted;
	u64 unwanted;
};

/* What all versions of a selector share. The lock for policy changes guards @latest and @total. */
struct cf_selector_base {
	refcount_t users;
	struct cf_exact *exact;		/* one of these two is NULL */
	struct cf_approx *approx;
	u32 n_rules;
	u32 budget;
	u32 prefilter_size;
	u64 digest;
	struct cf_selector_traffic latest;
	struct cf_selector_traffic total;
	u32 files_len;
	char files[];
};

struct cf_selector {
	struct cf_object object;
	struct cf_selector_base *base;
	struct cf_prefilter *prefilter;	/* or NULL */
};

static inline struct cf_selector *cf_selector_of(const struct cf_object *object)
{
	return container_of((struct cf_object *)object, struct cf_selector, object);
}

/* The smallest budget for so many rules. @prefilter is as in the spec. */
u32 cf_selector_least_budget(u32 n_rules, u32 prefilter);

/* @rules are sorted; it keeps nothing of them. Returns an ERR_PTR() or one reference. */
struct cf_selector *cf_selector_build(const struct cf_selector_spec *spec,
				      const struct cf_rect *rules, u32 n, struct cf_error *error);

/**
 * cf_selector_learn() - make the next version of a selector
 * @old: the current one
 * @digest: of the rules that @keys were checked against
 * @keys: heaviest first; their tuples are traffic that a receiver saw. It changes them.
 * @n: how many
 * @error: the cause of a refusal
 *
 * A receiver cannot tell which end began a flow, so keys come for both ends,
 * and one whose tuple the filter rejects anyway is left out.
 *
 * Return: the new version, NULL if no key is left, or an ERR_PTR().
 */
struct cf_selector *cf_selector_learn(const struct cf_selector *old, u64 digest,
				      struct cf_prekey *keys, u32 n, struct cf_error *error);

void cf_selector_account(struct cf_selector *selector, struct cf_selector_traffic traffic);

/* The bytes of its classifier and prefilter. */
size_t cf_selector_memory(const struct cf_selector *selector);

bool cf_selector_match(const struct cf_object *object, const struct cf_tuple *tuple);

#endif
