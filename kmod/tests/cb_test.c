// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>

#include "datapath/cb.h"

struct sealed {
	struct cf_net cn;
	struct sk_buff skb[2];
	u8 packet[64];
	enum cf_family family;
};

static enum cf_cb_kind kind_of(const struct sealed *s, unsigned int i)
{
	return cf_cb_check(&s->cn, &s->skb[i], s->family);
}

static struct sealed *seal(struct kunit *test, enum cf_family family, enum cf_cb_kind kind)
{
	struct sealed *s = kunit_kzalloc(test, sizeof(*s), GFP_KERNEL);
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, s);
	for (i = 0; i < ARRAY_SIZE(s->cn.seal_key); i++)
		s->cn.seal_key[i] = cf_mix64(i + 1) | 1;
	s->family = family;
	s->skb[0].head = s->packet;
	s->skb[1].head = s->packet;
	cf_cb_fill(&s->cn, &s->skb[0], (struct cf_cb){ .path = CF_NO_PATH }, kind, 0, family);
	KUNIT_ASSERT_EQ(test, kind_of(s, 0), kind);
	return s;
}

/* With a key of zeros every seal is zero, which is the worst that chance could give. */
static void zeros_are_never_valid(struct kunit *test)
{
	struct sealed *s = seal(test, CF_IPV4, CF_CB_PLAIN);

	memset(s->cn.seal_key, 0, sizeof(s->cn.seal_key));
	for (s->skb[1].len = 0; s->skb[1].len <= U16_MAX; s->skb[1].len++)
		KUNIT_ASSERT_EQ(test, kind_of(s, 1), CF_CB_NONE);
}

static void a_copy_or_another_tuple_is_not_valid(struct kunit *test)
{
	enum cf_family family;

	for (family = 0; family < CF_FAMILIES; family++) {
		struct sealed *s = seal(test, family, CF_CB_SOURCE);

		memcpy(s->skb[1].cb, s->skb[0].cb, sizeof(s->skb[0].cb));
		KUNIT_EXPECT_EQ(test, kind_of(s, 1), CF_CB_NONE);
		s->packet[(family == CF_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) + 3]++;
		KUNIT_EXPECT_EQ(test, kind_of(s, 0), CF_CB_NONE);
	}
}

static void every_bit_is_sealed(struct kunit *test)
{
	unsigned int family, bit;

	for (family = 0; family < CF_FAMILIES; family++) {
		struct sealed *s = seal(test, family, CF_CB_SOURCE);
		u8 *bytes = (u8 *)cf_cb(&s->skb[0]);

		for (bit = 0; bit < BITS_PER_TYPE(struct cf_cb); bit++) {
			bytes[bit / 8] ^= BIT(bit % 8);
			/* Beside an IPv4 address, the top of the stamp means nothing. */
			if (family == CF_IPV6 || (cf_cb(&s->skb[0])->stamp & ~CF_CB_KINDS) == 0)
				KUNIT_EXPECT_EQ_MSG(test, kind_of(s, 0), CF_CB_NONE, "bit %u", bit);
			bytes[bit / 8] ^= BIT(bit % 8);
		}
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(zeros_are_never_valid),
	KUNIT_CASE(a_copy_or_another_tuple_is_not_valid),
	KUNIT_CASE(every_bit_is_sealed),
	{}
};

static struct kunit_suite suite = {
	.name = "cuckooflow-cb",
	.test_cases = cases,
};
kunit_test_suite(suite);
