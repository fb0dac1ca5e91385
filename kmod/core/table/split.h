/* SPDX-License-Identifier: GPL-2.0 */
/* Changing the filter's pages: splitting, joining, and giving their cells another split of bits. */
#ifndef CF_SPLIT_H
#define CF_SPLIT_H

#include "slot.h"

/* For fewer, each shard waits for its first key, so that a small table takes no pages in advance. */
#define CF_SPLIT_LEAST_KEYS (CF_SHARDS * CF_PAGE_CELLS / 8)

/* It needs the shard's lock, and no entry's. */
bool cf_split_page(struct cf_table *table, struct cf_shard *shard, u32 index);

/* These may sleep, and need the shared state's mutex. */
int cf_split_ahead(struct cf_table *table, u32 keys);
void cf_split_undo(struct cf_table *table, u32 keys);
int cf_split_convert(struct cf_table *table);

u32 cf_split_pages_for(u32 keys);

#endif
