// SPDX-License-Identifier: GPL-2.0
/* dpdk FLOWS ROUNDS: a line for each round, with a lookup's nanoseconds in ours and in rte_hash. */
#include "core/flow/steps.h"
#include "dpdk/peer.h"
#include "lib/timing.h"

#define LOOKUPS 4000000

static struct cf_tracker *tracker;

/* rte_hash gets the same direction-independent key as our table. */
static __always_inline struct peer_key peer_key_of(u32 n)
{
	struct cf_tuple tuple = rig_tuple(CF_IPV4, n);
	struct cf_key key;

	cf_key_init_as(&key, &tuple, CF_IPV4);
	return (struct peer_key){ key.addr[0], (u64)key.proto << 32 | key.ports };
}

static bool find_ours(u32 n)
{
	struct cf_tuple tuple = rig_tuple(CF_IPV4, n);
	struct cf_packet_ctx ctx;
	struct cf_hit hit;

	cf_ctx_init(&ctx, tracker, NULL, NULL, CF_IPV4, RIG_START);
	cf_ctx_set_key(&ctx, &tuple, CF_IPV4, 0);
	if (!cf_find(&ctx, CF_IPV4, &hit))
		return false;
	cf_entry_unlock(hit.slot.entry);
	return true;
}

static bool find_theirs(u32 n)
{
	struct peer_key key = peer_key_of(n);

	return peer_find(&key);
}

static double lookup_ns(bool (*find)(u32 n), u32 flows)
{
	u64 start = clock_ns();

	for (u32 i = 0; i < LOOKUPS; i++) {
		if (!find(pick(start + i, flows)))
			abort();
		speculation_barrier();
	}
	return (double)(clock_ns() - start) / LOOKUPS;
}

int main(int argc, char **argv)
{
	u32 flows;

	if (argc != 3)
		return 2;
	flows = strtoul(argv[1], NULL, 10);
	urcu_memb_register_thread();
	tracker = filled(flows);
	peer_create(flows);
	for (u32 n = 0; n < flows; n++) {
		struct peer_key key = peer_key_of(n);

		if (!peer_add(&key))
			abort();
	}
	for (long round = strtol(argv[2], NULL, 10); round > 0; round--) {
		printf("%f ", lookup_ns(find_ours, flows));
		printf("%f\n", lookup_ns(find_theirs, flows));
	}
	return 0;
}
