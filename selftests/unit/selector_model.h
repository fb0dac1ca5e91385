/* SPDX-License-Identifier: GPL-2.0 */
/* Random rules and tuples that often overlap, and a naive matcher as the reference. */
#ifndef SELECTOR_MODEL_H
#define SELECTOR_MODEL_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>
#include <linux/err.h>
#include <linux/random.h>

#include "core/selector/selector.h"
#include "lib/ruleset.h"

static inline u64 random64(void)
{
	u64 value;

	get_random_bytes(&value, sizeof(value));
	return value;
}

static inline u32 below(u32 limit)
{
	return random64() % limit;
}

/* One of a few addresses, with up to two bits flipped. */
static inline struct cf_addr crowded_addr(enum cf_family family)
{
	static const u64 bases[] = { 0, U64_MAX, 0x20010db800000000, 0xc0000201c6336407 };
	struct cf_addr addr = { bases[below(4)], bases[below(4)] };

	for (int flips = below(3); flips; flips--) {
		u32 bit = below(cf_addr_bits(family));

		*(bit < 64 ? &addr.hi : &addr.lo) ^= BIT_ULL(63 - bit % 64);
	}
	return cf_addr_mask(addr, cf_addr_bits(family));
}

static inline u16 crowded_port(void)
{
	static const u16 ports[] = { 0, 1, 53, 79, 80, 81, 1023, 1024, 65534, 65535 };

	return ports[below(ARRAY_SIZE(ports))];
}

static inline struct cf_tuple crowded_tuple(void)
{
	static const u8 protos[] = { 0, IPPROTO_ICMP, IPPROTO_TCP, IPPROTO_TCP, IPPROTO_UDP, 255 };
	enum cf_family family = below(CF_FAMILIES);

	return (struct cf_tuple){
		crowded_addr(family), crowded_addr(family), crowded_port(), crowded_port(),
		protos[below(ARRAY_SIZE(protos))], family
	};
}

static inline struct cf_interval crowded_ports(void)
{
	u16 a = crowded_port(), b = below(2) ? a : crowded_port();

	return below(2) ? CF_ANY_PORT : (struct cf_interval){ min(a, b), max(a, b) };
}

static inline u8 crowded_length(u32 bits)
{
	return below(4) ? below(bits + 1) : below(2) * bits;
}

static inline struct cf_rect crowded_rule(void)
{
	struct cf_tuple tuple = crowded_tuple();
	u32 bits = cf_addr_bits(tuple.family);
	struct cf_mask shape = {
		tuple.family, crowded_length(bits), crowded_length(bits), 8 * below(2)
	};
	struct cf_rect rule = cf_rect_around(&tuple, &shape);

	rule.sport = crowded_ports();
	rule.dport = crowded_ports();
	return rule;
}

static inline bool intervals_overlap(struct cf_interval a, struct cf_interval b)
{
	return a.low <= b.high && b.low <= a.high;
}

static inline bool prefixes_overlap(struct cf_addr a, u8 a_len, struct cf_addr b, u8 b_len)
{
	return cf_addr_equal(cf_addr_mask(a, b_len), cf_addr_mask(b, a_len));
}

static inline bool naive_overlaps(const struct cf_rect *rules, u32 n, struct cf_rect rect)
{
	for (const struct cf_rect *rule = rules; rule < rules + n; rule++)
		if (rule->family == rect.family && intervals_overlap(rule->proto, rect.proto) &&
		    intervals_overlap(rule->sport, rect.sport) &&
		    intervals_overlap(rule->dport, rect.dport) &&
		    prefixes_overlap(rule->src, rule->src_len, rect.src, rect.src_len) &&
		    prefixes_overlap(rule->dst, rule->dst_len, rect.dst, rect.dst_len))
			return true;
	return false;
}

static inline bool naive_match(const struct cf_rect *rules, u32 n, struct cf_tuple tuple)
{
	struct cf_mask shape = cf_mask_full(tuple.family);

	if (!cf_proto_has_ports(tuple.proto)) {
		tuple.sport = 0;
		tuple.dport = 0;
	}
	return naive_overlaps(rules, n, cf_rect_around(&tuple, &shape));
}

static inline struct cf_tuple ipv4_tuple(u32 src, u32 dst, u16 dport)
{
	return (struct cf_tuple){
		cf_addr_from_ipv4(src), cf_addr_from_ipv4(dst), 40000, dport, IPPROTO_TCP, CF_IPV4
	};
}

static inline struct cf_rect ipv4_rule(u32 src, u8 src_len, u32 dst, u8 dst_len)
{
	struct cf_tuple tuple = ipv4_tuple(src, dst, 0);

	return cf_rect_around(&tuple, &(struct cf_mask){ CF_IPV4, src_len, dst_len });
}

static inline u32 sort_rules(struct cf_rect *rules, u32 n)
{
	struct ruleset set = { rules, n };

	ruleset_sort(&set);
	return set.count;
}

static inline struct cf_selector *must_build(struct cf_rect *rules, u32 n, u32 budget,
					     u32 prefilter)
{
	struct cf_selector_spec spec = { "test", .budget = budget, .prefilter = prefilter };
	struct cf_error error;
	struct cf_selector *selector = cf_selector_build(&spec, rules, n, &error);

	if (IS_ERR(selector))
		fail_msg("%s", error.text);
	return selector;
}

static inline bool selects(const struct cf_selector *selector, struct cf_tuple tuple)
{
	return selector->object.ops->select(&selector->object, &tuple);
}

/* Replaces *@selector by its next version, if there is one. */
static inline void must_learn(struct cf_selector **selector, struct cf_prekey *keys, u32 n)
{
	struct cf_error error;
	struct cf_selector *next = cf_selector_learn(*selector, (*selector)->base->digest, keys, n,
						     &error);

	if (IS_ERR(next))
		fail_msg("%s", error.text);
	if (next) {
		cf_object_put(&(*selector)->object);
		*selector = next;
	}
}

#endif
