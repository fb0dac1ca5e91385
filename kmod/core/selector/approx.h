/* SPDX-License-Identifier: GPL-2.0 */
/* The approximate classifier. It never changes once built, so any context may query it. */
#ifndef CF_SELECTOR_APPROX_H
#define CF_SELECTOR_APPROX_H

#include "rect.h"

#define CF_APPROX_MISS U32_MAX

struct cf_approx;

struct cf_approx_info {
	size_t memory;
	u32 probes;
	u32 cells;
	u32 bucket_bits;	/* of four cells */
};

size_t cf_approx_least_memory(u32 n_rules);

/* @rules are sorted, and @memory is at least cf_approx_least_memory(). It may sleep. */
struct cf_approx *cf_approx_build(const struct cf_rect *rules, u32 n, size_t memory,
				  struct cf_error *error);
void cf_approx_free(struct cf_approx *approx);
struct cf_approx_info cf_approx_info(const struct cf_approx *approx);

/* The cell that matches @view, a cf_selector_view(), or CF_APPROX_MISS. */
u32 cf_approx_find(const struct cf_approx *approx, const struct cf_tuple *view);

#endif
