// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "advice.h"
#include "core/table/resize.h"
#include "model.h"

#define LEAST_FLOWS	1000
#define CHOICES		(2 * CF_LANES)	/* cells that a key may have */

/* Up to two significant digits, within the module's limit. */
static u32 round_flows(double flows)
{
	u64 whole = ceil(fmin(fmax(flows, LEAST_FLOWS), CF_MAX_FLOWS)), unit = 1;

	while (whole > 100 * unit)
		unit *= 10;
	return min_t(u64, DIV_ROUND_UP(whole, unit) * unit, CF_MAX_FLOWS);
}

static u64 memory_for(u32 flows)
{
	return cf_resize_bytes_for(CF_IPV4, flows) + cf_resize_bytes_for(CF_IPV6, flows);
}

/*
 * Fills in the expectations for @advice's split. Returns the entries that a packet
 * reads in vain: its false positives, and the members with a new key's fixed
 * fingerprint, which an insertion must read. Refused flows are taken to be as
 * large and as long-lived as the others.
 */
static double expect(struct lab_advice *advice, const struct lab_traffic *traffic)
{
	double cells = lab_config_for(CF_IPV4, advice->flows).slots, load = traffic->peak / cells;
	double inserts = (1 - traffic->refused) / traffic->packets;
	struct lab_split split = advice->split;
	struct lab_strangers refused = {
		traffic->refused / (1 - traffic->refused), traffic->packets,
	};

	advice->first_error = lab_model_selector(split, CHOICES, load, (struct lab_strangers){});
	advice->insert_collision = lab_model_insert_collision(split, load);
	advice->collisions = lab_model_collisions(split, load, cells);
	/* Of two flows that collide, one reads both entries at every packet. */
	advice->errors = inserts * (advice->first_error +
				    advice->insert_collision * (traffic->packets - 1)) +
			 traffic->refused * lab_model_selector(split, CHOICES, load, refused);
	return advice->errors + inserts * ldexp(CHOICES * load, -split.fixed);
}

static void choose_split(struct lab_advice *advice, const struct lab_traffic *traffic)
{
	struct lab_advice candidate = *advice;
	double least = INFINITY;

	for (u8 fixed = CF_CELL_BITS; fixed; fixed--) {
		for (u8 selector = 0; fixed + selector <= CF_CELL_BITS; selector++) {
			double waste;

			candidate.split = (struct lab_split){
				fixed, CF_CELL_BITS - fixed - selector, selector,
			};
			if (!lab_core_takes(candidate.split))
				continue;
			waste = expect(&candidate, traffic);
			if (waste < least) {
				least = waste;
				*advice = candidate;
			}
		}
	}
}

/*
 * flows= leaves a quarter spare at the peak, so that no packet has to wait for
 * an allocation. max_flows= adds what the churn would leave behind if no new flow were
 * answered, as when a server goes down, and at least doubles the room.
 */
struct lab_advice lab_advise(const struct lab_traffic *traffic)
{
	struct lab_advice advice = { .flows = round_flows(4.0 * traffic->peak / 3 + 1) };

	advice.max_flows = round_flows(advice.flows +
				       fmax(advice.flows, traffic->churn * traffic->linger));
	advice.memory = memory_for(advice.flows);
	advice.max_memory = memory_for(advice.max_flows);
	choose_split(&advice, traffic);
	return advice;
}
