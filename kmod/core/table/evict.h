/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_EVICT_H
#define CF_EVICT_H

#include "slot.h"

/* These run after cf_enter(). */
bool cf_evict(struct cf_table *table, const struct cf_tuple *tuple, u16 path, u64 now);
void cf_evict_note(struct cf_table *table, u32 idx);

#endif
