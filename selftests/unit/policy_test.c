// SPDX-License-Identifier: GPL-2.0
/* Random policies and packets, against a matcher that knows only sets of small numbers. */
#include "core.h"

#define HOSTS	16
#define PORTS	4
#define PROTOS	3
#define LINKS	3
#define RULES	6
#define FIELDS	(CUCKOOFLOW_FIELD_OUT + 1)

static const u8 protos[PROTOS] = { IPPROTO_UDP, IPPROTO_SCTP, IPPROTO_GRE };
static const char *const devs[LINKS] = { "eth0", "eth1", "wan0" };

/* Hosts 0 to 7 are IPv4 and the rest IPv6. A host is behind the device of its number, modulo 3. */
struct naive_packet {
	u8 src, dst, proto, sport, dport;
};

/* For each field, a bit for each number that matches; or 0 for any. */
struct naive_rule {
	u32 allow[FIELDS];
	u8 action;
	u32 mark;
};

struct naive_flow {
	bool known;
	bool began_here;
};

static struct naive_rule rules[RULES + 1];
static struct naive_flow flows[HOSTS][HOSTS][PROTOS][PORTS][PORTS];

static struct cf_prefix hosts_prefix(u32 host, u32 host_bits)
{
	u8 family = host / 8, len = cf_addr_bits(family) - host_bits;
	struct cf_addr addr = family ? (struct cf_addr){ 1, host % 8 } : cf_addr_from_ipv4(host);

	return (struct cf_prefix){ cf_addr_mask(addr, len), len, family };
}

static void add_list(struct cf_policy *policy, struct cf_term *term, u32 host, u32 host_bits)
{
	struct cf_prefix prefix = hosts_prefix(host, host_bits);
	u32 count[CF_FAMILIES] = { !prefix.family, prefix.family };
	struct cf_error error;
	struct cf_list *list;

	snprintf(term->name, sizeof(term->name), "l%u-%u", host, host_bits);
	term->named = true;
	list = cf_list_create(term->name, count, &error);
	cf_list_append(list, &prefix, &error);
	cf_policy_set_object(policy, &list->object, &error);
	cf_object_put(&list->object);
}

/* Returns the numbers that it matches. */
static u32 random_term(struct cf_policy *policy, u8 field, struct cf_term *term)
{
	u32 low = roll(PORTS), high = low + roll(PORTS - low), host = roll(HOSTS), bits = roll(4);

	*term = range_term(field, low + 1, high + 1);
	if (cf_field_is_address(field)) {
		term->prefix = hosts_prefix(host, bits);
		if (roll(2))
			add_list(policy, term, host, bits);
		return (BIT(BIT(bits)) - 1) << (host & ~(BIT(bits) - 1));
	}
	if (cf_field_is_dev(field)) {
		strscpy(term->name, low < LINKS ? devs[low] : "eth*", sizeof(term->name));
		return low < LINKS ? BIT(low) : 3;
	}
	if (field == CUCKOOFLOW_FIELD_PROTO) {
		*term = range_term(field, protos[low % PROTOS], protos[low % PROTOS]);
		return BIT(low % PROTOS);
	}
	return BIT(high + 1) - BIT(low);
}

static void apply_random_policy(struct cf_tracker *tracker)
{
	struct cf_policy *policy = cf_policy_create();
	struct cf_error error;

	for (int r = 0; r < RULES; r++) {
		struct cf_action action = { .kind = roll(CUCKOOFLOW_ACTION_MARK + 1) };
		struct cf_term term[2 * FIELDS];
		u32 count = 0;

		action.argument = action.kind == CUCKOOFLOW_ACTION_MARK ? 1 + r : 0;
		rules[r] = (struct naive_rule){ .action = action.kind, .mark = action.argument };
		for (u8 field = 0; field < FIELDS; field++)
			for (u32 n = roll(5) ? 0 : 1 + roll(2); n; n--)
				rules[r].allow[field] |= random_term(policy, field, &term[count++]);
		assert_int_equal(cf_policy_add_rule(policy, &action, term, count, &error), 0);
	}
	rules[RULES] = (struct naive_rule){ .action = roll(CUCKOOFLOW_ACTION_DROP + 1) };
	assert_int_equal(rig_apply(tracker, policy, rules[RULES].action, RIG_START), 0);
}

