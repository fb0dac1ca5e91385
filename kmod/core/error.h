/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ERROR_H
#define CF_ERROR_H

#include <linux/kernel.h>
#include <linux/slab.h>

/* Sizes come from users: a request that is too large must fail, not wake the OOM killer. */
#define CF_GFP (GFP_KERNEL | __GFP_NOWARN | __GFP_RETRY_MAYFAIL)
/* A packet cannot wait for memory. */
#define CF_GFP_ATOMIC (GFP_ATOMIC | __GFP_NOWARN)

/* Why the core refused something, in words. It is as long as an extack message can be. */
struct cf_error {
	char text[80];
};

/* Fills @error and yields @code. */
#define cf_fail(error, code, ...) \
	(snprintf((error)->text, sizeof_field(struct cf_error, text), __VA_ARGS__), (code))

#endif
