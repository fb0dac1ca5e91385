/* SPDX-License-Identifier: GPL-2.0 */
/* What rate-over and flows-over count, for all packets together or by address. */
#ifndef CF_LIMIT_H
#define CF_LIMIT_H

#include "core/addr.h"
#include "core/error.h"
#include "cuckooflow.h"

#define CF_MAX_LIMIT	10000000U
#define CF_MAX_BURST	1000000U

/* A limit as users write it. */
struct cf_limit {
	u32 count;		/* 0 if there is no limit */
	u32 burst;		/* of a rate; 0 stands for @count */
	u16 seconds;		/* of a rate; 0 makes it a limit on flows */
	u8 per;			/* enum cuckooflow_per */
	u8 len[CF_FAMILIES];	/* of the prefixes that are counted apart */
	bool negate;
};

struct cf_meter;

int cf_limit_check(const struct cf_limit *limit, struct cf_error *error);

/* NULL if there is no memory. Free it with kvfree(). */
struct cf_meter *cf_meter_create(const struct cf_limit *limit);

/* These need bottom halves off. */
bool cf_meter_charge(struct cf_meter *meter, const struct cf_tuple *tuple, u32 packets, u64 now);
bool cf_meter_is_full(struct cf_meter *meter, const struct cf_tuple *tuple, u32 epoch);
void cf_meter_count_flow(struct cf_meter *meter, const struct cf_tuple *tuple, u32 epoch, bool add);

void cf_meter_clear(struct cf_meter *meter);

#endif
