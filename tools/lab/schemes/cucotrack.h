/* SPDX-License-Identifier: GPL-2.0 */
#ifndef LAB_CUCOTRACK_H
#define LAB_CUCOTRACK_H

#include <linux/types.h>

/* The keys that share both buckets and the fixed fingerprint: eight members and a new key. */
struct lab_group {
	unsigned int n;
	u64 hash[9];
	u32 selector[9];
	u32 selectors;
	u32 (*print)(u64 hash, u32 selector);
	u32 print_mask;
};

/*
 * Gives each key a selector under which no other has its adaptive fingerprint,
 * keeping the one that it has if that will do. Fails if a key has none.
 */
bool lab_group_separate(struct lab_group *group);

#endif
