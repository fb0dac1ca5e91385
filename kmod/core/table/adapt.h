/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ADAPT_H
#define CF_ADAPT_H

#include "table.h"

u16 cf_adapt_insert(const struct cf_table *table, struct cf_store *store,
		    const struct cf_probe *probe);
void cf_adapt_false_positive(const struct cf_table *table, struct cf_store *store, u64 hash,
			     u64 now);

#endif
