/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_SPINLOCK_H
#define CF_SHIM_SPINLOCK_H

#include <linux/atomic.h>
#include <linux/sched.h>

typedef atomic_t spinlock_t;
typedef atomic_t raw_spinlock_t;

#define SINGLE_DEPTH_NESTING		1
#define spin_lock_init(lock)		atomic_set(lock, 0)
#define spin_unlock(lock)		atomic_set_release(lock, 0)
#define spin_lock_nested(lock, depth)	spin_lock(lock)
#define raw_spin_lock_init(lock)	spin_lock_init(lock)
#define raw_spin_lock(lock)		spin_lock(lock)
#define raw_spin_unlock(lock)		spin_unlock(lock)
#define lockdep_assert_held(lock)	((void)(lock))

static inline bool spin_trylock(spinlock_t *lock)
{
	int unlocked = 0;

	return atomic_try_cmpxchg_acquire(lock, &unlocked, 1);
}

static inline void spin_lock(spinlock_t *lock)
{
	while (!spin_trylock(lock))
		cpu_relax();
}

#endif
