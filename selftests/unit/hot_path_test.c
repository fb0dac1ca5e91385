// SPDX-License-Identifier: GPL-2.0
/* The short cuts change nothing: one tracker takes them, with wrong hints, and its twin does not. */
#include "core.h"
#include "core/policy/list_edit.h"

#define FLOWS		240
#define PACKETS		150000
#define TARGET(kind)	(0x20000000 + (kind))

struct talk {
	struct cf_tuple tuple[CF_DIRECTIONS];
	u32 seq[CF_DIRECTIONS];
};

static struct cf_tracker *hot, *slow;
static struct talk talks[FLOWS];

static void add_nat(struct cf_policy *policy, enum cuckooflow_nat kind, enum cf_family family, u32 low)
{
	const struct cf_term term = range_term(CUCKOOFLOW_FIELD_SPORT, low, low + FLOWS / 2);
	struct cf_nat_line line;
	struct cf_error error;

	cf_nat_line_init(&line, kind);
	assert_int_equal(0, cf_nat_line_add_range(&line, family, cf_addr_from_ipv4(TARGET(kind)), 1,
						  &error));
	assert_int_equal(0, cf_policy_add_nat_line(policy, &line, &term, 1, &error));
}

static struct cf_list *list_of(const struct cf_prefix *prefix)
{
	u32 count[CF_FAMILIES] = {};
	struct cf_error error;
	struct cf_list *list;

	if (prefix)
		count[prefix->family] = 1;
	list = cf_list_create("bans", count, &error);
	assert_int_equal(0, prefix ? cf_list_append(list, prefix, &error) : 0);
	return list;
}

/* The careful twin is not told that the list has only grown, so it judges every flow again. */
static void edit_bans(struct cf_tracker *tracker, const struct cf_prefix *prefix, bool add, u64 now)
{
	struct cf_policy *policy = cf_policy_copy(cf_tracker_policy(tracker));
	struct cf_list *list, *change = list_of(prefix);
	struct cf_error error;

	list = cf_list_combine(cf_list_of(cf_policy_find(policy, CF_OBJECT_LIST, "bans")), change, add,
			       &error);
	if (tracker == slow)
		list->grown_from = 0;
	assert_int_equal(0, cf_policy_set_object(policy, &list->object, &error) ?:
			    cf_tracker_set_policy(tracker, policy, now, &error));
	cf_object_put(&list->object);
	cf_object_put(&change->object);
	cf_policy_put(policy);
}

/* Of a client, or now and then of what dnat leads to. Some are lifted again at the next turn. */
static void ban_someone(u64 now)
{
	static struct cf_prefix prefix;
	static bool add;
	const struct talk *talk = &talks[roll(FLOWS)];
	bool server = !roll(10);

	add = !add || (roll(4) && prefix.addr.hi >> 32 != TARGET(CUCKOOFLOW_NAT_DNAT));
	if (add) {
		prefix.family = talk->tuple[CF_ORIGINAL].family;
		prefix.len = cf_addr_bits(prefix.family);
		prefix.addr = server ? cf_addr_from_ipv4(TARGET(CUCKOOFLOW_NAT_DNAT)) :
				       talk->tuple[CF_ORIGINAL].src;
	}
	edit_bans(hot, &prefix, add, now);
	edit_bans(slow, &prefix, add, now);
}

/* A flow has its source translated, or its destination, both or neither. Some are marked or dropped. */
static void apply(struct cf_tracker *tracker, u32 banned, u64 now)
{
	const struct cf_term ban = range_term(CUCKOOFLOW_FIELD_SPORT, 2000 + banned, 2010 + banned);
	const struct cf_term wan = { .field = CUCKOOFLOW_FIELD_IN, .name = "wan0" };
	const struct cf_term udp = range_term(CUCKOOFLOW_FIELD_PROTO, IPPROTO_UDP, IPPROTO_UDP);
	const struct cf_action drop = { CUCKOOFLOW_ACTION_DROP };
	const struct cf_action mark = { CUCKOOFLOW_ACTION_MARK, .argument = 1 + banned };
	const struct cf_term listed = { .field = CUCKOOFLOW_FIELD_ADDR, .named = true, .name = "bans" };
	struct cf_policy *policy = cf_policy_create();
	struct cf_list *bans = list_of(NULL);
	struct cf_error error;

	for (int family = 0; family < CF_FAMILIES; family++) {
		add_nat(policy, CUCKOOFLOW_NAT_SNAT, family, 2000);
		add_nat(policy, CUCKOOFLOW_NAT_DNAT, family, 2000 + FLOWS / 3);
	}
	assert_int_equal(0, cf_policy_set_object(policy, &bans->object, &error) ?:
			    cf_policy_add_rule(policy, &drop, &listed, 1, &error) ?:
			    cf_policy_add_rule(policy, &drop, &ban, 1, &error) ?:
			    cf_policy_add_rule(policy, &drop, &wan, 1, &error) ?:
			    cf_policy_add_rule(policy, &mark, &udp, 1, &error) ?:
			    rig_apply(tracker, policy, CUCKOOFLOW_ACTION_TRACK, now));
	cf_object_put(&bans->object);
}

