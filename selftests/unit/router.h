/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A router for the core's tests: a policy from text, and both ends of each conversation.
 *
 *	10.0.0.0/8 ---- lan* +--------+ wan* ---- everything else
 *			     | router |
 *			     +--------+ 198.51.100.1
 */
#ifndef SELFTESTS_ROUTER_H
#define SELFTESTS_ROUTER_H

#include <sys/mman.h>
#include <unistd.h>

#include "core.h"
/* flowctl has its own. */
#undef fail
#include "policy/document.h"

#define INSIDE(host)	(0x0a000000U + (host))
#define FAR(host)	(0xcb000000U + (host))
#define OUTSIDE		0xc6336401U

static struct {
	struct cf_tracker *tracker;
	u64 now;
} router;

static inline void router_apply(const char *text)
{
	int fd = memfd_create("policy", 0);
	struct document *document;
	struct cf_policy *policy;
	struct cf_error error;
	char path[32];

	assert_int_equal(write(fd, text, strlen(text)), strlen(text));
	snprintf(path, sizeof(path), "/dev/fd/%d", fd);
	document = document_read(path, false);
	assert_non_null(document);
	policy = document_build(document, U32_MAX);
	assert_int_equal(cf_tracker_set_policy(router.tracker, policy, router.now, &error), 0);
	cf_policy_put(policy);
	document_free(document);
	close(fd);
}

static inline void router_start(u32 max_flows, const char *policy)
{
	router.tracker = rig_create(1, max_flows);
	router.now = RIG_START;
	router_apply(policy);
}

static inline u32 router_flows(void)
{
	return rig_usage(router.tracker, CF_IPV4).flows;
}

/* Lets every flow time out, and checks that nothing of them is left. */
static inline void router_stop(void)
{
	struct cf_table *table = &router.tracker->table[CF_IPV4];

	router.now += SECONDS(CF_MAX_TIMEOUT + 1ULL);
	cf_scrub(table, U32_MAX, router.now);
	assert_int_equal(cf_table_load(table), 0);
	for (u32 idx = 0; idx < cf_store_size(&table->store); idx += CF_CHUNK)
		assert_int_equal(cf_store_used(&table->store, idx), 0);
	cf_tracker_free(router.tracker);
}

static inline bool router_source(struct cf_devs *devs, struct cf_tuple *tuple)
{
	tuple->src = cf_addr_from_ipv4(OUTSIDE);
	return true;
}

static inline bool router_owns(struct cf_devs *devs, const struct cf_tuple *tuple)
{
	return cf_addr_equal(tuple->src, cf_addr_from_ipv4(OUTSIDE));
}

static inline bool router_never(struct cf_devs *devs, const struct cf_tuple *tuple)
{
	return false;
}

static inline bool router_faces_default(struct cf_devs *devs)
{
	return !strncmp(devs->name(devs, CF_DEV_IN), "wan", 3);
}

struct talk {
	struct cf_tuple sent;	/* by the client */
	struct cf_tuple seen;	/* by the server */
	char dev[CF_DIRECTIONS][CF_IFNAMSIZ];
	u32 next[CF_DIRECTIONS];
};

static inline struct talk talk_via(u8 proto, u32 client, u16 sport, u32 server, u16 dport, const char *in,
				   const char *out)
{
	struct talk talk = {
		.sent = { .src = cf_addr_from_ipv4(client), .dst = cf_addr_from_ipv4(server),
			  .sport = sport, .dport = dport, .proto = proto, .family = CF_IPV4 },
		.next = { roll(U32_MAX), roll(U32_MAX) },
	};

	talk.seen = talk.sent;
	snprintf(talk.dev[CF_ORIGINAL], CF_IFNAMSIZ, "%s", in);
	snprintf(talk.dev[CF_REPLY], CF_IFNAMSIZ, "%s", out);
	return talk;
}

static inline struct talk outbound(u8 proto, u32 host, u16 sport, u32 server, u16 dport)
{
	return talk_via(proto, INSIDE(host), sport, FAR(server), dport, "lan0", "wan0");
}

/* Returns whether the packet reaches the other side, addressed as that expects. */
static inline bool say(struct talk *talk, enum cf_direction side, u8 flags)
{
	static const struct cf_host_ops host = {
		.source = router_source,
		.owns = router_owns,
		.is_local = router_never,
		.bound = router_never,
		.faces_default = router_faces_default,
		.bypasses = router_never,
	};
	struct cf_packet packet = { side ? rig_reverse(talk->seen) : talk->sent, .packets = 1, .bytes = 100 };
	const struct cf_tuple back = rig_reverse(talk->sent);
	struct cf_named_devs devs;
	struct cf_result result;

	if (talk->sent.proto == IPPROTO_TCP) {
		packet.tcp_flags = flags;
		packet.seq = talk->next[side];
		packet.ack = flags & CF_TCP_ACK ? talk->next[!side] : 0;
		packet.flags = !(flags & CF_TCP_SYN) ? 0 : flags & CF_TCP_ACK ? CF_PACKET_ANSWER : CF_PACKET_OPENER;
		talk->next[side] += !!(flags & (CF_TCP_SYN | CF_TCP_FIN));
	}
	cf_named_devs_init(&devs, talk->dev[side], talk->dev[!side]);
	devs.devs.host = &host;
	cf_enter();
	cf_tracker_packet(router.tracker, &packet, &devs.devs, router.now, &result);
	cf_exit();
	if (!result.rewrite)
		result.to = packet.tuple;
	if (!result.drop && side == CF_ORIGINAL)
		talk->seen = result.to;
	return !result.drop && (side == CF_ORIGINAL || cf_tuple_equal(&result.to, &back));
}

static inline bool opens(struct talk *talk)
{
	return say(talk, CF_ORIGINAL, CF_TCP_SYN) && say(talk, CF_REPLY, CF_TCP_SYN | CF_TCP_ACK) &&
	       (talk->sent.proto != IPPROTO_TCP || say(talk, CF_ORIGINAL, CF_TCP_ACK));
}

/* The server speaks first, so that the client cannot mend the flow. */
static inline bool works(struct talk *talk)
{
	return say(talk, CF_REPLY, CF_TCP_ACK) && say(talk, CF_ORIGINAL, CF_TCP_ACK);
}

static inline bool closes(struct talk *talk)
{
	return say(talk, CF_ORIGINAL, CF_TCP_FIN | CF_TCP_ACK) && say(talk, CF_REPLY, CF_TCP_FIN | CF_TCP_ACK) &&
	       say(talk, CF_ORIGINAL, CF_TCP_ACK);
}

#endif
