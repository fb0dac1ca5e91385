/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_SHIM_BITOPS_H
#define CF_SHIM_BITOPS_H

#include <linux/types.h>

#define BIT(n)			(1UL << (n))
#define BIT_ULL(n)		(1ULL << (n))
#define hweight32(word)		__builtin_popcount(word)
#define hweight64(word)		__builtin_popcountll(word)
#define __ffs64(word)		((unsigned int)__builtin_ctzll(word))
#define ilog2(n)		(63 - __builtin_clzll(n))

static inline int fls64(u64 word)
{
	return word ? ilog2(word) + 1 : 0;
}

static inline u32 rol32(u32 word, unsigned int shift)
{
	return word << (shift & 31) | word >> (-shift & 31);
}

static inline u64 rol64(u64 word, unsigned int shift)
{
	return word << (shift & 63) | word >> (-shift & 63);
}

#endif