static const struct naive_rule *naive_eval(struct naive_packet p)
{
	u32 sport = p.proto < 2 ? BIT(p.sport) : 0, dport = p.proto < 2 ? BIT(p.dport) : 0;
	const u32 has[FIELDS] = {
		BIT(p.src), BIT(p.dst), BIT(p.src) | BIT(p.dst), BIT(p.proto), sport, dport,
		sport | dport, BIT(p.src % LINKS), BIT(p.dst % LINKS),
	};

	for (const struct naive_rule *rule = rules; ; rule++) {
		int field = 0;

		while (field < FIELDS && (!rule->allow[field] || (rule->allow[field] & has[field])))
			field++;
		if (field == FIELDS)
			return rule;
	}
}

static struct naive_flow *flow_of(struct naive_packet p)
{
	return &flows[p.src][p.dst][p.proto][p.sport][p.dport];
}

static bool is_reply(struct naive_packet p)
{
	return flow_of(p)->known && !flow_of(p)->began_here;
}

static const struct naive_rule *naive_track(struct naive_packet p)
{
	struct naive_packet back = { p.dst, p.src, p.proto, p.dport, p.sport };
	const struct naive_rule *rule = naive_eval(is_reply(p) ? back : p);
	struct naive_flow *flow = flow_of(p);

	if (rule->action == CUCKOOFLOW_ACTION_PASS) {
		flow->known = false;
		flow_of(back)->known = false;
		rule = naive_eval(p);
	}
	if (cf_needs_entry(rule->action) && !flow->known) {
		*flow_of(back) = (struct naive_flow){ true, false };
		*flow = (struct naive_flow){ true, true };
	}
	return rule;
}

static void agrees_with_a_naive_matcher(void **state)
{
	struct cf_tracker *tracker = rig_create(8192, 8192);

	for (int i = 0; i < 200000; i++) {
		struct naive_packet p = { roll(HOSTS), roll(8), roll(PROTOS) };
		struct cf_packet packet = { .tuple.proto = protos[p.proto] };
		const struct naive_rule *want;
		struct cf_result got;

		if (!(i % 500))
			apply_random_policy(tracker);
		p.dst += p.src & 8;
		if (p.proto < 2) {
			p.sport = roll(PORTS);
			p.dport = roll(PORTS);
		}
		/* Only a packet that has the flow's route can tell a mark that depends on it. */
		if (is_reply(p) && cf_tracker_policy(tracker)->set->routed_values)
			p = (struct naive_packet){ p.dst, p.src, p.proto, p.dport, p.sport };
		if (p.proto < 2) {
			packet.tuple.sport = p.sport + 1;
			packet.tuple.dport = p.dport + 1;
		}
		packet.tuple.family = p.src / 8;
		packet.tuple.src = hosts_prefix(p.src, 0).addr;
		packet.tuple.dst = hosts_prefix(p.dst, 0).addr;

		want = naive_track(p);
		got = rig_send_via(tracker, packet, devs[p.src % LINKS], devs[p.dst % LINKS],
				   RIG_START);
		assert_int_equal(got.drop, want->action == CUCKOOFLOW_ACTION_DROP);
		assert_int_equal(got.value, want->mark);
		assert_int_equal(!!rig_get(tracker, packet.tuple, RIG_START).state, flow_of(p)->known);
	}
	assert_int_equal(rig_counter(tracker, PACKETS), 200000);
	cf_tracker_free(tracker);
}

/* The rule that decides @tuple, if the early pass takes @predicted for the output device @out. */
static u32 in_two_passes(const struct cf_policy *policy, const struct cf_tuple *tuple, const char *in,
			 const char *predicted, const char *out)
{
	struct cf_named_devs early, late;
	struct cf_query query = { .tuple = tuple, .devs = &early.devs, .open = CF_NEEDS_ROUTE };
	u32 verdict;
	u16 resume;

	cf_named_devs_init(&early, in, predicted);
	cf_named_devs_init(&late, in, out);
	verdict = cf_eval_early(policy, &query, &resume);
	query = (struct cf_query){ .tuple = tuple, .devs = &late.devs, .early = verdict, .from = resume };
	return cf_verdict_index(policy, resume == CF_DECIDED ? verdict : cf_eval(policy, &query));
}

static bool marks_by_device(void)
{
	for (int r = 0; r < RULES; r++)
		if (rules[r].action == CUCKOOFLOW_ACTION_MARK && rules[r].allow[CUCKOOFLOW_FIELD_OUT])
			return true;
	return false;
}

