// SPDX-License-Identifier: GPL-2.0
/* The classifier, against trying every rule in turn. */
#include <unistd.h>

#include "core.h"
#include "core/policy/classify.h"
#include "core/policy/eval.h"
#include "read/ruleset/ruleset.h"

static const u8 protos[] = { IPPROTO_TCP, IPPROTO_UDP, IPPROTO_GRE, IPPROTO_DSTOPTS };
static const char *const devs[] = { "eth0", "eth1", "wan0", "lo", "vlan7", "eth*" };

/* Few enough that rules overlap, with bits that differ in each half of the address. */
static struct cf_addr random_addr(u8 family)
{
	u64 hi = (u64)roll(4) << 60 | (u64)roll(4) << 41 | (u64)roll(4) << 32;

	return family ? (struct cf_addr){ hi | roll(2), (u64)roll(2) << 63 | roll(4) } :
			(struct cf_addr){ hi };
}

static u16 random_port(void)
{
	return roll(8) ? 1020 + roll(40) : roll(2) * U16_MAX;
}

static struct cf_term random_term(u8 field)
{
	u32 low = random_port(), high = min(low + (roll(3) ? 0 : roll(12)), U16_MAX);
	struct cf_term term = range_term(field, low, high);
	u8 family = roll(2), len = cf_addr_bits(family) - (roll(2) ? 0 : roll(cf_addr_bits(family) + 1));

	if (cf_field_is_address(field) && !roll(30))
		return (struct cf_term){ .field = field, .named = true, .name = "some" };
	if (cf_field_is_address(field))
		term.prefix = (struct cf_prefix){ cf_addr_mask(random_addr(family), len), len, family };
	if (cf_field_is_dev(field))
		strscpy(term.name, devs[roll(ARRAY_SIZE(devs))], sizeof(term.name));
	if (field == CUCKOOFLOW_FIELD_PROTO) {
		low = protos[roll(ARRAY_SIZE(protos))];
		term = range_term(field, low, low + (roll(4) ? 0 : 11));
	}
	return term;
}

static void add_rule(struct cf_policy *policy, u8 kind, const struct cf_term *term, u32 terms)
{
	struct cf_action action = { .kind = kind };
	struct cf_error error;

	if (kind == CUCKOOFLOW_ACTION_MIRROR)
		snprintf(action.name, sizeof(action.name), "tap%u", policy->set->mirrors);
	assert_int_equal(cf_policy_add_rule(policy, &action, term, terms, &error), 0);
}

static struct cf_policy *finished(struct cf_policy *policy)
{
	struct cf_error error;

	assert_int_equal(cf_policy_finish(policy, CUCKOOFLOW_ACTION_PASS, &error), 0);
	return policy;
}

static struct cf_policy *random_policy(u32 rules, u32 most_values)
{
	struct cf_policy *policy = cf_policy_create();
	struct cf_error error;
	struct cf_list *list = cf_list_create("some", (u32[]){ 1, 0 }, &error);

	cf_list_append(list, &(struct cf_prefix){ {}, 8, CF_IPV4 }, &error);
	cf_policy_set_object(policy, &list->object, &error);
	cf_object_put(&list->object);
	while (rules--) {
		bool mirror = !roll(20) && policy->set->mirrors < CF_MAX_MIRRORS;
		struct cf_term term[CF_MAX_TERMS];
		u32 count = 0;

		for (u32 runs = 2 + roll(4); runs; runs--) {
			u8 field = roll(CUCKOOFLOW_FIELD_OUT + 1);
			bool negate = !roll(12);

			for (u32 n = 1 + roll(most_values); n; n--) {
				term[count] = random_term(field);
				term[count++].negate = negate;
			}
		}
		add_rule(policy, mirror ? CUCKOOFLOW_ACTION_MIRROR : roll(CUCKOOFLOW_ACTION_DROP + 1),
			 term, count);
	}
	return finished(policy);
}

static u32 evaluate_in_turn(const struct cf_policy *policy, const struct cf_query *query)
{
	struct cf_classifier *classifier = policy->set->classifier;
	u32 verdict;

	assert_non_null(classifier);
	policy->set->classifier = NULL;
	verdict = cf_eval(policy, query);
	policy->set->classifier = classifier;
	return verdict;
}

static const char *random_device(void)
{
	return roll(6) ? devs[roll(ARRAY_SIZE(devs) - 1)] : NULL;
}

