/* SPDX-License-Identifier: GPL-2.0 */
/* What the two modules of the benchmarks share. */
#ifndef CF_BENCH_TIMING_H
#define CF_BENCH_TIMING_H

#include <linux/moduleparam.h>
#include <linux/sort.h>
#include <linux/timex.h>

#define PARAMETER(name, what) \
	static unsigned int name; \
	module_param(name, uint, 0600); \
	MODULE_PARM_DESC(name, what)

/* Without it one packet's cache misses overlap the next one's, as they cannot in a stack. */
static __always_inline void speculation_barrier(void)
{
#if defined(__x86_64__)
	asm volatile("lfence" ::: "memory");
#else
	mb(); /* has no partner: it is here to stall */
#endif
}

static __always_inline u64 cycles(void)
{
#if defined(__x86_64__)
	u32 low, high;

	/* User-mode Linux has no get_cycles(). */
	asm volatile("rdtsc" : "=a"(low), "=d"(high));
	return (u64)high << 32 | low;
#else
	return get_cycles();
#endif
}

static inline int compare_u32(const void *a, const void *b)
{
	return (*(const u32 *)a > *(const u32 *)b) - (*(const u32 *)a < *(const u32 *)b);
}

/* It sorts them. */
static inline u64 median(u32 *values, u32 count)
{
	sort(values, count, sizeof(*values), compare_u32, NULL);
	return values[count / 2];
}

#endif
