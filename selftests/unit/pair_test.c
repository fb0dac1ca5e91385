// SPDX-License-Identifier: GPL-2.0
/*
 * A pair under seeded cuts, delays, lost events, restarts, takeovers and split brains, with TCP
 * connections through whichever box is active. SEED=N SEEDS=COUNT runs others.
 */
#include "pair_world.h"

#define CALLS		400
#define HOSTS		8
#define BLOCK		16
#define OUTSIDE		0xc6336401
#define TROUBLE_MS	120000
#define CALM_MS		170000	/* longer than a renewal takes, and than a refusal is remembered */

static struct call {
	struct cf_tuple inside;
	struct cf_tuple outside;
	u32 seq[CF_DIRECTIONS];
	u64 opened_at;
	u8 box;			/* that its packets go through */
	bool open;
	bool carried[2];	/* by the box, which has kept its table since */
	bool doomed;		/* the two boxes gave its port out twice */
	bool witnessed[2];	/* it has closed at a box that was in step, and has kept its table since */
} calls[CALLS];

static u32 n_calls, seed, active, checks;

static void fail_at(const struct call *call, const char *what)
{
	print_message("# seed %u, at %llu ms, connection %td: %s\n", seed, world.now, call - calls, what);
	_fail(__FILE__, __LINE__);
}

#define expect(condition, call, what) do { \
	checks++; \
	if (!(condition)) \
		fail_at(call, what); \
} while (0)

static void boot(struct box *box)
{
	const struct cf_term from_wan = { .field = CUCKOOFLOW_FIELD_IN, .name = "wan" };
	const struct cf_term to_wan = { .field = CUCKOOFLOW_FIELD_OUT, .name = "wan" };
	struct cf_policy *policy = cf_policy_create();
	struct cf_nat_line line;
	struct cf_error error;

	cf_nat_line_init(&line, CUCKOOFLOW_NAT_SNAT);
	line.low = 20000;
	line.high = line.low + 2 * HOSTS * BLOCK - 1;
	line.block = seed % 2 ? BLOCK : 0;
	line.quota = seed % 2 ? 2 : 0;
	assert_int_equal(0, cf_nat_line_add_range(&line, CF_IPV4, cf_addr_from_ipv4(OUTSIDE), 1, &error) ?:
			    cf_policy_add_nat_line(policy, &line, &to_wan, 1, &error) ?:
			    cf_policy_add_rule(policy, &(struct cf_action){ CUCKOOFLOW_ACTION_DROP }, &from_wan, 1,
					       &error));
	box->tracker = rig_create(1, 1000);
	rig_set(box->tracker, CF_SETTING(TIMEOUT_TCP_TIME_WAIT), 6, kernel_now());
	rig_set(box->tracker, CF_SETTING(TIMEOUT_TCP_FIN_WAIT), 60, kernel_now());
	assert_int_equal(rig_apply(box->tracker, policy, CUCKOOFLOW_ACTION_TRACK, kernel_now()), 0);
	box->observer.notify = observe;
	RCU_INIT_POINTER(box->tracker->shared.observer, &box->observer);
}

/* Returns whether the segment gets through, with the connection's own translation. */
static bool send_segment(struct call *call, enum cf_direction side, u8 flags)
{
	struct cf_packet packet = {
		side ? rig_reverse(call->outside) : call->inside, .tcp_flags = flags,
		.seq = call->seq[side], .ack = call->seq[!side],
	};
	struct cf_result result = rig_send_via(boxes[call->box].tracker, packet, side ? "wan" : "lan",
					       side ? "lan" : "wan", kernel_now());

	call->seq[side] += !!(flags & (CF_TCP_SYN | CF_TCP_FIN));
	if (flags == CF_TCP_SYN)
		call->outside = result.to;
	return !result.drop && cf_tuple_equal(&result.to, (struct cf_tuple[]){
		side ? rig_reverse(call->inside) : call->outside });
}

