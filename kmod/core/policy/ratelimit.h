/* SPDX-License-Identifier: GPL-2.0 */
/* A bound on how often something is done in a second, which a flood cannot make costly. */
#ifndef CF_RATELIMIT_H
#define CF_RATELIMIT_H

#include <linux/atomic.h>
#include <linux/math64.h>

/* It starts zeroed. CPUs that meet at the turn of a second may each get one more. */
struct cf_ratelimit {
	u32 second;
	atomic_t used;
};

static inline bool cf_ratelimit_allows(struct cf_ratelimit *pace, int most, u64 now)
{
	u32 second = div_u64(now, 1000);

	if (READ_ONCE(pace->second) != second) {
		WRITE_ONCE(pace->second, second);
		atomic_set(&pace->used, 0);
	}
	return atomic_read(&pace->used) < most && atomic_inc_return(&pace->used) <= most;
}

#endif
