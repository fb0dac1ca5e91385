// SPDX-License-Identifier: GPL-2.0
/* The few stand-ins for kernel services that need state. */
#include <sys/mman.h>
#include <sys/random.h>
#include <linux/percpu.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "compat.h"
#include "core/hash.h"

__thread unsigned int shim_cpu;
#ifdef CF_STEPS
__thread void (*shim_on_step)(void), (*shim_on_wait)(void);
#endif
unsigned long shim_fail_countdown;

static bool seeded;
static u64 random_state;

void *vmalloc_huge(unsigned long size, int flags)
{
	void *memory;

	if (shim_should_fail() || posix_memalign(&memory, CF_HUGE_PAGE, size))
		return NULL;
	madvise(memory, size, MADV_HUGEPAGE);
	return memset(memory, 0, size);
}

void shim_random_seed(u64 seed)
{
	seeded = true;
	random_state = cf_mix64(seed);
}

void get_random_bytes(void *to, size_t len)
{
	u8 *byte = to;

	if (!seeded) {
		if (getrandom(to, len, 0) != (ssize_t)len)
			abort();
		return;
	}
	while (len--)
		*byte++ = cf_mix64(++random_state);
}
