/* SPDX-License-Identifier: GPL-2.0 */
/* The key that a pair shares. */
#ifndef FLOWCTL_SYNC_KEY_H
#define FLOWCTL_SYNC_KEY_H

#include <linux/types.h>

struct sync_key {
	u8 byte[32];
};

/* Line ends, the encoding and space around a line make no difference. Returns 0 or -1. */
int sync_key_read(const char *path, struct sync_key *key);

#endif
