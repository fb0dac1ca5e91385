// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>

#include "core/packet/packet.h"

#define IPV4(len, frag, proto) \
	0x45, 0, (len) >> 8, (len) & 0xff, 0, 9, (frag) >> 8, (frag) & 0xff, 64, proto, 0, 0, \
	192, 0, 2, 1, 198, 51, 100, 7
#define ADDR6(last) 0x20, 1, 0xd, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last
#define IPV6(len, next, hops) 0x60, 0, 0, 0, (len) >> 8, (len) & 0xff, next, hops, ADDR6(1), ADDR6(2)
#define OPTIONS(next, len) next, len, 1, 4, 0, 0, 0, 0
#define UDP 0, 5, 0, 53, 0, 8, 0, 0
#define TCP(flags) 0, 5, 0, 80, 0, 0, 0, 0, 0, 0, 0, 0, 0x50, flags, 0, 0, 0, 0, 0, 0

#define BYTES(...) (const u8[]){ __VA_ARGS__ }, sizeof((const u8[]){ __VA_ARGS__ })
#define WIRE_LEN 70000

static const struct sample {
	const char *name;
	const u8 *data;
	u32 len;
	u8 proto;
	u16 sport;
	u16 dport;
	u32 bytes;
	u16 flags;
} samples[] = {
	{ "UDP", BYTES(IPV4(28, 0, 17), UDP), 17, 5, 53, 28 },
	{ "SYN-ACK", BYTES(IPV4(40, 0, 6), TCP(0x12)), 6, 5, 80, 40, CF_PACKET_ANSWER },
	{ "big TCP", BYTES(IPV4(0, 0, 6), TCP(0x10)), 6, 5, 80, WIRE_LEN },
	{ "snapped after the ports", BYTES(IPV4(1500, 0, 6), 0, 5, 0, 80), 6, 5, 80, 1500,
	  CF_PACKET_CUT | CF_PACKET_NO_NUMBERS },
	{ "padding is no port", BYTES(IPV4(20, 0, 17), UDP), 17, 0, 0, 20, CF_PACKET_UNPARSED },
	{ "first fragment", BYTES(IPV4(28, 0x2000, 17), UDP), 17, 5, 53, 28, CF_PACKET_FIRST_FRAG },
	{ "later fragment", BYTES(IPV4(28, 185, 17), UDP), 17, 0, 0, 28, CF_PACKET_LATER_FRAG },
	{ "echo reply", BYTES(IPV4(28, 0, 1), 0, 0, 0, 0, 0, 7, 0, 1), 1, 0, 7, 28, CF_PACKET_ANSWER },
	{ "error to a bystander", BYTES(IPV4(56, 0, 1), 3, 4, 0, 0, 0, 0, 0, 0, IPV4(28, 0, 17), UDP),
	  1, 0, 0, 56, CF_PACKET_ERROR_TYPE },
	{ "options before TCP", BYTES(IPV6(36, 0, 64), OPTIONS(60, 0), OPTIONS(6, 0), TCP(2)),
	  6, 5, 80, 76, CF_PACKET_OPENER },
	{ "header past the packet", BYTES(IPV6(28, 0, 64), OPTIONS(6, 255), TCP(2)), 6, 0, 0, 68,
	  CF_PACKET_UNPARSED },
	{ "cut chain", BYTES(IPV6(8, 0, 64), OPTIONS(60, 0)), 60, 0, 0, 48, CF_PACKET_UNPARSED },
	{ "no next header", BYTES(IPV6(0, 59, 64), 1, 2, 3, 4), 59, 0, 0, 40 },
	{ "GRE", BYTES(IPV6(16, 60, 64), OPTIONS(47, 0), UDP), 47, 0, 0, 56 },
	{ "atomic fragment", BYTES(IPV6(16, 44, 64), 17, 0, 0, 0, 0, 0, 0, 9, UDP), 17, 5, 53, 56 },
	{ "solicitation", BYTES(IPV6(8, 58, 255), 135, 0, 0, 0, 0, 0, 0, 0), 58, 0, 0, 48,
	  CF_PACKET_NEIGHBOUR },
	{ "listener report from afar", BYTES(IPV6(8, 58, 1), 143, 0, 0, 0, 0, 0, 0, 0), 58, 0, 0, 48 },
	{ "routed solicitation", BYTES(IPV6(8, 58, 254), 135, 0, 0, 0, 0, 0, 0, 0), 58, 0, 0, 48 },
};

static void describe(const struct sample *sample, char *text)
{
	strscpy(text, sample->name, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(sample, samples, describe);

static void parses(struct kunit *test)
{
	const struct sample *sample = test->param_value;
	struct cf_packet packet;

	KUNIT_ASSERT_TRUE(test, cf_packet_parse(&packet, sample->data, sample->len, WIRE_LEN));
	KUNIT_EXPECT_EQ(test, packet.tuple.proto, sample->proto);
	KUNIT_EXPECT_EQ(test, packet.tuple.sport, sample->sport);
	KUNIT_EXPECT_EQ(test, packet.tuple.dport, sample->dport);
	KUNIT_EXPECT_EQ(test, packet.bytes, sample->bytes);
	KUNIT_EXPECT_EQ(test, packet.flags, sample->flags);
}

/* KASAN sees any read past the copy. */
static void stays_within_each_length(struct kunit *test)
{
	const struct sample *sample = test->param_value;
	u32 len, header = sample->data[0] >> 4 == 4 ? 20 : 40;
	struct cf_packet packet;

	for (len = 1; len <= sample->len; len++) {
		u8 *copy = kmemdup(sample->data, len, GFP_KERNEL);

		KUNIT_ASSERT_NOT_NULL(test, copy);
		KUNIT_EXPECT_EQ(test, cf_packet_parse(&packet, copy, len, WIRE_LEN), len >= header);
		kfree(copy);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(parses, sample_gen_params),
	KUNIT_CASE_PARAM(stays_within_each_length, sample_gen_params),
	{}
};

static struct kunit_suite suite = {
	.name = "cuckooflow-packet",
	.test_cases = cases,
};
kunit_test_suite(suite);