static void random_rules_give_the_same_verdict(void **state)
{
	u32 decided = 0;

	for (int round = 0; round < 60; round++) {
		u32 rules = CF_FEW_RULES + 1 + roll(round % 4 ? 40 : 400);
		struct cf_policy *policy = random_policy(rules, round % 10 ? 1 + round % 2 : 12);

		for (int i = 0; i < 1500; i++) {
			u8 family = roll(2);
			struct cf_tuple tuple = { random_addr(family), random_addr(family), random_port(),
						  random_port(), protos[roll(ARRAY_SIZE(protos))], family };
			struct cf_named_devs named = {};
			struct cf_query query = {
				.tuple = &tuple,
				.devs = roll(20) ? &named.devs : NULL,
				.pinned = roll(4) ? NULL : &policy->set->rule[roll(rules + 1)],
				.swap_devs = roll(2),
				.unknown = roll(3) ? 0 : 1 + roll(CF_UNKNOWN_HIDDEN),
			};
			u32 verdict;

			cf_named_devs_init(&named, random_device(), random_device());
			verdict = evaluate_in_turn(policy, &query);
			assert_int_equal(cf_eval(policy, &query), verdict);
			decided += cf_verdict_index(policy, verdict) < rules;
		}
		cf_policy_put(policy);
	}
	assert_in_range(decided, 60 * 1500 / 5, 60 * 1500 * 4 / 5);
}

/* The summaries that a packet may have to look at, and the rules that it may have to test. */
struct work {
	u32 summaries;
	u32 rules;
};

static void add_work(struct work *work, const struct cf_policy *policy, const struct cf_query *query)
{
	u32 end = cf_verdict_index(policy, cf_eval(policy, query));
	struct cf_candidates walk;

	assert_true(cf_candidates_start(&walk, policy->set, query));
	for (u32 i = 0; i < walk.chains; i++)
		work->summaries += walk.chain[i].end - walk.chain[i].at;
	for (u32 i = 0; (i = cf_candidates_next(&walk, i, end)) < end; i++)
		work->rules++;
}

static struct cf_term host_term(u8 field, u32 addr)
{
	return (struct cf_term){ .field = field, .prefix = { cf_addr_from_ipv4(addr), 32, CF_IPV4 } };
}

static u32 pairs(struct cf_term *term, u32 n)
{
	term[0] = host_term(CUCKOOFLOW_FIELD_SRC, n / 100);
	term[1] = host_term(CUCKOOFLOW_FIELD_DST, n % 100);
	return 2;
}

static u32 bans(struct cf_term *term, u32 n)
{
	term[0] = host_term(CUCKOOFLOW_FIELD_ADDR, n + 100);
	return 1;
}

static u32 port_ranges(struct cf_term *term, u32 n)
{
	term[0] = range_term(CUCKOOFLOW_FIELD_DPORT, 6 * n, 6 * n + 2);
	return 1;
}

static u32 devices(struct cf_term *term, u32 n)
{
	term[0] = (struct cf_term){ .field = n % 2 ? CUCKOOFLOW_FIELD_IN : CUCKOOFLOW_FIELD_OUT };
	snprintf(term->name, sizeof(term->name), "vlan%u", n);
	return 1;
}

static void many_rules_leave_little_work(void **state)
{
	u32 (*const kinds[])(struct cf_term *term, u32 n) = { pairs, bans, port_ranges, devices };

	for (int kind = 0; kind < ARRAY_SIZE(kinds); kind++) {
		struct cf_policy *policy = cf_policy_create();
		struct work work = {};
		struct cf_term term[2];

		for (u32 n = 0; n < 10000; n++)
			add_rule(policy, CUCKOOFLOW_ACTION_DROP, term, kinds[kind](term, n));
		finished(policy);
		for (int i = 0; i < 1000; i++) {
			struct cf_tuple tuple = { cf_addr_from_ipv4(roll(200)), cf_addr_from_ipv4(roll(200)),
						  1, roll(65536), IPPROTO_TCP };
			struct cf_named_devs named;
			struct cf_query query = { &tuple, &named.devs };
			char device[CF_IFNAMSIZ];

			query.unknown = i % 10 ? 0 : CF_UNKNOWN_PORTS;
			if (kinds[kind] != port_ranges && i % 10 == 1)
				query.unknown = CF_UNKNOWN_HIDDEN;
			snprintf(device, sizeof(device), "vlan%u", roll(20000));
			cf_named_devs_init(&named, device, device);
			add_work(&work, policy, &query);
		}
		assert_in_range(work.summaries, 0, 1000 * 16);
		assert_in_range(work.rules, 0, 1000 * 2);
		cf_policy_put(policy);
	}
}

static void the_largest_policy_stays_within_its_memory(void **state)
{
	struct cf_policy *policy = cf_policy_create();
	struct cf_term term[CF_MAX_POLICY_TERMS / CF_MAX_RULES];

	for (u32 n = 0; n < CF_MAX_RULES; n++) {
		for (u32 i = 0; i < ARRAY_SIZE(term); i++)
			term[i] = range_term(i < 7 ? CUCKOOFLOW_FIELD_SPORT : CUCKOOFLOW_FIELD_DPORT,
					     n + i, n + i);
		add_rule(policy, CUCKOOFLOW_ACTION_TRACK, term, ARRAY_SIZE(term));
	}
	assert_in_range(cf_classifier_memory(finished(policy)->set->classifier), 1 << 20, 17 << 20);
	cf_policy_put(policy);
}

