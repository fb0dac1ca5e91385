// SPDX-License-Identifier: GPL-2.0
/* The meters of rate-over and flows-over, alone and under a forged flood. */
#include "core.h"
#include "core/policy/limit.h"

#define FORGED 400000

static struct cf_meter *meter_of(u32 count, u16 seconds, u32 burst)
{
	return cf_meter_create(&(struct cf_limit){ count, burst, seconds, CUCKOOFLOW_PER_SRC, { 32, 128 } });
}

static struct cf_tuple from(u32 source)
{
	return (struct cf_tuple){ .src = cf_addr_from_ipv4(source) };
}

static bool is_over(struct cf_meter *meter, u32 source, u64 now)
{
	struct cf_tuple tuple = from(source);

	return cf_meter_charge(meter, &tuple, 1, now);
}

/* Offers twice what the rate allows for ten seconds, on a clock that ticks each 10 ms. */
static u32 passed(u32 count, u32 burst)
{
	struct cf_meter *meter = meter_of(count, 1, burst);
	u32 good = 0;

	for (u64 n = 0; n < 20ULL * count; n++)
		good += !is_over(meter, 1, RIG_START + n * 50 / count * 10);
	kvfree(meter);
	return good;
}

static void a_rate_passes_its_burst_and_its_share(void **state)
{
	assert_int_equal(passed(5, 0), 5 + 49);
	assert_int_equal(passed(5, 2), 2 + 49);
	assert_in_range(passed(20000, 5), 200000, 200200);
}

static void a_flood_moves_no_verdict_of_a_rate(void **state)
{
	struct cf_meter *meter = meter_of(3, 3600, 0);
	const u32 busy = 1;

	for (int i = 0; i < 3; i++)
		assert_false(is_over(meter, busy, RIG_START));
	for (u32 n = 0; n < FORGED; n++)
		assert_false(is_over(meter, 1000 + n, RIG_START + n / 1000));
	assert_true(is_over(meter, busy, RIG_START + FORGED / 1000));
	for (u32 quiet = 2; quiet < 1000; quiet++)
		for (int i = 0; i < 4; i++)
			assert_int_equal(is_over(meter, quiet, RIG_START + FORGED / 1000), i == 3);
	kvfree(meter);
}

static void a_flood_moves_no_verdict_on_flows(void **state)
{
	struct cf_meter *meter = meter_of(2, 0, 0);
	struct cf_tuple busy = from(1), alike = busy, other;

	cf_meter_count_flow(meter, &busy, 7, true);
	cf_meter_count_flow(meter, &busy, 7, true);
	for (u32 n = 0; n < FORGED; n++) {
		other = from(1000 + n);
		cf_meter_count_flow(meter, &other, 7, true);
		assert_false(cf_meter_is_full(meter, &other, 7));
	}
	/* Most were evicted from the meter. Ending their flows must not lower another's count. */
	for (u32 n = 0; n < FORGED; n++) {
		other = from(1000 + n);
		cf_meter_count_flow(meter, &other, 7, false);
		assert_false(cf_meter_is_full(meter, &other, 7));
	}
	alike.family = CF_IPV6;
	assert_false(cf_meter_is_full(meter, &alike, 7));
	assert_true(cf_meter_is_full(meter, &busy, 7));
	assert_false(cf_meter_is_full(meter, &busy, 8));
	kvfree(meter);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_rate_passes_its_burst_and_its_share),
		cmocka_unit_test(a_flood_moves_no_verdict_of_a_rate),
		cmocka_unit_test(a_flood_moves_no_verdict_on_flows),
	};

	return run_core_tests(tests);
}
