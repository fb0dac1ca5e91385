/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_SCHED_H
#define CF_SHIM_SCHED_H

#include <sched.h>
#include <linux/compiler.h>

/* A thread, unlike a CPU in the hook, can lose its core while it holds a lock. */
#define cpu_relax()		(shim_wait(), sched_yield())

#define preempt_disable()	((void)0)
#define preempt_enable()	((void)0)
#define local_bh_disable()	((void)0)
#define local_bh_enable()	((void)0)

/*
 * The kernel's locks are fair, and ours are not, so a pause between two holds
 * lets a waiter in. With more threads than cores it would cost a time slice.
 */
#ifdef CF_CORE_EACH
#define cond_resched()		((void)sched_yield())
#else
#define cond_resched()		((void)0)
#endif

#endif