static void no_memory_is_an_error(void **state)
{
	int failures = 0, err;

	do {
		struct cf_policy *policy = cf_policy_create();
		struct cf_error error;
		struct cf_term term;

		for (u32 n = 0; n <= CF_FEW_RULES; n++)
			add_rule(policy, CUCKOOFLOW_ACTION_DROP, &term, bans(&term, n));
		shim_fail_countdown = ++failures;
		err = cf_policy_finish(policy, CUCKOOFLOW_ACTION_PASS, &error);
		assert_int_equal(err, shim_fail_countdown ? 0 : -ENOMEM);
		shim_fail_countdown = 0;
		cf_policy_put(policy);
	} while (err);
	assert_in_range(failures, 15, 30);
}

static void add_rect(struct cf_policy *policy, const struct cf_rect *rect)
{
	struct cf_term term[5] = {
		{ CUCKOOFLOW_FIELD_SRC, .prefix = { rect->src, rect->src_len, rect->family } },
		{ CUCKOOFLOW_FIELD_DST, .prefix = { rect->dst, rect->dst_len, rect->family } },
		range_term(CUCKOOFLOW_FIELD_PROTO, rect->proto.low, rect->proto.high),
		range_term(CUCKOOFLOW_FIELD_SPORT, rect->sport.low, rect->sport.high),
		range_term(CUCKOOFLOW_FIELD_DPORT, rect->dport.low, rect->dport.high),
	};

	add_rule(policy, CUCKOOFLOW_ACTION_DROP, term, ARRAY_SIZE(term));
}

static u32 within(struct cf_interval interval)
{
	return interval.low + roll(interval.high - interval.low + 1);
}

static struct cf_addr under(struct cf_addr prefix, u32 len)
{
	return cf_addr_from_ipv4(prefix.hi >> 32 | (u64)roll(U32_MAX) >> len);
}

static bool holds(struct cf_interval interval, u32 value)
{
	return value >= interval.low && value <= interval.high;
}

static u32 first_rect(const struct cf_rect *rect, u32 count, const struct cf_tuple *tuple)
{
	u32 i;

	for (i = 0; i < count && cf_proto_has_ports(tuple->proto); i++)
		if (!((rect[i].src.hi ^ tuple->src.hi) >> 32 >> (32 - rect[i].src_len)) &&
		    !((rect[i].dst.hi ^ tuple->dst.hi) >> 32 >> (32 - rect[i].dst_len)) &&
		    holds(rect[i].proto, tuple->proto) && holds(rect[i].sport, tuple->sport) &&
		    holds(rect[i].dport, tuple->dport))
			return i;
	return count;
}

/* Ten thousand of a set's rules, in a random order. Half of the packets miss one by a field. */
static void classbench(void **state)
{
	const char *name = *state;
	struct cf_policy *policy;
	struct ruleset set = {};
	struct work work = {};
	char path[PATH_MAX];
	u32 count;

	snprintf(path, sizeof(path), "%s/classbench/%s", getenv("SHARED") ?: "../shared", name);
	if (access(path, R_OK))
		skip();
	assert_int_equal(ruleset_read(&set, path, strlen(path) + 1), 0);
	count = min_t(size_t, set.count, 10000);
	policy = cf_policy_create();
	for (u32 i = 0; i < count; i++) {
		u32 other = i + roll(set.count - i);

		swap(set.rule[i], set.rule[other]);
		add_rect(policy, &set.rule[i]);
	}
	finished(policy);
	for (int i = 0; i < 2000; i++) {
		const struct cf_rect *rect = &set.rule[roll(count)];
		struct cf_tuple tuple = {
			under(rect->src, roll(6) ? rect->src_len : 0), under(rect->dst, roll(6) ? rect->dst_len : 0),
			within(rect->sport), within(roll(6) ? rect->dport : CF_ANY_PORT),
			rect->proto.low ?: IPPROTO_TCP,
		};
		const struct cf_query query = { &tuple };

		assert_int_equal(cf_verdict_index(policy, cf_eval(policy, &query)),
				 first_rect(set.rule, count, &tuple));
		add_work(&work, policy, &query);
	}
	printf("# %s: %.1f clues and %.2f needless rules a packet\n", name, work.summaries / 2000.0,
	       work.rules / 2000.0);
	assert_in_range(work.summaries, 0, 2000 * count / 20);
	cf_policy_put(policy);
	ruleset_free(&set);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_rules_give_the_same_verdict),
		cmocka_unit_test(many_rules_leave_little_work),
		cmocka_unit_test(the_largest_policy_stays_within_its_memory),
		cmocka_unit_test(no_memory_is_an_error),
		cmocka_unit_test_prestate(classbench, "nan_acl1_10k"),
		cmocka_unit_test_prestate(classbench, "nan_fw1_100k"),
		cmocka_unit_test_prestate(classbench, "nan_ipc1_50k"),
	};

	return run_core_tests(tests);
}