/* A hint may have any number, so give some a number at random. */
static void spoil_hints(void)
{
	struct cf_recent *recent = &this_cpu_ptr(hot->shared.cpu)->caches->recent;

	for (size_t i = 0; i < ARRAY_SIZE(recent->set); i++)
		recent->set[i] ^= roll(2) ? roll(256) : 0;
}

static struct cf_result send_to(struct cf_tracker *tracker, struct cf_packet packet, const char *in,
				const char *out, u64 now)
{
	struct cf_cpu *cpu = this_cpu_ptr(tracker->shared.cpu);

	/* As in a flood, when no packet is taken to be steady. */
	cpu->idle_lookups = tracker == slow ? CF_IDLE_LOOKUPS : 0;
	return rig_send_via(tracker, packet, in, out, now);
}

static void speak(struct talk *talk, u64 now)
{
	static const u8 odd_flags[] = { CF_TCP_SYN, CF_TCP_SYN | CF_TCP_ACK, CF_TCP_FIN | CF_TCP_ACK,
					CF_TCP_RST };
	static const char *const link[] = { "lan0", "wan0", "dmz0" };
	u32 dir = roll(CF_DIRECTIONS), flags = CF_TCP_ACK;
	const char *in = link[roll(50) ? dir : roll(3)];
	struct cf_flow flow = rig_get(slow, talk->tuple[CF_ORIGINAL], now), twin;
	struct cf_packet packet = { talk->tuple[dir], .bytes = 40 + roll(9000) };
	struct cf_result ours, theirs;

	if (!flow.state || flow.state == CUCKOOFLOW_STATE_SYN_SENT)
		flags = CF_TCP_SYN | (dir ? CF_TCP_ACK : 0);
	else if (!roll(300))
		flags = odd_flags[roll(ARRAY_SIZE(odd_flags))];
	if (packet.tuple.proto == IPPROTO_TCP) {
		packet.tcp_flags = flags;
		packet.seq = roll(50) ? talk->seq[dir] - !!(flags & CF_TCP_SYN) : roll(U32_MAX);
		packet.ack = talk->seq[!dir];
		packet.data_len = flags == CF_TCP_ACK && packet.seq == talk->seq[dir] ? roll(1000) : 0;
		talk->seq[dir] += packet.data_len;
	}
	ours = send_to(hot, packet, in, link[!dir], now);
	theirs = send_to(slow, packet, in, link[!dir], now);

	assert_int_equal(ours.drop, theirs.drop);
	assert_int_equal(ours.mark ? ours.value : 0, theirs.mark ? theirs.value : 0);
	assert_int_equal(ours.next, theirs.next);
	assert_int_equal(ours.rewrite, theirs.rewrite);
	assert_true(!ours.rewrite || cf_tuple_equal(&ours.to, &theirs.to));
	if (!ours.drop && !dir)
		talk->tuple[CF_REPLY] = rig_reverse(ours.rewrite ? ours.to : packet.tuple);
	else if (!ours.drop && ours.rewrite && in == link[dir])
		assert_int_equal(ours.to.dport, talk->tuple[CF_ORIGINAL].sport);

	flow = rig_get(slow, talk->tuple[CF_ORIGINAL], now);
	twin = rig_get(hot, talk->tuple[CF_ORIGINAL], now);
	assert_memory_equal(flow.packets, twin.packets,
			    offsetof(struct cf_flow, nat) - offsetof(struct cf_flow, packets));
}

static void the_short_cuts_change_nothing(void **state)
{
	u64 now = RIG_START;

	/* With one secret, both choose the same ports. */
	shim_random_seed(1);
	hot = rig_create(2 * FLOWS, 2 * FLOWS);
	shim_random_seed(1);
	slow = rig_create(2 * FLOWS, 2 * FLOWS);
	for (u32 n = 0; n < FLOWS; n++) {
		struct cf_tuple tuple = rig_tuple(n % 2, n);

		tuple.sport = 2000 + n;
		tuple.proto = n % 3 ? IPPROTO_TCP : IPPROTO_UDP;
		talks[n] = (struct talk){ { tuple, rig_reverse(tuple) }, { 1 + n, 5000 } };
	}
	for (u32 i = 0; i < PACKETS; i++) {
		if (i % 20000 == 0) {
			apply(hot, i / 1000, now);
			apply(slow, i / 1000, now);
		}
		if (i % 500 == 0) {
			ban_someone(now);
			spoil_hints();
		}
		now += i % 25000 == 12345 ? SECONDS(400) : roll(3);
		speak(&talks[roll(FLOWS)], now);
	}
	assert_true(rig_counter(hot, RECENT_HITS) > PACKETS / 4);
	assert_int_equal(rig_counter(slow, RECENT_HITS), 0);
	assert_int_equal(rig_counter(hot, TRACKED), rig_counter(slow, TRACKED));
	assert_int_equal(rig_counter(hot, HITS), rig_counter(slow, HITS));
	assert_int_equal(rig_counter(hot, UNFIT), rig_counter(slow, UNFIT));
	cf_tracker_free(hot);
	cf_tracker_free(slow);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(the_short_cuts_change_nothing) };

	return run_core_tests(tests);
}