static bool holds(const struct box *box, const struct call *call)
{
	struct cf_flow flow = rig_get(box->tracker, call->inside, kernel_now());

	return flow.state && cf_tuple_equal(&flow.translated, &call->outside);
}

static bool clash(const struct call *a, const struct call *b)
{
	if (a->outside.sport == b->outside.sport)
		return true;
	return seed % 2 && a->outside.sport / BLOCK == b->outside.sport / BLOCK &&
	       !cf_addr_equal(a->inside.src, b->inside.src);
}

static void dial(u32 box)
{
	struct call *call = &calls[n_calls];

	if (n_calls == CALLS)
		return;
	*call = (struct call){
		.inside = { cf_addr_from_ipv4(0x0a000001 + roll(HOSTS)), cf_addr_from_ipv4(0xcb007101),
			    1024 + n_calls, 443, IPPROTO_TCP, CF_IPV4 },
		.seq = { 1 + roll(1 << 30), 1 + roll(1 << 30) },
		.opened_at = world.now,
		.box = box,
	};
	n_calls++;
	call->open = send_segment(call, CF_ORIGINAL, CF_TCP_SYN) &&
		     send_segment(call, CF_REPLY, CF_TCP_SYN | CF_TCP_ACK) &&
		     send_segment(call, CF_ORIGINAL, CF_TCP_ACK);
	call->carried[box] = call->open;
	for (struct call *other = calls; call->open && other < call; other++)
		if (!other->witnessed[box] && other->outside.sport && clash(call, other)) {
			other->doomed = true;
			call->doomed |= other->open;
		}
}

/* The server speaks first, since a box without the flow would give the client another port. */
static bool talk(struct call *call)
{
	call->open = send_segment(call, CF_REPLY, CF_TCP_ACK) && send_segment(call, CF_ORIGINAL, CF_TCP_ACK);
	expect(call->open || call->doomed || !call->carried[call->box], call, "a box has lost a flow that it carried");
	call->carried[call->box] = call->open;
	return call->open;
}

static void hang_up(struct call *call)
{
	const struct cf_standby *standby = &boxes[call->box].tracker->shared.standby;

	if (!talk(call))
		return;
	send_segment(call, CF_ORIGINAL, CF_TCP_FIN | CF_TCP_ACK);
	send_segment(call, CF_REPLY, CF_TCP_FIN | CF_TCP_ACK);
	send_segment(call, CF_ORIGINAL, CF_TCP_ACK);
	call->open = false;
	call->witnessed[call->box] = (standby->notes & CUCKOOFLOW_SYNC_NOTES_WHOLE) &&
				     (!call->carried[!call->box] ||
				      standby->in_step_at > RIG_START + call->opened_at + 4 * world.delay + 5000);
}

static void take_over(u32 box)
{
	active = box;
	for (struct call *call = calls; call < calls + n_calls; call++)
		call->box = box;
}

/* With @saved, as in an upgrade. */
static void reboot(struct box *box, bool saved)
{
	struct cf_tracker *old = box->tracker;
	struct cf_walk walk = {};
	struct cf_flow flow;

	stop_sync(box);
	boot(box);
	while (saved && cf_walk_next(&walk, old, kernel_now(), &flow) > 0) {
		flow.track &= ~CF_TRACK_STANDBY;
		cf_manual_add(box->tracker, &flow, kernel_now());
	}
	cf_walk_end(&walk);
	cf_tracker_free(old);
	for (struct call *call = calls; call < calls + n_calls; call++) {
		call->carried[box - boxes] &= saved;
		call->witnessed[box - boxes] = false;
	}
}

