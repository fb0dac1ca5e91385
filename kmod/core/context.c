// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "context.h"

DEFINE_PER_CPU(local_lock_t, cf_local_lock) = INIT_LOCAL_LOCK(cf_local_lock);

int cf_context_init(struct cf_context *context, const struct cf_settings *settings)
{
	unsigned int i, cpu;

	context->settings = *settings;
	mutex_init(&context->mutex);
	context->cpu = alloc_percpu(struct cf_cpu);
	for (i = 0; i < CF_HOST_LOCKS; i++)
		spin_lock_init(&context->host_lock[i]);
	raw_spin_lock_init(&context->wides.lock);
	if (!context->cpu || cf_ways_init(&context->ways)) {
		free_percpu(context->cpu);
		return -ENOMEM;
	}
	for_each_possible_cpu(cpu)
		u64_stats_init(&per_cpu_ptr(context->cpu, cpu)->sync);
	return 0;
}

void cf_context_destroy(struct cf_context *context)
{
	cf_wides_clear(&context->wides);
	cf_ways_destroy(&context->ways);
	free_percpu(context->cpu);
	mutex_destroy(&context->mutex);
}

static u64 sum(const struct cf_context *context, unsigned int id)
{
	unsigned int cpu, start;
	u64 total = 0, value = 0;

	for_each_possible_cpu(cpu) {
		const struct cf_cpu *state = per_cpu_ptr(context->cpu, cpu);

		do {
			start = u64_stats_fetch_begin(&state->sync);
			value = u64_stats_read(&state->counter[id]);
		} while (u64_stats_fetch_retry(&state->sync, start));
		total += value;
	}
	return total;
}

void cf_context_counters(const struct cf_context *context, u64 counter[CF_COUNTER_END])
{
	unsigned int id;

	for (id = 0; id < CF_COUNTER_END; id++)
		counter[id] = sum(context, id);
	for (id = CF_COUNTER(TRACKED); id <= CF_COUNTER(COMPACT); id++)
		counter[CF_COUNTER(PACKETS)] += counter[id];
}

/* For a task. */
void cf_context_count(struct cf_context *context, unsigned int id, u32 n)
{
	cf_enter();
	cf_count_id(this_cpu_ptr(context->cpu), id, n);
	cf_leave();
}

/* Refills the reserves that packets draw on. It may sleep. */
void cf_context_fit(struct cf_context *context)
{
	mutex_lock(&context->mutex);
	cf_ways_fit(&context->ways);
	cf_wides_fit(&context->wides);
	mutex_unlock(&context->mutex);
}
