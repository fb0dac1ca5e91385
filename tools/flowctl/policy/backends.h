/* SPDX-License-Identifier: GPL-2.0 */
/* A pool's backends and key, to and from words. */
#ifndef FLOWCTL_POLICY_BACKENDS_H
#define FLOWCTL_POLICY_BACKENDS_H

#include "core/policy/pool.h"
#include "lib/endpoint.h"
#include "words.h"

/* A weight of 0 was not given. */
struct backends {
	u32 count;
	struct cf_backend backend[CF_MAX_BACKENDS];
	u32 flows[CF_MAX_BACKENDS];
	u8 mode;		/* enum cuckooflow_pool_mode */
	bool mode_given;	/* and not only implied by an address */
	bool has_family;
	u8 family;
	bool keyed;
	u8 key[CF_POOL_KEY_BYTES];
};

/* Takes every mode, family, "BACKEND [weight N] [drain]" and "key KEY" that is left. */
int backends_parse(struct words *words, struct backends *backends);
const char *backends_mode_name(const struct backends *backends);
/* A backend's number or address, in ENDPOINT_TEXT bytes. */
const char *backends_format(char *to, const struct backends *backends, u32 index);
/* The whole "pool" statement. */
void backends_print(FILE *to, const char *name, const struct backends *backends);
/* One object a backend. */
void backends_json(const char *name, const struct backends *backends, bool with_flows);

#endif