static void a_predicted_device_decides_no_drop(void **state)
{
	struct cf_tracker *tracker = rig_create(16, 16);

	for (int i = 0; i < 50000; i++) {
		struct naive_packet p = { roll(8), roll(8), roll(2), roll(PORTS), roll(PORTS) };
		const struct cf_tuple tuple = {
			.src = hosts_prefix(p.src, 0).addr, .dst = hosts_prefix(p.dst, 0).addr,
			.sport = p.sport + 1, .dport = p.dport + 1, .proto = protos[p.proto],
		};
		const char *out = devs[p.dst % LINKS], *predicted = devs[roll(LINKS)];
		const struct naive_rule *got, *want;

		if (!(i % 100))
			apply_random_policy(tracker);
		want = naive_eval(p);
		got = &rules[in_two_passes(cf_tracker_policy(tracker), &tuple, devs[p.src % LINKS],
					   predicted, out)];
		if (predicted == out)
			assert_ptr_equal(got, want);
		else if (!marks_by_device())
			assert_int_equal(got->action == CUCKOOFLOW_ACTION_DROP,
					 want->action == CUCKOOFLOW_ACTION_DROP);
	}
	cf_tracker_free(tracker);
}

/* A flow stays idle until rule numbers wrap round to its cached one, in a policy that drops it. */
static void a_reused_rule_number_is_not_taken_for_current(void **state)
{
	const struct cf_action drop = { CUCKOOFLOW_ACTION_DROP };
	const struct cf_term other = range_term(CUCKOOFLOW_FIELD_DPORT, 1, 1);
	struct cf_tracker *tracker = rig_create(16, 16);
	struct cf_policy *policy = cf_policy_create();
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);
	struct cf_error error;

	/* This gives the flow a number that a rule will have after the wrap. */
	rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_TRACK, RIG_START);
	rig_send(tracker, tuple, 0, RIG_START);
	for (int i = 0; i < CF_MAX_RULES; i++)
		assert_int_equal(cf_policy_add_rule(policy, &drop, &other, 1, &error), 0);
	assert_int_equal(cf_policy_add_rule(policy, &drop, &other, 1, &error), -E2BIG);
	rig_apply(tracker, policy, CUCKOOFLOW_ACTION_TRACK, RIG_START);
	for (u32 last = 0; cf_tracker_policy(tracker)->first_number >= last;) {
		last = cf_tracker_policy(tracker)->first_number;
		policy = cf_policy_copy(cf_tracker_policy(tracker));
		assert_int_equal(cf_tracker_set_policy(tracker, policy, RIG_START, &error), 0);
		cf_policy_put(policy);
	}
	assert_false(rig_send(tracker, tuple, 0, RIG_START).drop);
	cf_tracker_free(tracker);
}

/* A stateless policy skips the lookup, but only in an empty table. */
static void a_stateless_policy_still_finds_older_flows(void **state)
{
	struct cf_tracker *tracker = rig_create(16, 16);
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);

	rig_send(tracker, tuple, 0, RIG_START);
	rig_apply(tracker, cf_policy_create(), CUCKOOFLOW_ACTION_PASS, RIG_START);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 1);
	for (int i = 0; i < 2; i++) {
		assert_false(rig_send(tracker, tuple, 0, RIG_START).drop);
		assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 0);
	}
	assert_int_equal(rig_counter(tracker, PASSED), 2);
	assert_int_equal(rig_counter(tracker, HITS), 1);
	assert_int_equal(rig_counter(tracker, MISSES), 2);
	cf_tracker_free(tracker);
}

static void a_syn_ack_cannot_pose_as_a_reply(void **state)
{
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 1);
	struct cf_tracker *tracker = rig_create(16, 16);

	tuple.proto = IPPROTO_TCP;
	rig_apply(tracker, balancing_policy(1, false), CUCKOOFLOW_ACTION_DROP, RIG_START);
	assert_true(rig_send(tracker, rig_reverse(tuple), CF_TCP_SYN | CF_TCP_ACK, RIG_START).drop);
	assert_int_equal(rig_usage(tracker, CF_IPV4).flows, 0);
	cf_tracker_free(tracker);
}

