// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "shared.h"

DEFINE_PER_CPU(local_lock_t, cf_local_lock) = INIT_LOCAL_LOCK(cf_local_lock);

static DEFINE_MUTEX(caches_mutex);	/* guards the next two */
static struct cf_caches __percpu *caches;
static unsigned int caches_users;

static struct cf_caches __percpu *get_caches(void)
{
	struct cf_caches __percpu *got;

	mutex_lock(&caches_mutex);
	if (!caches)
		caches = alloc_percpu(struct cf_caches);
	got = caches;
	caches_users += !!got;
	mutex_unlock(&caches_mutex);
	return got;
}

static void put_caches(void)
{
	mutex_lock(&caches_mutex);
	if (!--caches_users) {
		free_percpu(caches);
		caches = NULL;
	}
	mutex_unlock(&caches_mutex);
}

int cf_shared_init(struct cf_shared *shared, const struct cf_settings *settings)
{
	struct cf_caches __percpu *all = get_caches();
	unsigned int i, cpu;

	if (!all)
		return -ENOMEM;
	shared->settings = *settings;
	mutex_init(&shared->mutex);
	shared->cpu = alloc_percpu(struct cf_cpu);
	for (i = 0; i < CF_HOST_LOCKS; i++)
		spin_lock_init(&shared->host_lock[i]);
	spin_lock_init(&shared->layouts.lock);
	raw_spin_lock_init(&shared->wides.lock);
	if (!shared->cpu || cf_paths_init(&shared->paths)) {
		free_percpu(shared->cpu);
		put_caches();
		return -ENOMEM;
	}
	for_each_possible_cpu(cpu) {
		u64_stats_init(&per_cpu_ptr(shared->cpu, cpu)->sync);
		per_cpu_ptr(shared->cpu, cpu)->caches = per_cpu_ptr(all, cpu);
	}
	return 0;
}

void cf_shared_destroy(struct cf_shared *shared)
{
	cf_wides_clear(&shared->wides);
	cf_paths_destroy(&shared->paths);
	free_percpu(shared->cpu);
	put_caches();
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
