// SPDX-License-Identifier: GPL-2.0
/* core/nat: who gets which outside port, and that everything is given back. */
#include "router.h"

#define FIREWALL "rule in wan* not nat cone drop\n"

static u32 records(void)
{
	return atomic_read(&router.tracker->table[CF_IPV4].records);
}

static void a_port_is_kept_unless_its_peer_has_it(void **state)
{
	struct talk first = outbound(IPPROTO_UDP, 1, 5000, 1, 443), elsewhere = outbound(IPPROTO_UDP, 2, 5000, 2, 443);
	struct talk rival = outbound(IPPROTO_UDP, 3, 5000, 1, 443), again = outbound(IPPROTO_UDP, 3, 5000, 9, 443);

	router_start(100, "nat out wan0 masquerade\n" FIREWALL);
	assert_true(opens(&first) && opens(&elsewhere) && opens(&rival) && opens(&again));
	assert_true(router_owns(NULL, &first.seen));
	assert_int_equal(first.seen.sport, 5000);
	assert_int_equal(elsewhere.seen.sport, 5000);
	assert_int_not_equal(rival.seen.sport, 5000);
	assert_int_equal(again.seen.sport, rival.seen.sport);
	assert_true(works(&first) && works(&rival));
	router_stop();
}

static void max_flows_counts_flows_under_every_kind_of_line(void **state)
{
	static const char *const kinds[] = { "", "cone", "blocks 16", "blocks 16 cone", "ports 2000-9000" };
	static struct talk talks[2000];
	char policy[100];

	for (u32 kind = 0; kind < ARRAY_SIZE(kinds); kind++) {
		snprintf(policy, sizeof(policy), "nat out wan0 snat 198.51.100.1 %s\n" FIREWALL, kinds[kind]);
		router_start(ARRAY_SIZE(talks), policy);
		for (u32 n = 0; n < ARRAY_SIZE(talks); n++) {
			talks[n] = outbound(IPPROTO_TCP, n, 40000, 1, 443);
			assert_true(opens(&talks[n]));
		}
		for (u32 n = 0; n < ARRAY_SIZE(talks); n++)
			assert_true(works(&talks[n]));
		assert_int_equal(router_flows(), ARRAY_SIZE(talks));
		router_stop();
	}
}

static void only_a_finished_flow_gives_its_port_up(void **state)
{
	struct talk talks[20], late = outbound(IPPROTO_TCP, 99, 40000, 1, 443), later = late;

	router_start(100, "nat out wan0 masquerade ports 20000-20019\n" FIREWALL);
	for (u32 n = 0; n < ARRAY_SIZE(talks); n++) {
		talks[n] = outbound(IPPROTO_TCP, n, 40000, 1, 443);
		assert_true(opens(&talks[n]));
	}
	assert_false(opens(&late));
	assert_int_equal(rig_counter(router.tracker, NAT_NO_PORT), 1);
	assert_true(closes(&talks[7]) && opens(&later));
	assert_int_equal(later.seen.sport, talks[7].seen.sport);
	for (u32 n = 0; n < ARRAY_SIZE(talks); n++)
		assert_true(n == 7 || works(&talks[n]));
	router_stop();
}

/* The queries outnumber the ports well before the first would time out. */
static void one_address_carries_300_queries_a_second_to_one_resolver(void **state)
{
	struct talk waiting = outbound(IPPROTO_UDP, 1, 999, 1, 53);

	router_start(1000000, "nat out wan0 masquerade\n" FIREWALL);
	for (u32 n = 0; n < 300 * 300; n++) {
		struct talk query = outbound(IPPROTO_UDP, 2 + n % 200, 1024 + roll(60000), 1, 53);

		router.now = RIG_START + n * 10ULL / 3;
		assert_true(opens(&query));
		if (!(n % 6000))
			assert_true(say(&waiting, CF_ORIGINAL, 0));
	}
	assert_true(say(&waiting, CF_REPLY, 0));
	router_stop();
}

static void one_address_carries_5000_short_connections_a_second_to_one_server(void **state)
{
	router_start(1000000, "nat out wan0 masquerade\n" FIREWALL);
	for (u32 n = 0; n < 100000; n++) {
		struct talk talk = outbound(IPPROTO_TCP, 2 + n / 50000, 1024 + n % 50000, 1, 443);

		router.now = RIG_START + n / 5;
		assert_true(opens(&talk) && closes(&talk));
	}
	router_stop();
}

static void a_cone_lets_any_peer_in_for_as_long_as_a_flow_holds_it(void **state)
{
	struct talk out = outbound(IPPROTO_UDP, 1, 5000, 1, 443), rival = outbound(IPPROTO_UDP, 2, 5000, 2, 443);
	struct talk in = talk_via(IPPROTO_UDP, FAR(3), 7, OUTSIDE, 5000, "wan0", "lan0"), late = in;

	router_start(100, "nat out wan0 masquerade cone\n" FIREWALL);
	assert_true(opens(&out) && opens(&rival) && opens(&in));
	assert_int_not_equal(rival.seen.sport, 5000);
	assert_true(cf_addr_equal(in.seen.dst, out.sent.src));
	assert_int_equal(records(), 4);
	router.now += SECONDS(3600);
	cf_scrub(&router.tracker->table[CF_IPV4], U32_MAX, router.now);
	assert_false(opens(&late));
	router_stop();
}

