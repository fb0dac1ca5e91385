/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_LOCAL_LOCK_H
#define CF_SHIM_LOCAL_LOCK_H

/* A thread has its CPU's data to itself. */
typedef int local_lock_t;

#define INIT_LOCAL_LOCK(lock)		0
#define local_lock_nested_bh(lock)	((void)(lock))
#define local_unlock_nested_bh(lock)	((void)(lock))

#endif
