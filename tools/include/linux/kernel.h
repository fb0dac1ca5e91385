/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_KERNEL_H
#define CF_SHIM_KERNEL_H

#include_next <linux/kernel.h>
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <linux/bitops.h>
#include <linux/compiler.h>

#define U8_MAX			0xffU
#define U16_MAX			0xffffU
#define U32_MAX			0xffffffffU
#define U64_MAX			(~0ULL)

#define WARN_ON_ONCE(wrong)	({ bool _w = (wrong); assert(!_w); _w; })

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define DIV_ROUND_UP(n, d)	(((n) + (d) - 1) / (d))
#define ALIGN(n, to)		(((n) + (to) - 1) & ~((typeof(n))(to) - 1))
#define sizeof_field(type, member) sizeof(((type *)0)->member)
#define container_of(ptr, type, member) ((type *)((char *)(ptr) - offsetof(type, member)))

#define min(a, b)		({ __auto_type _l = (a); __auto_type _r = (b); _l < _r ? _l : _r; })
#define max(a, b)		({ __auto_type _x = (a); __auto_type _y = (b); _x > _y ? _x : _y; })
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))
#define clamp(n, low, high)	min(max(n, low), high)
#define clamp_t(type, n, low, high) clamp((type)(n), (type)(low), (type)(high))
#define swap(a, b)		do { typeof(a) _t = (a); (a) = (b); (b) = _t; } while (0)

static inline u32 reciprocal_scale(u32 value, u32 range)
{
	return ((u64)value * range) >> 32;
}

static inline unsigned long int_sqrt(unsigned long n)
{
	unsigned long root = n, next = (n + 1) / 2;

	while (next < root) {
		root = next;
		next = (root + n / root) / 2;
	}
	return root;
}

#endif
