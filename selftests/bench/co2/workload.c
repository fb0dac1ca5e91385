// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <math.h>
#include <linux/err.h>

#include "core/hash.h"
#include "workload.h"

#define DESTINATIONS	152
#define MEDIAN_BYTES	400
#define SIGMA		3.0
#define MIN_BYTES	40
#define QUANTILES	65536

enum stream { RULE, DESTINATION, SIZE, ADDRESSES, PORTS, CHOICE };

static struct {
	u32 seconds;
	u32 rate;
} sizes[QUANTILES];

/* Any draw can be made again from its number, so no trace is stored. */
static u64 draw(const struct workload *load, enum stream stream, u64 i)
{
	return cf_mix64(cf_mix64(load->seed << 8 | stream) + i * 0x9e3779b97f4a7c15ULL);
}

static struct cf_addr unicast(u32 random)
{
	return cf_addr_from_ipv4((1U << 24) + reciprocal_scale(random, 223U << 24));
}

void workload_generate_rules(struct workload *load, u32 n)
{
	for (u64 i = 0; load->rules.count < n;) {
		for (; load->rules.count < n; i++) {
			u64 own = draw(load, RULE, i);
			u64 dst = draw(load, DESTINATION, draw(load, CHOICE, ~i) % DESTINATIONS);
			const struct cf_tuple tuple = { unicast(own >> 32), unicast(dst >> 32) };
			const struct cf_mask shape = {
				CF_IPV4, 32 - __ffs64(own | 1 << 8), 26 + (u32)dst % 7
			};
			struct cf_rect rule = cf_rect_around(&tuple, &shape);

			ruleset_add(&load->rules, &rule);
		}
		ruleset_sort(&load->rules);
	}
}

void workload_drop_short_rules(struct workload *load, unsigned int bits)
{
	struct ruleset *set = &load->rules;
	size_t kept = 0;

	for (size_t i = 0; i < set->count; i++)
		if (set->rule[i].src_len + set->rule[i].dst_len >= bits)
			set->rule[kept++] = set->rule[i];
	set->count = kept;
}

static double normal_quantile(double p)
{
	double z = 0;

	for (double step = 4; step > 1e-6; step /= 2)
		z += erfc(-z / M_SQRT2) / 2 < p ? step : -step;
	return z;
}

void workload_prepare(struct workload *load)
{
	struct cf_error error;

	load->pairs = (u64)PAIRS_PER_HOUR * load->seconds / 3600;
	load->exact = cf_exact_build(load->rules.rule, load->rules.count, U32_MAX, &error);
	if (IS_ERR(load->exact))
		errx(1, "%s", error.text);
	load->controller = controller_new();
	if (controller_load(load->controller, &load->rules))
		exit(1);

	for (u32 i = 0; i < QUANTILES; i++) {
		double z = normal_quantile((i + 0.5) / QUANTILES);
		double bytes = fmax(MEDIAN_BYTES * exp(SIGMA * z), MIN_BYTES);

		sizes[i].seconds = ceil(sqrt(bytes / 1000));
		sizes[i].rate = bytes / sizes[i].seconds;
	}
	for (u32 i = 0; i < load->pairs; i++)
		load->bytes += workload_bytes(load, i);
}

static u16 draw_within(struct cf_interval interval, u16 random)
{
	return interval.low + (random * (interval.high - interval.low + 1U) >> 16);
}

static struct cf_addr draw_under(struct cf_addr prefix, unsigned int len, enum cf_family family,
				 u64 random)
{
	struct cf_addr last = cf_prefix_last(&(struct cf_prefix){ prefix, len, family });

	return (struct cf_addr){ prefix.hi | (last.hi & ~prefix.hi & random),
				 prefix.lo | (last.lo & ~prefix.lo & cf_mix64(random)) };
}

struct cf_tuple workload_wanted_tuple(const struct workload *load, u32 i)
{
	const struct cf_rect *rule = &load->rules.rule[i % load->rules.count];
	u64 addresses = draw(load, ADDRESSES, ~(u64)i), ports = draw(load, PORTS, ~(u64)i);

	return cf_selector_view(&(struct cf_tuple){
		.src = draw_under(rule->src, rule->src_len, rule->family, addresses),
		.dst = draw_under(rule->dst, rule->dst_len, rule->family, rol64(addresses, 32)),
		.sport = draw_within(rule->sport, ports),
		.dport = draw_within(rule->dport, ports >> 16),
		.proto = rule->proto.low == rule->proto.high ? rule->proto.low : IPPROTO_TCP,
		.family = rule->family,
	});
}

struct cf_tuple workload_stranger_tuple(const struct workload *load, u32 i)
{
	static const u16 services[] = { 443, 443, 443, 443, 80, 80, 53, 22 };
	u64 addresses = draw(load, ADDRESSES, i), ports = draw(load, PORTS, i);
	struct cf_tuple tuple = {
		.src = unicast(addresses >> 32),
		.dst = unicast(addresses),
		.sport = 32768 + (u16)ports % 28232,
		.dport = services[(ports >> 16) % ARRAY_SIZE(services)],
		.proto = (ports >> 24) % 4 ? IPPROTO_TCP : IPPROTO_UDP,
	};

	if (load->strangers == STRANGERS_NEAR) {
		const struct cf_rect *rule;

		/* A few thousand of the rules stand for all, and stay in the cache. */
		rule = &load->rules.rule[draw(load, CHOICE, ports >> 52) % load->rules.count];
		if (rule->family == CF_IPV4)
			tuple.dst = draw_under(rule->dst, rule->dst_len, CF_IPV4, addresses << 32);
	}
	return tuple;
}

static struct transfer timing(const struct workload *load, u32 i)
{
	u32 size = draw(load, SIZE, i) % QUANTILES, start = (u64)i * load->seconds / load->pairs;

	return (struct transfer){
		.start = start,
		.seconds = min(sizes[size].seconds, load->seconds - start),
		.rate = sizes[size].rate,
	};
}

struct transfer workload_stranger(const struct workload *load, u32 i)
{
	struct transfer transfer = timing(load, i);

	transfer.tuple = workload_stranger_tuple(load, i);
	return transfer;
}

u64 workload_bytes(const struct workload *load, u32 i)
{
	struct transfer transfer = timing(load, i);

	return (u64)transfer.seconds * transfer.rate;
}
