// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "shared.h"

DEFINE_PER_CPU(local_lock_t, cf_local_lock) = INIT_LOCAL_LOCK(cf_local_lock);

int cf_shared_init(struct cf_shared *shared, const struct cf_settings *settings)
{
	unsigned int i, cpu;

	shared->settings = *settings;
	mutex_init(&shared->mutex);
	shared->cpu = alloc_percpu(struct cf_cpu);
	for (i = 0; i < CF_HOST_LOCKS; i++)
		spin_lock_init(&shared->host_lock[i]);
	raw_spin_lock_init(&shared->wides.lock);
	if (!shared->cpu || cf_paths_init(&shared->paths)) {
		free_percpu(shared->cpu);
		return -ENOMEM;
	}
	for_each_possible_cpu(cpu)
		u64_stats_init(&per_cpu_ptr(shared->cpu, cpu)->sync);
	return 0;
}

void cf_shared_destroy(struct cf_shared *shared)
{
	cf_wides_clear(&shared->wides);
	cf_paths_destroy(&shared->paths);
	free_percpu(shared->cpu);
	mutex_destroy(&shared->mutex);
}

static u64 sum(const struct cf_shared *shared, unsigned int id)
{
	unsigned int cpu, start;
	u64 total = 0, value = 0;

	for_each_possible_cpu(cpu) {
		const struct cf_cpu *state = per_cpu_ptr(shared->cpu, cpu);

		do {
			start = u64_stats_fetch_begin(&state->sync);
			value = u64_stats_read(&state->counter[id]);
		} while (u64_stats_fetch_retry(&state->sync, start));
		total += value;
	}
	return total;
}

void cf_shared_counters(const struct cf_shared *shared, u64 counter[CF_COUNTER_END])
{
	unsigned int id;

	for (id = 0; id < CF_COUNTER_END; id++)
		counter[id] = sum(shared, id);
	for (id = CF_COUNTER(TRACKED); id <= CF_COUNTER(COMPACT); id++)
		counter[CF_COUNTER(PACKETS)] += counter[id];
}

/* cf_count_id() for process context. */
void cf_shared_count(struct cf_shared *shared, unsigned int id, u32 n)
{
	cf_enter();
	cf_count_id(this_cpu_ptr(shared->cpu), id, n);
	cf_exit();
}

/* Refills the reserves that packets draw on. It may sleep. */
void cf_shared_refill(struct cf_shared *shared)
{
	mutex_lock(&shared->mutex);
	cf_paths_refill(&shared->paths);
	cf_wides_refill(&shared->wides);
	mutex_unlock(&shared->mutex);
}
