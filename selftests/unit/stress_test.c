// SPDX-License-Identifier: GPL-2.0
/* A router in a burst, at its limit, among devices that come and go, and through changes of policy. */
#include "router.h"

#define ROOM	4096
#define CALLS	1000
#define ROUTER	"nat out wan0 masquerade\nrule in wan* dport 80 accept\nrule in wan* drop\n"

static struct talk calls[CALLS];

/* Half are streams and half single exchanges. Some come from outside. */
static void make_calls(void)
{
	for (u32 n = 0; n < CALLS; n++) {
		calls[n] = n % 8 < 6 ? outbound(IPPROTO_UDP, 1 + n % 5, 10000 + n, 1, 5004) :
				       talk_via(IPPROTO_UDP, FAR(n), 5004, INSIDE(9), 80, "wan0", "lan0");
		assert_true(opens(&calls[n]));
	}
	router.now += SECONDS(3);
	for (u32 n = 0; n < CALLS; n += 2)
		assert_true(works(&calls[n]));
}

static u32 calls_left(bool from_outside)
{
	u32 left = 0;

	for (u32 n = 0; n < CALLS; n++)
		left += (n % 8 >= 6) == from_outside && rig_get(router.tracker, calls[n].sent, router.now).state;
	return left;
}

static void check_new_connections(void)
{
	for (u32 n = 0; n < 100; n++) {
		struct talk talk = outbound(n % 2 ? IPPROTO_TCP : IPPROTO_UDP, 20 + n, 3000, 2, 443);

		assert_true(opens(&talk) && works(&talk));
	}
}

static void flood_from_outside(u8 proto, u32 devices, bool answered)
{
	char in[CF_IFNAMSIZ], out[CF_IFNAMSIZ];

	for (u32 n = 0; n < 6 * ROOM; n++) {
		struct talk talk;

		snprintf(in, sizeof(in), "wan%u", roll(devices));
		snprintf(out, sizeof(out), "lan%u", roll(devices));
		talk = talk_via(proto, FAR(roll(1 << 24)), 999, INSIDE(roll(1 << 16)), 80, in, out);
		router.now += !(n % 16);
		say(&talk, CF_ORIGINAL, CF_TCP_SYN);
		if (answered)
			say(&talk, CF_REPLY, CF_TCP_SYN | CF_TCP_ACK);
	}
	assert_int_equal(router_flows(), ROOM);
}

static void a_flood_from_outside_displaces_no_two_way_flow(void **state)
{
	for (u32 devices = 1; devices <= 64; devices *= 4) {
		router_start(ROOM, ROUTER);
		make_calls();
		flood_from_outside(IPPROTO_TCP, devices, false);
		flood_from_outside(IPPROTO_TCP, devices, true);
		flood_from_outside(IPPROTO_UDP, devices, false);
		assert_int_equal(calls_left(false) + calls_left(true), CALLS);
		check_new_connections();
		router_stop();
	}
}

/* Its flows look like the single exchanges from outside, so only those are at risk. */
static void a_flood_that_is_answered_displaces_no_stream_and_no_flow_from_inside(void **state)
{
	router_start(ROOM, ROUTER);
	make_calls();
	flood_from_outside(IPPROTO_UDP, 16, true);
	assert_int_equal(calls_left(false), CALLS * 3 / 4);
	for (u32 n = 6; n < CALLS; n += 8)
		assert_true(works(&calls[n]));
	check_new_connections();
	router_stop();
}

static void an_inside_host_displaces_only_its_own(void **state)
{
	for (u32 kind = 0; kind < 4; kind++) {
		struct talk slow = outbound(IPPROTO_TCP, 8, 3000, 2, 443);

		router_start(ROOM, ROUTER);
		make_calls();
		for (u32 n = 0; n < 6 * ROOM; n++) {
			struct talk talk = outbound(kind & 1 ? IPPROTO_TCP : IPPROTO_UDP, 66, 999, 100 + n, 23);

			router.now += !(n % 16);
			if (say(&talk, CF_ORIGINAL, CF_TCP_SYN) && (kind & 2))
				say(&talk, CF_REPLY, CF_TCP_SYN | CF_TCP_ACK);
			if (n == 4 * ROOM)
				assert_true(say(&slow, CF_ORIGINAL, CF_TCP_SYN));
		}
		assert_int_equal(calls_left(false) + calls_left(true), CALLS);
		assert_true(say(&slow, CF_REPLY, CF_TCP_SYN | CF_TCP_ACK));
		check_new_connections();
		router_stop();
	}
}

/* The first packets of a flood cannot be told from new connections, and those must work. */
static void an_unanswered_flood_takes_a_few_places_in_a_table_of_real_flows(void **state)
{
	static struct talk real[ROOM];

	for (u32 kind = 0; kind < 4; kind++) {
		u32 left = 0;

		router_start(ROOM, ROUTER);
		for (u32 n = 0; n < ROOM; n++) {
			real[n] = kind & 1 ? outbound(IPPROTO_UDP, 100 + n, 5004, n, 5004) :
					     talk_via(IPPROTO_UDP, FAR(n), 5004, INSIDE(9), 80, "wan0", "lan0");
			assert_true(opens(&real[n]));
		}
		for (u32 n = 0; n < 6 * ROOM; n++) {
			struct talk talk = kind & 2 ? outbound(IPPROTO_TCP, 66, 999, n, 23) :
						      talk_via(IPPROTO_TCP, FAR(n), 999, INSIDE(9), 80, "wan0", "lan0");

			router.now++;
			say(&talk, CF_ORIGINAL, CF_TCP_SYN);
		}
		for (u32 n = 0; n < ROOM; n++)
			left += !!rig_get(router.tracker, real[n].sent, router.now).state;
		assert_in_range(left, ROOM - 8, ROOM);
		check_new_connections();
		router_stop();
	}
}

