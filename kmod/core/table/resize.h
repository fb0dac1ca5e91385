/* SPDX-License-Identifier: GPL-2.0 */
/* Fitting a table to its settings and its load, under traffic. These may sleep. */
#ifndef CF_RESIZE_H
#define CF_RESIZE_H

#include "table.h"

/* What a table is to be ready for. */
struct cf_shape {
	const struct cf_settings *settings;
	u32 reserved;	/* flows, if that is more than the settings ask for */
	bool nat;	/* each has two cells */
};

/* These need the shared state's mutex, from the begin to the finish or the abort. */
int cf_resize_begin(struct cf_table *table, const struct cf_shape *shape, struct cf_error *error);
void cf_resize_abort(struct cf_table *table);
void cf_resize_finish(struct cf_table *table, const struct cf_shape *shape);

void cf_resize_release(struct cf_table *table);
void cf_resize_to_fit(struct cf_table *table);
u32 cf_resize_room(const struct cf_table *table);
u64 cf_resize_bytes_for(enum cf_family family, u32 flows);

#endif
