/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_SLAB_H
#define CF_SHIM_SLAB_H

#include <stdlib.h>
#include <string.h>
#include <linux/cache.h>

typedef int gfp_t;

#define GFP_KERNEL		0
#define GFP_ATOMIC		0
#define __GFP_ZERO		0
#define __GFP_NOWARN		0
#define __GFP_RETRY_MAYFAIL	0

/* For tests: when above zero, it counts allocations down, and the one that reaches zero fails. */
extern unsigned long shim_fail_countdown;

static inline bool shim_should_fail(void)
{
	return shim_fail_countdown && !--shim_fail_countdown;
}

static inline void *kvzalloc(size_t size, int flags)
{
	void *memory;

	if (shim_should_fail() || posix_memalign(&memory, SMP_CACHE_BYTES, size ? size : 1))
		return NULL;
	return memset(memory, 0, size);
}

static inline void *kvcalloc(size_t n, size_t size, int flags)
{
	return __builtin_mul_overflow(n, size, &size) ? NULL : kvzalloc(size, flags);
}

#define kvmalloc_array(n, size, flags)	kvcalloc(n, size, flags)
#define kzalloc(size, flags)		kvzalloc(size, flags)
#define kmalloc(size, flags)		kvzalloc(size, flags)
#define kvfree(memory)			free((void *)(memory))
#define kfree(memory)			kvfree(memory)
#define struct_size(p, member, n)	(sizeof(*(p)) + sizeof((p)->member[0]) * (size_t)(n))

#endif