/* No background work runs, so every entry and page is a packet's own doing. */
static void a_burst_of_translated_connections_loses_no_packet(void **state)
{
	router_start(200000, ROUTER);
	for (u32 n = 0; n < 200000; n++) {
		struct talk talk = outbound(IPPROTO_TCP, n % 4096, 40000, n, 443);

		assert_true(opens(&talk));
	}
	assert_int_equal(router_flows(), 200000);
	assert_int_equal(rig_counter(router.tracker, EVICTIONS), 0);
	router_stop();
}

/* The flows outlive their devices, and so keep their paths, until there are more than 65,535. */
static void new_flows_get_entries_after_100000_devices(void **state)
{
	struct cf_paths *paths;
	char name[CF_IFNAMSIZ];

	router_start(200000, ROUTER);
	paths = &router.tracker->shared.paths;
	for (u32 n = 0; n < 100000; n++) {
		struct cf_named_devs devs;
		struct talk talk;

		snprintf(name, sizeof(name), "ppp%u", n);
		talk = talk_via(IPPROTO_TCP, INSIDE(n), 40000, FAR(n), 443, name, "wan0");
		assert_true(opens(&talk) && works(&talk));
		cf_named_devs_init(&devs, name, NULL);
		if (!(n % 1000)) {
			cf_paths_lose_device(paths, devs.devs.index[CF_DEV_IN]);
			cf_tracker_autosize(router.tracker);
		}
	}
	assert_int_equal(router_flows(), 100000);
	router_stop();
}

static u32 connect_from_one_host(struct talk *talks, u32 count)
{
	static u16 port = 1024;
	u32 opened = 0;

	while (count--) {
		talks[opened] = outbound(IPPROTO_TCP, 1, port++, 1, 443);
		opened += opens(&talks[opened]);
	}
	return opened;
}

#define LIMITED "rule in lan0 flows-over 3 per src drop\n"

static void flows_over_counts_through_apply_and_an_ignored_reset(void **state)
{
	struct talk held[8], more[8];

	router_start(100, ROUTER);
	assert_int_equal(connect_from_one_host(held, 2), 2);
	router_apply(LIMITED ROUTER);
	assert_int_equal(connect_from_one_host(held + 2, 4), 1);
	router_apply("rule dport 1 drop\n" LIMITED ROUTER);
	assert_int_equal(connect_from_one_host(more, 4), 0);

	assert_true(say(&held[0], CF_ORIGINAL, CF_TCP_RST) && works(&held[0]));
	assert_int_equal(connect_from_one_host(more, 4), 0);
	assert_true(say(&held[1], CF_ORIGINAL, CF_TCP_RST));
	assert_int_equal(connect_from_one_host(more, 4), 1);
	assert_false(works(&held[1]));
	assert_true(works(&held[0]) && works(&held[2]));
	router_stop();
}

static void flows_over_keeps_its_counts_when_rule_numbers_wrap(void **state)
{
	static char text[CF_MAX_RULES * 20];
	struct talk held[8], more[8];
	char *end = text;

	for (u32 n = 0; n < CF_MAX_RULES - 3; n++)
		end = stpcpy(end, "rule dport 1 drop\n");
	stpcpy(end, LIMITED ROUTER);
	router_start(100, text);
	assert_int_equal(connect_from_one_host(held, 4), 3);
	for (u32 n = 0; n < 1100; n++) {
		struct cf_policy *policy = cf_policy_copy(cf_tracker_policy(router.tracker));
		struct cf_error error;

		assert_int_equal(cf_tracker_set_policy(router.tracker, policy, router.now, &error), 0);
		cf_policy_put(policy);
		assert_int_equal(connect_from_one_host(more, 1), 0);
	}
	assert_true(cf_tracker_policy(router.tracker)->first_number < 100 * CF_MAX_RULES);
	assert_true(closes(&held[0]));
	assert_int_equal(connect_from_one_host(more, 4), 1);
	router_stop();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_flood_from_outside_displaces_no_two_way_flow),
		cmocka_unit_test(a_flood_that_is_answered_displaces_no_stream_and_no_flow_from_inside),
		cmocka_unit_test(an_inside_host_displaces_only_its_own),
		cmocka_unit_test(an_unanswered_flood_takes_a_few_places_in_a_table_of_real_flows),
		cmocka_unit_test(a_burst_of_translated_connections_loses_no_packet),
		cmocka_unit_test(new_flows_get_entries_after_100000_devices),
		cmocka_unit_test(flows_over_counts_through_apply_and_an_ignored_reset),
		cmocka_unit_test(flows_over_keeps_its_counts_when_rule_numbers_wrap),
	};

	return run_core_tests(tests);
}
