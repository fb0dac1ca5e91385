/* SPDX-License-Identifier: GPL-2.0 */
/* What the core's tests share beyond the rig: cmocka, and repeatable random numbers. */
#ifndef SELFTESTS_CORE_H
#define SELFTESTS_CORE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>
#include <linux/err.h>
#include <linux/random.h>

#include "core/policy/list.h"
#include "tests/rig.h"

static __thread u64 random_state;

/* A random number below @n. */
static inline u32 roll(u32 n)
{
	return reciprocal_scale(cf_mix64(++random_state), n);
}

static inline int set_up_group(void **state)
{
	random_state = 0;
	shim_random_seed(1);
	urcu_memb_register_thread();
	return 0;
}

static inline int tear_down_group(void **state)
{
	urcu_memb_unregister_thread();
	return 0;
}

#define run_core_tests(tests) \
	(cmocka_set_message_output(CM_OUTPUT_TAP), \
	 cmocka_run_group_tests(tests, set_up_group, tear_down_group))

/* Numbers for rig_tuple(), in rising order, of IPv4 flows that have one shard. So few fill a page. */
static inline void choose_crowd(struct cf_tracker *tracker, u32 *flow, u32 count)
{
	for (u32 n = 0, number = 1; n < count; number++) {
		struct cf_tuple tuple = rig_tuple(CF_IPV4, number);
		struct cf_key key;

		cf_key_init(&key, &tuple);
		if (!cf_hash_shard(cf_table_hash(&tracker->table[CF_IPV4], &key)))
			flow[n++] = number;
	}
}

static inline struct cf_term range_term(u8 field, u32 low, u32 high)
{
	return (struct cf_term){ .field = field, .low = low, .high = high };
}

/* A sealed pool of the values 1 to @count, or NULL. */
static inline struct cf_pool *make_pool(const char *name, u32 count)
{
	struct cf_pool *pool = cf_pool_create(name, (const u8 *)"sixteen byte key");
	struct cf_error error;

	for (u32 value = 1; pool && value <= count; value++)
		cf_pool_set(pool, &(struct cf_backend){ value, 1 }, &error);
	if (pool)
		cf_pool_seal(pool);
	return pool;
}

/* "rule dport 443 balance web", or NULL if memory runs out. */
static inline struct cf_policy *balancing_policy(u32 backends, bool compact)
{
	const struct cf_action action = { CUCKOOFLOW_ACTION_BALANCE, compact, 0, "web" };
	const struct cf_term term = range_term(CUCKOOFLOW_FIELD_DPORT, 443, 443);
	struct cf_policy *policy = cf_policy_create();
	struct cf_pool *pool = make_pool("web", backends);
	struct cf_error error;

	if (!policy || !pool || cf_policy_set_object(policy, &pool->object, &error) ||
	    cf_policy_add_rule(policy, &action, &term, 1, &error)) {
		cf_policy_put(policy);
		policy = NULL;
	}
	if (pool)
		cf_object_put(&pool->object);
	return policy;
}

#endif
