/* SPDX-License-Identifier: GPL-2.0 */
/* Blocks of outside ports. A host has one for as long as a flow uses it. */
#ifndef CF_BLOCK_H
#define CF_BLOCK_H

#include "record.h"

/* The block is the one of @mapping->block ports that has its outside port. */
int cf_block_hold(struct cf_table *table, const struct cf_mapping *mapping, u8 quota, u64 now);
void cf_block_put(struct cf_table *table, const struct cf_mapping *mapping, u64 now);
unsigned int cf_block_list(struct cf_table *table, const struct cf_mapping *mapping,
			   u16 first[CF_RECORD_BLOCKS]);

#endif
