// SPDX-License-Identifier: GPL-2.0
/* TCP's state machine alone: stories, a blind attacker, and two honest stacks on a bad network. */
#include "core.h"

#define C	CF_ORIGINAL
#define S	CF_REPLY
#define SYN	CF_TCP_SYN
#define ACK	CF_TCP_ACK
#define FIN	(CF_TCP_FIN | CF_TCP_ACK)
#define RST	CF_TCP_RST
#define IS(state) CUCKOOFLOW_STATE_##state

struct step {
	u8 side;
	u8 flags;
	u32 seq;
	u32 ack;
	u32 len;
	u8 validity;
	u8 state;	/* afterwards */
};

static union {
	struct cf_entry entry;
	u8 line[CF_LINE];
} flow;

static struct cf_packet packet_of(const struct step *step)
{
	return (struct cf_packet){
		.tuple.proto = IPPROTO_TCP,
		.tcp_flags = step->flags,
		.seq = step->seq,
		.ack = step->ack,
		.data_len = step->len,
	};
}

static void start(const struct step *step)
{
	const struct cf_packet packet = packet_of(step);

	cf_entry_init(&flow.entry, &(struct cf_key){ .proto = IPPROTO_TCP }, CF_KIND_PLAIN);
	cf_tcp_start(&flow.entry, &packet, step->side);
}

static enum cf_validity feed(const struct step *step)
{
	const struct cf_packet packet = packet_of(step);

	return cf_tcp_transition(&(struct cf_segment){ &flow.entry, &packet, step->side, .trusted = true });
}

static u32 timeout(void)
{
	struct cf_settings settings;

	cf_settings_init(&settings);
	return cf_lifetime_timeout(&flow.entry, &settings);
}

static void tell_steps(const struct step *step, size_t steps)
{
	for (size_t n = 0; n < steps; n++) {
		enum cf_validity validity = feed(&step[n]);

		if (validity != step[n].validity || cf_entry_state(&flow.entry) != step[n].state)
			fail_msg("step %zu: validity %u, state %u", n, validity, cf_entry_state(&flow.entry));
	}
}

#define tell(...) tell_steps((struct step[]){ __VA_ARGS__ }, ARRAY_SIZE(((struct step[]){ __VA_ARGS__ })))

static void send_syn(void)
{
	start(&(struct step){ C, SYN, 100 });
}

static void establish(void)
{
	send_syn();
	tell({ S, SYN | ACK, 900, 101, 0, CF_VALID, IS(SYN_RECV) },
	     { C, ACK, 101, 901, 0, CF_VALID, IS(ESTABLISHED) });
	assert_true(cf_lifetime_assured(&flow.entry));
}

static void a_connection_opens_and_closes(void **state)
{
	establish();
	tell({ C, ACK, 101, 901, 50, CF_VALID, IS(ESTABLISHED) },
	     { S, FIN, 901, 151, 0, CF_VALID, IS(FIN_WAIT) },
	     { C, FIN, 151, 902, 0, CF_VALID, IS(TIME_WAIT) },
	     { S, ACK, 902, 152, 0, CF_VALID, IS(TIME_WAIT) });
	assert_false(cf_lifetime_assured(&flow.entry));
}

static void only_the_right_number_completes_or_refuses_a_handshake(void **state)
{
	send_syn();
	tell({ S, RST | ACK, 0, 102, 0, CF_UNFIT, IS(SYN_SENT) },
	     { S, SYN | ACK, 900, 102, 0, CF_UNFIT, IS(SYN_SENT) },
	     { S, SYN | ACK, 900, 101, 0, CF_VALID, IS(SYN_RECV) },
	     { C, ACK, 101, 902, 0, CF_UNFIT, IS(SYN_RECV) });
	assert_false(cf_lifetime_assured(&flow.entry));
	send_syn();
	tell({ S, RST | ACK, 0, 101, 0, CF_VALID, IS(CLOSE) });
}

static void the_client_may_take_either_of_two_syn_acks(void **state)
{
	for (u32 taken = 900; taken <= 5000000; taken += 5000000 - 900) {
		send_syn();
		tell({ S, SYN | ACK, 900, 101, 0, CF_VALID, IS(SYN_RECV) },
		     { S, SYN | ACK, 5000000, 101, 0, CF_VALID, IS(SYN_RECV) });
		assert_int_equal(feed(&(struct step){ C, ACK, 101, taken + 1, 10 }), CF_VALID);
		tell({ S, ACK, taken + 1, 111, 0, CF_VALID, IS(ESTABLISHED) });
		assert_true(cf_lifetime_assured(&flow.entry));
	}
}

static void a_rebooted_client_begins_again(void **state)
{
	establish();
	tell({ C, SYN, 70000000, 0, 0, CF_UNFIT, IS(ESTABLISHED) },
	     { S, ACK, 901, 101, 0, CF_VALID, IS(ESTABLISHED) },
	     { C, RST, 101, 0, 0, CF_VALID, IS(CLOSE) });
	establish();
	tell({ C, SYN, 70000000, 0, 0, CF_UNFIT, IS(ESTABLISHED) },
	     { S, SYN | ACK, 90000000, 70000001, 0, CF_VALID, IS(SYN_RECV) },
	     { C, ACK, 70000001, 90000001, 0, CF_VALID, IS(ESTABLISHED) });
}

