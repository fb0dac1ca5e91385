/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_RCUPDATE_H
#define CF_SHIM_RCUPDATE_H

#include <linux/atomic.h>

/* flowctl has one thread and needs no grace periods. Programs with more use liburcu. */
#ifdef CF_THREADS
#include <urcu/urcu-memb.h>

#define rcu_read_lock()		urcu_memb_read_lock()
#define rcu_read_unlock()	urcu_memb_read_unlock()
#define synchronize_rcu()	(shim_wait(), urcu_memb_synchronize_rcu())
#undef rcu_dereference
#undef rcu_assign_pointer
#else
struct rcu_head {
	void *unused;
};

#define rcu_read_lock()		((void)0)
#define rcu_read_unlock()	((void)0)
#define synchronize_rcu()	((void)0)
#endif

#define synchronize_rcu_expedited()		synchronize_rcu()
#define rcu_dereference(p)			smp_load_acquire(&(p))
#define rcu_dereference_raw(p)			rcu_dereference(p)
#define rcu_access_pointer(p)			READ_ONCE(p)
#define rcu_dereference_protected(p, held)	(p)
#define rcu_assign_pointer(p, value)		smp_store_release(&(p), value)
#define RCU_INIT_POINTER(p, value)		((p) = (value))

#endif
