/* SPDX-License-Identifier: GPL-2.0 */
/* Growing, shrinking and reshaping a table under traffic. All but the first may sleep. */
#ifndef CF_RESIZE_H
#define CF_RESIZE_H

#include "table.h"

struct cf_shape cf_resize_shape(const struct cf_settings *settings, u32 capacity, bool tagged,
				u8 slots);

int cf_resize_begin(struct cf_table *table, const struct cf_shape *shape, struct cf_store **next,
		    struct cf_error *error);
void cf_resize_abort(struct cf_table *table, struct cf_store *next);
void cf_resize_finish(struct cf_table *table, struct cf_store *next, u64 now);

void cf_resize_to_fit(struct cf_table *table, u64 now);

#endif
