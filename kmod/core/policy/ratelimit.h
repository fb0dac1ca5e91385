/* SPDX-License-Identifier: GPL-2.0 */
/* A limit on events per second. Over the limit it only reads, so it stays cheap in a flood. */
#ifndef CF_RATELIMIT_H
#define CF_RATELIMIT_H

#include <linux/atomic.h>
#include <linux/math64.h>

/* Start it zeroed. CPUs that race at the turn of a second may each get one event more. */
struct cf_ratelimit {
	u32 second;
	atomic_t used;
};

static inline bool cf_ratelimit_allows(struct cf_ratelimit *limit, int most, u64 now)
{
	u32 second = div_u64(now, 1000);

	if (READ_ONCE(limit->second) != second) {
		WRITE_ONCE(limit->second, second);
		atomic_set(&limit->used, 0);
	}
	return atomic_read(&limit->used) < most && atomic_inc_return(&limit->used) <= most;
}

#endif
