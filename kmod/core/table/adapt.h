/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ADAPT_H
#define CF_ADAPT_H

#include "slot.h"

/* No entry may be locked. */
u16 cf_adapt_insert(struct cf_table *table, const struct cf_probe *probe);
void cf_adapt_false_positive(struct cf_table *table, u64 hash, u64 now);

#endif
