// SPDX-License-Identifier: GPL-2.0
#include <linux/atomic.h>
#include <linux/ktime.h>

#include "clock.h"

#define MAX_DRIFT_MS 500

/*
 * Add this to a time of the core's to get milliseconds since the Unix epoch.
 *
 * Jiffies keep step with the monotonic clock, but two readings of the gap
 * between them differ by a few ticks. So the gap is cached until it is off by
 * MAX_DRIFT_MS, and a flow shows the same times in every dump.
 */
s64 cf_clock_offset(void)
{
	static atomic64_t kept;
	s64 gap = ktime_to_ms(ktime_get_coarse()) - (s64)cf_clock_now();

	if (abs(gap - atomic64_read(&kept)) > MAX_DRIFT_MS)
		atomic64_set(&kept, gap);
	return atomic64_read(&kept) + ktime_to_ms(ktime_mono_to_real(0));
}