static void a_flow_without_room_is_evaluated_packet_by_packet(void **state)
{
	struct cf_tracker *tracker = rig_create(8, 8);
	struct cf_tuple tuple = rig_tuple(CF_IPV4, 100);
	u32 value;

	rig_apply(tracker, balancing_policy(200, false), CUCKOOFLOW_ACTION_DROP, RIG_START);
	rig_pin(tracker, 0, 8, RIG_START);
	value = rig_send(tracker, tuple, 0, RIG_START).value;
	assert_in_range(value, 1, 200);
	assert_int_equal(rig_send(tracker, tuple, 0, RIG_START).value, value);
	assert_true(rig_send(tracker, rig_reverse(tuple), 0, RIG_START).drop);
	assert_int_equal(rig_counter(tracker, UNTRACKED), 2);
	cf_tracker_free(tracker);
}

static void apply_one_rule(struct cf_tracker *tracker, const struct cf_term *term, u32 terms,
			   u8 action, u8 otherwise)
{
	struct cf_policy *policy = cf_policy_create();
	struct cf_error error;

	assert_int_equal(cf_policy_add_rule(policy, &(struct cf_action){ action }, term, terms,
					    &error), 0);
	assert_int_equal(rig_apply(tracker, policy, otherwise, RIG_START), 0);
}

static bool drops_unparsed(struct cf_tracker *tracker, u8 proto)
{
	struct cf_packet packet = { { .proto = proto, .family = CF_IPV6 }, .flags = CF_PACKET_UNPARSED };

	return rig_send_via(tracker, packet, NULL, NULL, RIG_START).drop;
}

static void a_hidden_header_neither_dodges_a_drop_nor_earns_a_pass(void **state)
{
	const struct cf_term ssh[] = { range_term(CUCKOOFLOW_FIELD_PROTO, 6, 6),
				       range_term(CUCKOOFLOW_FIELD_DPORT, 22, 22) };
	struct cf_tracker *tracker = rig_create(8, 8);

	apply_one_rule(tracker, ssh, 2, CUCKOOFLOW_ACTION_DROP, CUCKOOFLOW_ACTION_TRACK);
	assert_true(drops_unparsed(tracker, IPPROTO_DSTOPTS));
	assert_true(drops_unparsed(tracker, IPPROTO_TCP));
	assert_false(drops_unparsed(tracker, IPPROTO_UDP));
	apply_one_rule(tracker, ssh, 2, CUCKOOFLOW_ACTION_TRACK, CUCKOOFLOW_ACTION_DROP);
	assert_true(drops_unparsed(tracker, IPPROTO_DSTOPTS));
	cf_tracker_free(tracker);
}

static void a_reply_by_another_route_cannot_ban_its_flow(void **state)
{
	const struct cf_term lan = { .field = CUCKOOFLOW_FIELD_IN, .name = "lan0" };
	struct cf_packet query = { rig_tuple(CF_IPV4, 1) }, reply = { rig_reverse(query.tuple) };
	struct cf_tracker *tracker = rig_create(8, 8);

	rig_send_via(tracker, query, "lan0", "wan0", RIG_START);
	apply_one_rule(tracker, &lan, 1, CUCKOOFLOW_ACTION_TRACK, CUCKOOFLOW_ACTION_DROP);
	rig_send_via(tracker, reply, "wan0", "lan1", RIG_START);
	assert_false(rig_send_via(tracker, query, "lan0", "wan0", RIG_START).drop);
	assert_false(rig_send_via(tracker, reply, "wan0", "lan1", RIG_START).drop);

	/* As after a change to a list. */
	for (int i = 0; i < 3; i++) {
		struct cf_policy *same = cf_policy_copy(cf_tracker_policy(tracker));
		struct cf_error error;

		assert_int_equal(cf_tracker_set_policy(tracker, same, RIG_START, &error), 0);
		cf_policy_put(same);
	}
	assert_false(rig_send_via(tracker, reply, "wan0", "lan1", RIG_START).drop);
	cf_tracker_free(tracker);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_a_naive_matcher),
		cmocka_unit_test(a_predicted_device_decides_no_drop),
		cmocka_unit_test(a_reused_rule_number_is_not_taken_for_current),
		cmocka_unit_test(a_stateless_policy_still_finds_older_flows),
		cmocka_unit_test(a_syn_ack_cannot_pose_as_a_reply),
		cmocka_unit_test(a_flow_without_room_is_evaluated_packet_by_packet),
		cmocka_unit_test(a_hidden_header_neither_dodges_a_drop_nor_earns_a_pass),
		cmocka_unit_test(a_reply_by_another_route_cannot_ban_its_flow),
	};

	return run_core_tests(tests);
}
