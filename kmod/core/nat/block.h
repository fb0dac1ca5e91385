/* SPDX-License-Identifier: GPL-2.0 */
/* Blocks of outside ports. A host keeps a block for as long as one of its flows uses it. */
#ifndef CF_BLOCK_H
#define CF_BLOCK_H

#include "core/policy/policy.h"
#include "record.h"

/* These act on the block of @mapping->block ports that contains @mapping->outside_port. */
int cf_block_hold(struct cf_table *table, const struct cf_mapping *mapping, u8 quota, u64 now);
void cf_block_put(struct cf_table *table, const struct cf_mapping *mapping, u64 now);
unsigned int cf_block_list(struct cf_table *table, const struct cf_mapping *mapping,
			   u16 first[CF_RECORD_BLOCKS]);
bool cf_block_overlaps(struct cf_table *table, const struct cf_mapping *mapping, u32 low, u32 high, u64 now);

void cf_block_forget(struct cf_shared *shared);

const struct cf_nat_line *cf_blocks_at(const struct cf_ruleset *set, const struct cf_tuple *outside,
				       const char *device, u16 low, u16 high);

#endif