static void make_trouble(void)
{
	struct box *box = &boxes[roll(2)];

	switch (roll(12)) {
	case 0:
		world.cut_at = world.cut_at ?: world.now;
		break;
	case 1 ... 2:
		world.cut_at = 0;
		break;
	case 3:
		world.delay = roll(3) ? roll(20) : roll(1500);
		break;
	case 4:
		stop_sync(box);
		break;
	case 5 ... 6:
		start_sync(&boxes[0]);
		start_sync(&boxes[1]);
		break;
	case 7:
		if (!roll(3))
			reboot(box, roll(2));
		break;
	case 8:
		box->lost_events += box->listening;
		break;
	case 9:
		/* A split brain: some new connections go through the other box. */
		for (int i = 0; i < 3 && world.cut_at; i++)
			dial(!active);
		break;
	default:
		take_over(!active);
	}
}

static void check_readiness(struct box *box)
{
	const struct sync_progress *in = &box->board.in;

	if (!is_ready(box))
		return;
	expect(in->copies || world.now - box->started_at >= WAIT_MS, calls, "a box is ready with no full copy");
	for (struct call *call = calls; in->phase == SYNC_LIVE && call < calls + n_calls; call++)
		if (call->open && !call->doomed && &boxes[call->box] != box && call->carried[call->box] &&
		    call->opened_at + STEP_MS < in->in_step_at)
			expect(holds(box, call), call, "a box is ready and in step, but lacks a flow");
}

static void run_traffic(bool with_ends)
{
	struct call *call = &calls[n_calls - 1 - roll(min(n_calls, 1 + roll(60)))];

	if (with_ends && !roll(20))
		dial(active);
	if (call->open && !roll(4))
		with_ends && !roll(5) ? hang_up(call) : (void)talk(call);
}

static void check_the_end(void)
{
	for (struct box *box = boxes; box < boxes + 2; box++) {
		expect(is_ready(box), calls, "a box is not ready at the end");
		for (struct call *call = calls; call < calls + n_calls; call++) {
			if (call->open && !call->doomed && call->carried[call->box])
				expect(holds(box, call), call, "a live flow is missing at the end");
			if (call->witnessed[0] || call->witnessed[1])
				expect(!holds(box, call), call, "a dead flow is left at the end");
		}
	}
}

static void simulate(void)
{
	random_state = (u64)seed << 32;
	shim_random_seed(seed);
	world.now = 1000000;
	world.cut_at = 0;
	world.delay = 5;
	n_calls = 0;
	active = 0;
	for (struct box *box = boxes; box < boxes + 2; box++) {
		box->skew = 1700000000000 + roll(1 << 30);
		boot(box);
		start_sync(box);
	}
	dial(active);
	for (u32 step = 0; step < (TROUBLE_MS + CALM_MS) / STEP_MS; step++) {
		bool troubled = step < TROUBLE_MS / STEP_MS;

		if (troubled && !roll(100))
			make_trouble();
		if (step == TROUBLE_MS / STEP_MS) {
			world.cut_at = 0;
			world.delay = 5;
			take_over(active);
			start_sync(&boxes[0]);
			start_sync(&boxes[1]);
		}
		run_traffic(troubled);
		pass_step();
		if (!(step % 16))
			check_readiness(&boxes[step / 16 % 2]);
	}
	check_the_end();
	for (struct box *box = boxes; box < boxes + 2; box++) {
		stop_sync(box);
		cf_tracker_free(box->tracker);
	}
}

static void both_boxes_end_with_the_live_flows_and_no_dead_ones(void **state)
{
	u32 first = getenv("SEED") ? strtoul(getenv("SEED"), NULL, 10) : 1;
	u32 count = getenv("SEEDS") ? strtoul(getenv("SEEDS"), NULL, 10) : 20;

	sem_init(&world.turn, 0, 0);
	for (seed = first; seed < first + count; seed++)
		simulate();
	assert_true(checks > 1000 * count);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(both_boxes_end_with_the_live_flows_and_no_dead_ones),
	};

	/* The program's own messages would drown the test's. */
	stderr = fopen("/dev/null", "w");
	return run_core_tests(tests);
}
