/* SPDX-License-Identifier: GPL-2.0 */
/* Endpoint-independent mappings: an inside endpoint keeps its outside port for every peer. */
#ifndef CF_MAPPING_H
#define CF_MAPPING_H

#include "record.h"

int cf_mapping_hold(struct cf_table *table, struct cf_mapping *mapping, u64 now);
void cf_mapping_expect(struct cf_table *table, const struct cf_mapping *mapping);
int cf_mapping_make(struct cf_table *table, const struct cf_mapping *mapping);
void cf_mapping_put(struct cf_table *table, const struct cf_mapping *mapping);
bool cf_mapping_reach(struct cf_table *table, struct cf_tuple *tuple, u32 zone, u64 now);
void cf_mapping_first_flow(struct cf_table *table, const struct cf_mapping *mapping, u64 now, struct cf_key *key);

#endif
