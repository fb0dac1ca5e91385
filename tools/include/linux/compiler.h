/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_COMPILER_H
#define CF_SHIM_COMPILER_H

#include <sys/cdefs.h>
#include <linux/types.h>

#define __rcu
#define __percpu
#define __force
#define __uninitialized
#define __acquires(lock)
#define __releases(lock)
#define __acquire(lock)		((void)0)
#define __release(lock)		((void)0)
#define __printf(a, b)		__attribute__((format(printf, a, b)))
#define __aligned(bytes)	__attribute__((aligned(bytes)))
#define __noreturn		__attribute__((__noreturn__))
#define __maybe_unused		__attribute__((__unused__))
#define noinline		__attribute__((__noinline__))
#define fallthrough		__attribute__((__fallthrough__))

#define barrier()		__atomic_signal_fence(__ATOMIC_SEQ_CST)
#define likely(x)		__builtin_expect(!!(x), 1)
#define unlikely(x)		__builtin_expect(!!(x), 0)

/* A test may stop a thread before each read of shared memory, and learn when one waits. */
#ifdef CF_STEPS
extern __thread void (*shim_on_step)(void), (*shim_on_wait)(void);
#define shim_step()		(shim_on_step ? shim_on_step() : (void)0)
#define shim_wait()		(shim_on_wait ? shim_on_wait() : (void)0)
#else
#define shim_step()		((void)0)
#define shim_wait()		((void)0)
#endif

#define READ_ONCE(x)		(shim_step(), *(const volatile typeof(x) *)&(x))
#define WRITE_ONCE(x, value)	(*(volatile typeof(x) *)&(x) = (value))
#define data_race(x)		(x)

#endif
