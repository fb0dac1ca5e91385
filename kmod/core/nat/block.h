/* SPDX-License-Identifier: GPL-2.0 */
/* Blocks of outside ports. A host keeps a block for as long as one of its flows uses it. */
#ifndef CF_BLOCK_H
#define CF_BLOCK_H

#include "record.h"

/* These act on the block of @mapping->block ports that contains @mapping->outside_port. */
int cf_block_hold(struct cf_table *table, const struct cf_mapping *mapping, u8 quota, u64 now);
void cf_block_put(struct cf_table *table, const struct cf_mapping *mapping, u64 now);
unsigned int cf_block_list(struct cf_table *table, const struct cf_mapping *mapping,
			   u16 first[CF_RECORD_BLOCKS]);

#endif
