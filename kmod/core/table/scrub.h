/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SCRUB_H
#define CF_SCRUB_H

#include "table.h"

u32 cf_scrub(struct cf_table *table, u32 entries, u64 now);

#endif
