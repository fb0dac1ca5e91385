// SPDX-License-Identifier: GPL-2.0
/* The rte_hash side, in its own file since DPDK's headers and the kernel stand-ins do not mix. */
#include <err.h>
#include <sys/mman.h>
#include <rte_eal.h>
#include <rte_hash.h>
#include <rte_hash_crc.h>
#include <rte_malloc.h>

#include "peer.h"

#define HUGE_PAGE	(2UL << 20)
#define HEAP		(256UL << 20)

static struct rte_hash *table;

/* Its memory is in transparent huge pages, as ours is. */
static int huge_heap(void)
{
	void *memory = aligned_alloc(HUGE_PAGE, HEAP);

	if (!memory || madvise(memory, HEAP, MADV_HUGEPAGE) || rte_malloc_heap_create("bench") ||
	    rte_malloc_heap_memory_add("bench", memset(memory, 0, HEAP), HEAP, NULL, 0, HUGE_PAGE))
		errx(1, "cannot make a heap for DPDK");
	return rte_malloc_heap_get_socket("bench");
}

void peer_create(uint32_t flows)
{
	char **args = (char *[]){ "bench", "--no-huge", "--no-pci", "--no-shconf", "--no-telemetry",
				  "-l", "0", "--log-level=error", NULL };
	int count = 0;
	struct rte_hash_parameters parameters = {
		.name = "bench",
		.entries = flows + flows / 20,
		.key_len = sizeof(struct peer_key),
		.hash_func = rte_hash_crc,
		.extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF,
	};

	while (args[count])
		count++;
	if (rte_eal_init(count, args) < 0)
		errx(1, "cannot start DPDK");
	parameters.socket_id = huge_heap();
	table = rte_hash_create(&parameters);
	if (!table)
		errx(1, "cannot make DPDK's table");
}

bool peer_add(const struct peer_key *key)
{
	return rte_hash_add_key(table, key) >= 0;
}

bool peer_find(const struct peer_key *key)
{
	return rte_hash_lookup(table, key) >= 0;
}
