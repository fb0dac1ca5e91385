/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_ATOMIC_H
#define CF_SHIM_ATOMIC_H

#include <linux/compiler.h>

typedef struct {
	int counter;
} atomic_t;

typedef struct {
	s64 counter;
} atomic64_t;

#define atomic64_read(v)		__atomic_load_n(&(v)->counter, __ATOMIC_RELAXED)
#define atomic_read(v)			(shim_step(), __atomic_load_n(&(v)->counter, __ATOMIC_RELAXED))
#define atomic_read_acquire(v)		(shim_step(), __atomic_load_n(&(v)->counter, __ATOMIC_ACQUIRE))
#define atomic_set(v, n)		__atomic_store_n(&(v)->counter, n, __ATOMIC_RELAXED)
#define atomic_set_release(v, n)	__atomic_store_n(&(v)->counter, n, __ATOMIC_RELEASE)
#define atomic_inc_return(v)		__atomic_add_fetch(&(v)->counter, 1, __ATOMIC_SEQ_CST)
#define atomic_dec_return(v)		__atomic_sub_fetch(&(v)->counter, 1, __ATOMIC_SEQ_CST)
#define atomic_inc(v)			((void)atomic_inc_return(v))
#define atomic_dec(v)			((void)atomic_dec_return(v))
#define atomic_try_cmpxchg_acquire(v, old, new) \
	__atomic_compare_exchange_n(&(v)->counter, old, new, false, __ATOMIC_ACQUIRE, \
				    __ATOMIC_RELAXED)
#define atomic_xchg(v, n)	__atomic_exchange_n(&(v)->counter, n, __ATOMIC_SEQ_CST)
#define atomic_try_cmpxchg(v, old, new) \
	__atomic_compare_exchange_n(&(v)->counter, old, new, false, __ATOMIC_SEQ_CST, \
				    __ATOMIC_RELAXED)
#define atomic_or(bits, v)	((void)__atomic_or_fetch(&(v)->counter, bits, __ATOMIC_RELAXED))
#define atomic_andnot(bits, v)	((void)__atomic_and_fetch(&(v)->counter, ~(bits), __ATOMIC_RELAXED))
#define atomic64_set(v, n)	atomic_set(v, n)
#define atomic64_xchg(v, n)	atomic_xchg(v, n)
#define atomic64_or(bits, v)	atomic_or(bits, v)
#define atomic64_andnot(bits, v) atomic_andnot(bits, v)
#define atomic64_fetch_or(bits, v) __atomic_fetch_or(&(v)->counter, bits, __ATOMIC_SEQ_CST)
#define atomic64_try_cmpxchg(v, old, new) atomic_try_cmpxchg(v, old, new)

#define smp_load_acquire(p)		(shim_step(), __atomic_load_n(p, __ATOMIC_ACQUIRE))
#define smp_store_release(p, value)	__atomic_store_n(p, value, __ATOMIC_RELEASE)
#define smp_rmb()			__atomic_thread_fence(__ATOMIC_ACQUIRE)
#define smp_wmb()			__atomic_thread_fence(__ATOMIC_RELEASE)
#define smp_mb()			__atomic_thread_fence(__ATOMIC_SEQ_CST)

#endif