static void a_dead_connection_goes_in_minutes(void **state)
{
	establish();
	assert_true(timeout() > 3600);
	tell({ C, ACK, 101, 901, 50, CF_VALID, IS(ESTABLISHED) });
	assert_int_equal(timeout(), 300);
	tell({ S, ACK, 901, 151, 0, CF_VALID, IS(ESTABLISHED) });
	assert_true(timeout() > 3600);
	tell({ S, RST | ACK, 2361, 151, 0, CF_UNFIT, IS(ESTABLISHED) });
	assert_int_equal(timeout(), 300);
	tell({ C, ACK, 151, 901, 0, CF_VALID, IS(ESTABLISHED) });
	assert_true(timeout() > 3600);

	/* The last ACK lags so far that the numbers count as lost. */
	tell({ S, ACK, 901, 151, 2 * CF_TCP_REACH, CF_VALID, IS(ESTABLISHED) },
	     { C, ACK, 151, 2361, 0, CF_IGNORED, IS(ESTABLISHED) },
	     { S, ACK, 2361, 151, 1460, CF_IGNORED, IS(ESTABLISHED) });
	assert_int_equal(timeout(), 300);
}

static void flags_that_no_stack_sends_are_invalid(void **state)
{
	static const u8 bad[] = { 0, CF_TCP_FIN, SYN | FIN, SYN | RST, RST | FIN };

	establish();
	for (size_t n = 0; n < ARRAY_SIZE(bad); n++)
		tell({ S, bad[n], 901, 101, 0, CF_INVALID, IS(ESTABLISHED) });
	tell({ S, RST, 900, 0, 0, CF_INVALID, IS(ESTABLISHED) });
}

/* Its guesses miss by more than the reach. The other side answers some, as an endpoint would. */
static void a_blind_attacker_changes_nothing(void **state)
{
	static const u8 flags[] = { SYN, SYN | ACK, ACK, FIN, RST, RST | ACK };

	for (u32 round = 0; round < 2000; round++) {
		u8 side = round % 2;
		u32 near = roll(U32_MAX - 8 * CF_TCP_REACH) + 4 * CF_TCP_REACH;

		establish();
		for (u32 n = 0; n < 50; n++) {
			assert_int_not_equal(feed(&(struct step){ side, flags[roll(6)], near + roll(3), near + roll(3),
								  roll(3) }), CF_VALID);
			if (!roll(4))
				tell({ !side, ACK, side ? 101 : 901, side ? 901 : 101, 0, CF_VALID, IS(ESTABLISHED) });
		}
		assert_int_equal(cf_entry_state(&flow.entry), IS(ESTABLISHED));
		assert_true(cf_lifetime_assured(&flow.entry) && timeout() > 3600);
	}
}

/* Segments are lost before and after the box, and some come late. Then one side aborts. */
static void honest_stacks_are_never_invalid(void **state)
{
	for (u32 round = 0; round < 5000; round++) {
		u32 sent[] = { 101, 901 }, received[] = { 101, 901 }, side;
		struct step step, late = {};

		establish();
		for (u32 n = roll(100); n--;) {
			side = roll(2);
			step = (struct step){ side, ACK, roll(4) ? sent[side] : received[side], received[!side],
					      roll(3) * 30000 };
			sent[side] = max(sent[side], step.seq + step.len);
			if (!roll(10))
				swap(step, late);
			if (!step.flags || !roll(8))
				continue;
			assert_true(feed(&step) < CF_INVALID);
			if (roll(8) && step.seq <= received[step.side])
				received[step.side] = max(received[step.side], step.seq + step.len);
		}
		side = roll(2);
		assert_true(feed(&(struct step){ side, RST | ACK, sent[side], received[!side] }) < CF_INVALID);
		if (sent[side] != received[side]) {
			assert_true(feed(&(struct step){ !side, ACK, sent[!side], received[side] }) < CF_INVALID);
			assert_true(feed(&(struct step){ side, RST, received[side] }) < CF_INVALID);
		}
		assert_in_range(timeout(), 1, 300);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_connection_opens_and_closes),
		cmocka_unit_test(only_the_right_number_completes_or_refuses_a_handshake),
		cmocka_unit_test(the_client_may_take_either_of_two_syn_acks),
		cmocka_unit_test(a_rebooted_client_begins_again),
		cmocka_unit_test(a_dead_connection_goes_in_minutes),
		cmocka_unit_test(flags_that_no_stack_sends_are_invalid),
		cmocka_unit_test(a_blind_attacker_changes_nothing),
		cmocka_unit_test(honest_stacks_are_never_invalid),
	};

	return run_core_tests(tests);
}
