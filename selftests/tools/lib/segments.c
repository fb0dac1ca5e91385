// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <netinet/tcp.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "segments.h"

/* How far past the last connection's numbers a tuple's next one begins */
#define REOPEN_GAP (1 << 20)

struct side {
	u64 name[5];
	u32 next;	/* after its SYN and its data, but not its FIN */
	bool finished;
	bool reset;
};

static int compare_sides(const void *a, const void *b)
{
	const struct side *left = a, *right = b;

	return memcmp(left->name, right->name, sizeof(left->name));
}

static struct side recall(void **history, const struct cf_tuple *tuple)
{
	struct side fresh = {
		.name = { tuple->src.hi, tuple->src.lo, tuple->dst.hi, tuple->dst.lo,
			  (u64)tuple->sport << 16 | tuple->dport }
	};
	struct side **known = tfind(&fresh, history, compare_sides);
	u64 mix = 0;

	if (known)
		return **known;
	for (size_t i = 0; i < ARRAY_SIZE(fresh.name); i++)
		mix = (mix ^ mix >> 32 ^ fresh.name[i]) * 0x9e3779b97f4a7c15ULL;
	fresh.next = mix >> 32;
	return fresh;
}

static void remember(void **history, const struct side *side)
{
	struct side **known = tsearch(side, history, compare_sides);

	if (known && *known == side)
		*known = malloc(sizeof(*side));
	if (!known || !*known)
		err(1, "numbering segments");
	**known = *side;
}

static void reopen(void **history, struct side *side)
{
	side->next += REOPEN_GAP;
	side->finished = false;
	side->reset = false;
	remember(history, side);
}

void segments_number(void **history, struct craft *craft)
{
	struct cf_tuple back = craft->tuple;
	u8 flags = craft->tcp_flags;
	struct side own, peer;

	cf_tuple_reverse(&back);
	own = recall(history, &craft->tuple);
	peer = recall(history, &back);
	if ((flags & (TH_SYN | TH_ACK)) == TH_SYN && (own.finished || own.reset || peer.reset)) {
		reopen(history, &own);
		reopen(history, &peer);
	}

	/* A second SYN or FIN repeats the first. */
	craft->seq = own.next;
	if (flags & TH_SYN)
		craft->seq--;
	else if (!(flags & TH_FIN))
		craft->seq += own.finished;
	craft->ack = flags & TH_ACK ? peer.next + peer.finished : 0;

	/* A flood of SYNs or ACKs takes no memory. */
	if (!craft->payload_len && !(flags & (TH_FIN | TH_RST)))
		return;
	if (!own.finished && !(flags & (TH_SYN | TH_RST)))
		own.next += craft->payload_len;
	own.finished |= flags & TH_FIN;
	own.reset |= flags & TH_RST;
	remember(history, &own);
}