static void a_host_stays_within_its_quota_of_blocks(void **state)
{
	u32 opened = 0;

	router_start(100, "nat out wan0 snat 198.51.100.1 ports 2000-2063 blocks 8 quota 2\n" FIREWALL);
	for (u32 n = 0; n < 40; n++) {
		struct talk talk = outbound(IPPROTO_TCP, 1, 40000 + n, 1, 443);

		opened += opens(&talk);
	}
	assert_int_equal(opened, 16);
	router_stop();
}

/* Ports go to different servers, so that only the blocks keep two hosts apart. */
static void two_hosts_never_share_a_port_of_a_block_whatever_the_policy_was(void **state)
{
	static struct talk talks[600];
	char policy[100];

	router_start(1000, FIREWALL);
	for (u32 n = 0; n < ARRAY_SIZE(talks); n++) {
		u32 owner[1024] = {};

		if (!(n % 20)) {
			snprintf(policy, sizeof(policy), "nat out wan0 snat 198.51.100.1 ports %u-2999 blocks %u\n"
				 FIREWALL, 2000 + roll(50), 1 + roll(40));
			router_apply(policy);
		}
		talks[n] = outbound(IPPROTO_TCP, 1 + roll(30), 40000 + n, n, 443);
		opens(&talks[n]);
		for (struct talk *talk = talks; talk <= talks + n; talk++) {
			struct cf_flow flow = rig_get(router.tracker, talk->sent, router.now);
			u32 host = talk->sent.src.hi >> 32, port = flow.translated.sport - 2000;

			if (!flow.state)
				continue;
			assert_true(!owner[port] || owner[port] == host);
			owner[port] = host;
		}
	}
	assert_true(router_flows() > 100);
	router_stop();
}

static void check_blocks_are_private(const struct talk *talks, u32 count)
{
	for (const struct talk *a = talks; a < talks + count; a++) {
		struct cf_flow flow = rig_get(router.tracker, a->sent, router.now);

		for (const struct talk *b = talks; flow.path.block && b < talks + count; b++)
			assert_true(cf_addr_equal(a->sent.src, b->sent.src) ||
				    (a->seen.sport - 2000) / 8 != (b->seen.sport - 2000 + 8000) / 8 - 1000);
	}
}

static void a_line_with_no_blocks_keeps_out_of_those_of_another(void **state)
{
	static const char *const ports[] = { "", "ports 2000-2063" };
	struct talk talks[8];
	char policy[200];

	for (u32 kind = 0; kind < ARRAY_SIZE(ports); kind++) {
		snprintf(policy, sizeof(policy), "nat src 10.0.0.1 out wan0 masquerade %s\n"
			 "nat out wan0 masquerade ports 2000-2063 blocks 8\n", ports[kind]);
		router_start(100, policy);
		for (u32 n = 0; n < ARRAY_SIZE(talks); n++) {
			talks[n] = outbound(IPPROTO_TCP, 1 + n, 2010, n, 443);
			assert_true(opens(&talks[n]));
		}
		check_blocks_are_private(talks, ARRAY_SIZE(talks));
		router_stop();
	}
}

static void an_old_cone_ends_where_blocks_begin(void **state)
{
	struct talk out = outbound(IPPROTO_UDP, 1, 2010, 1, 443);
	struct talk in = talk_via(IPPROTO_UDP, FAR(3), 7, OUTSIDE, 2010, "wan0", "lan0"), late = in;

	router_start(100, "nat out wan0 masquerade cone\n" FIREWALL);
	assert_true(opens(&out) && opens(&in));
	router_apply("nat out wan0 masquerade ports 2000-2063 blocks 64 cone\n" FIREWALL);
	assert_false(opens(&late));
	router_stop();
}

static void a_closed_flow_gives_its_cone_up(void **state)
{
	router_start(1000, "nat out wan0 masquerade ports 2000-2063 cone\n" FIREWALL);
	for (u32 n = 0; n < 500; n++) {
		struct talk talk = outbound(IPPROTO_TCP, 1, 40000 + n, n, 443);

		assert_true(opens(&talk) && closes(&talk));
	}
	router_stop();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_port_is_kept_unless_its_peer_has_it),
		cmocka_unit_test(max_flows_counts_flows_under_every_kind_of_line),
		cmocka_unit_test(only_a_finished_flow_gives_its_port_up),
		cmocka_unit_test(one_address_carries_300_queries_a_second_to_one_resolver),
		cmocka_unit_test(one_address_carries_5000_short_connections_a_second_to_one_server),
		cmocka_unit_test(a_cone_lets_any_peer_in_for_as_long_as_a_flow_holds_it),
		cmocka_unit_test(a_host_stays_within_its_quota_of_blocks),
		cmocka_unit_test(two_hosts_never_share_a_port_of_a_block_whatever_the_policy_was),
		cmocka_unit_test(a_line_with_no_blocks_keeps_out_of_those_of_another),
		cmocka_unit_test(an_old_cone_ends_where_blocks_begin),
		cmocka_unit_test(a_closed_flow_gives_its_cone_up),
	};

	return run_core_tests(tests);
}
