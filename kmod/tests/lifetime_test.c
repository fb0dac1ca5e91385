// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>

#include "rig.h"

/*
 * A letter is a segment: Syn, sYn-ack, Ack, Data, Fin or Rst, or else X, a RST that is
 * one off, or W, an ACK that is. The server's are lower case.
 */
static const struct story {
	const char *segments;
	u8 state;
	u32 flows;
	u32 timeout;
} stories[] = {
	{ "S", CUCKOOFLOW_STATE_SYN_SENT, 1, 120 },
	{ "SSy", CUCKOOFLOW_STATE_SYN_RECV, 1, 60 },
	{ "SyyA", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "ySA", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "SAD", CUCKOOFLOW_STATE_ESTABLISHED, 1, 300 },
	{ "SyAFd", CUCKOOFLOW_STATE_FIN_WAIT, 1, 120 },
	{ "SyAFfAA", CUCKOOFLOW_STATE_TIME_WAIT, 1, 120 },
	{ "SyAFfAy", CUCKOOFLOW_STATE_TIME_WAIT, 1, 120 },
	{ "SyAFfAS", CUCKOOFLOW_STATE_SYN_SENT, 2, 120 },
	{ "Syr", CUCKOOFLOW_STATE_CLOSE, 1, 10 },
	{ "Sr", CUCKOOFLOW_STATE_SYN_SENT, 1, 120 },
	{ "SyW", CUCKOOFLOW_STATE_SYN_RECV, 1, 60 },
	{ "SWy", CUCKOOFLOW_STATE_SYN_RECV, 1, 60 },
	{ "SyADaxX", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "DdA", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "SyAD", CUCKOOFLOW_STATE_ESTABLISHED, 1, 300 },
	{ "SyrS", CUCKOOFLOW_STATE_SYN_SENT, 2, 120 },
	{ "SyArDa", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "SyAFDa", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "SsyY", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
	{ "SyADaS", CUCKOOFLOW_STATE_ESTABLISHED, 1, 86400 },
};

static void describe(const struct story *story, char *text)
{
	strscpy(text, story->segments, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(story, stories, describe);

/* Each side numbers its segments as a stack would, from @next. */
static void send_segment(struct cf_tracker *tracker, struct cf_tuple tuple, u32 next[2], char letter)
{
	static const u8 flags[] = {
		['s'] = CF_TCP_SYN, ['y'] = CF_TCP_SYN | CF_TCP_ACK, ['a'] = CF_TCP_ACK,
		['d'] = CF_TCP_ACK, ['f'] = CF_TCP_FIN | CF_TCP_ACK, ['r'] = CF_TCP_RST,
		['x'] = CF_TCP_RST, ['w'] = CF_TCP_ACK,
	};
	bool server = letter >= 'a';
	char kind = letter | 0x20;
	struct cf_packet packet = {
		.tuple = server ? rig_reverse(tuple) : tuple,
		.tcp_flags = flags[(u8)kind],
		.seq = next[server] - (kind == 's' || kind == 'y') + (kind == 'x'),
		.ack = next[!server] + (kind == 'w'),
		.data_len = kind == 'd' ? 10 : 0,
	};

	next[server] += packet.data_len + (kind == 'f');
	rig_send_via(tracker, packet, NULL, NULL, RIG_START);
}

static void tcp_story(struct kunit *test)
{
	const struct story *story = test->param_value;
	u64 end = RIG_START + SECONDS(story->timeout);
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);
	struct cf_tracker *tracker = test->priv;
	u32 next[2] = { 1000, 4000000000U };
	const char *letter;

	tuple.proto = IPPROTO_TCP;
	for (letter = story->segments; *letter; letter++)
		send_segment(tracker, tuple, next, *letter);
	KUNIT_EXPECT_EQ(test, rig_counter(tracker, INSERTS), story->flows);
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, end).state, story->state);
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, end).tuple.dport, tuple.dport);
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, end + 1).state, 0);
}

/* An entry keeps the top byte of its times apart from the rest. */
static void outlasts_fifty_days(struct kunit *test)
{
	u64 before = RIG_START + U32_MAX - 5, after = before + 10;
	struct cf_tuple tuple = rig_tuple(CF_IPV6, 1);
	struct cf_tracker *tracker = test->priv;

	rig_send(tracker, tuple, 0, before);
	rig_send(tracker, tuple, 0, after);
	cf_scrub(&tracker->table[CF_IPV6], U32_MAX, after + SECONDS(30));
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, after).first, before);
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, after).last, after);
	cf_scrub(&tracker->table[CF_IPV6], U32_MAX, after + SECONDS(30) + 1);
	KUNIT_EXPECT_EQ(test, rig_usage(tracker, CF_IPV6).flows, 0);
}

/* Otherwise an attacker could begin with a SYN-ACK, and then connect as the flow's reply. */
static void a_syn_from_the_answering_side_is_a_new_flow(struct kunit *test)
{
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);
	struct cf_tracker *tracker = test->priv;
	u32 next[2] = { 1000, 2000 };

	tuple.proto = IPPROTO_TCP;
	send_segment(tracker, tuple, next, 'y');
	next[1] = 3000;
	send_segment(tracker, tuple, next, 's');
	KUNIT_EXPECT_EQ(test, rig_get(tracker, tuple, RIG_START).tuple.sport, tuple.dport);
}

static int set_up(struct kunit *test)
{
	test->priv = rig_create(64, 64);
	return test->priv ? 0 : -ENOMEM;
}

static void tear_down(struct kunit *test)
{
	cf_tracker_free(test->priv);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(tcp_story, story_gen_params),
	KUNIT_CASE(a_syn_from_the_answering_side_is_a_new_flow),
	KUNIT_CASE(outlasts_fifty_days),
	{}
};

static struct kunit_suite suite = {
	.name = "cuckooflow-lifetime",
	.init = set_up,
	.exit = tear_down,
	.test_cases = cases,
};
kunit_test_suite(suite);
