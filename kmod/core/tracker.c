// SPDX-License-Identifier: GPL-2.0
/* A tracker's life, and the changes that touch more than one of its parts. */
#include "core/flow/connlimit.h"
#include "core/flow/manual.h"
#include "core/nat/bind.h"
#include "core/policy/list_edit.h"
#include "core/table/resize.h"
#include "core/table/walk.h"

static void unbind(struct cf_shared *shared, const struct cf_binding *binding, u64 now)
{
	cf_unbind(&container_of(shared, struct cf_tracker, shared)->table[binding->tuple.family],
		  binding, now);
}

static void uncount(struct cf_shared *shared, const struct cf_slot *slot)
{
	cf_connlimit_set_verdict(rcu_dereference(container_of(shared, struct cf_tracker, shared)->policy),
				 slot, CF_VERDICT_STALE);
}

static u8 slots_for(const struct cf_policy *policy)
{
	return policy->set->records ? CF_SLOTS_RECORDS : policy->set->nat ? CF_SLOTS_NAT : 1;
}

struct cf_tracker *cf_tracker_create(const struct cf_settings *settings)
{
	struct cf_tracker *tracker = kvzalloc(sizeof(*tracker), GFP_KERNEL);
	struct cf_policy *policy = cf_policy_create();
	struct cf_pending_ring __percpu *pending_ring = alloc_percpu(struct cf_pending_ring);
	struct cf_error error;
	unsigned int family;

	if (!tracker || !policy || !pending_ring ||
	    cf_policy_finish(policy, CUCKOOFLOW_ACTION_TRACK, &error) ||
	    cf_shared_init(&tracker->shared, settings)) {
		free_percpu(pending_ring);
		cf_policy_put(policy);
		kvfree(tracker);
		return NULL;
	}
	RCU_INIT_POINTER(tracker->policy, policy);
	tracker->pending_ring = pending_ring;
	tracker->shared.unbind = unbind;
	tracker->shared.uncount = uncount;
	cf_fragments_init(&tracker->fragments);
	for (family = 0; family < CF_FAMILIES; family++)
		tracker->table[family].shared = &tracker->shared;
	return tracker;
}

void cf_tracker_free(struct cf_tracker *tracker)
{
	if (!tracker)
		return;
	cf_tracker_stop(tracker);
	cf_policy_put(cf_tracker_policy(tracker));
	cf_shared_destroy(&tracker->shared);
	free_percpu(tracker->pending_ring);
	kvfree(tracker);
}

int cf_tracker_start(struct cf_tracker *tracker, struct cf_error *error)
{
	const struct cf_policy *policy = cf_tracker_policy(tracker);
	struct cf_shape shape = cf_resize_shape(&tracker->shared.settings, 0, policy->set->compact,
						slots_for(policy));
	struct cf_store *v4, *v6;

	v4 = cf_store_create(&tracker->shared, CF_IPV4, &shape);
	if (!v4)
		return cf_store_no_memory(CF_IPV4, &shape, error);
	v6 = cf_store_create(&tracker->shared, CF_IPV6, &shape);
	if (!v6) {
		cf_store_free(v4);
		return cf_store_no_memory(CF_IPV6, &shape, error);
	}
	mutex_lock(&tracker->shared.mutex);
	cf_table_start(&tracker->table[CF_IPV4], v4);
	cf_table_start(&tracker->table[CF_IPV6], v6);
	mutex_unlock(&tracker->shared.mutex);
	return 0;
}

/* Forgets every flow, in silence. The last packet must have left. */
void cf_tracker_stop(struct cf_tracker *tracker)
{
	mutex_lock(&tracker->shared.mutex);
	cf_table_stop(&tracker->table[CF_IPV4]);
	cf_table_stop(&tracker->table[CF_IPV6]);
	cf_connlimit_clear(cf_tracker_policy(tracker));
	cf_paths_clear(&tracker->shared.paths);
	cf_wides_clear(&tracker->shared.wides);
	mutex_unlock(&tracker->shared.mutex);
}

void cf_tracker_autosize(struct cf_tracker *tracker, u64 now)
{
	cf_shared_refill(&tracker->shared);
	cf_resize_to_fit(&tracker->table[CF_IPV4], now);
	cf_resize_to_fit(&tracker->table[CF_IPV6], now);
}

/* It first counts the packets that were held or noted, and will never go on. */
void cf_tracker_counters(struct cf_tracker *tracker, u64 now, u64 counter[CF_COUNTER_END])
{
	struct cf_shared *shared = &tracker->shared;
	u64 age = cf_setting(&shared->settings, TIMEOUT_FRAGMENT) * CF_MSEC_PER_SEC;

	cf_pending_count_lost(tracker->pending_ring, shared);
	cf_enter();
	cf_count_lost_fragments(this_cpu_ptr(shared->cpu),
				cf_fragments_expire(&tracker->fragments, now - min(age, now)));
	cf_exit();
	cf_shared_counters(shared, counter);
}

void cf_tracker_usage(struct cf_tracker *tracker, enum cf_family family,
		      struct cf_table_usage *usage)
{
	const struct cf_table *table = &tracker->table[family];
	const struct cf_store *store;

	*usage = (struct cf_table_usage){ .flows = cf_table_count(table) };
	rcu_read_lock();
	store = rcu_dereference(table->store);
	for (; store; store = rcu_dereference(store->next)) {
		usage->capacity = store->shape.capacity;
		usage->cells = cf_store_cells(store);
		usage->bytes += store->bytes;
	}
	rcu_read_unlock();
}

struct reshape {
	const struct cf_settings *settings;
	u32 capacity[CF_FAMILIES];	/* at least, and reserved from then on */
	bool tagged;
	u8 slots;			/* at least */
};

static int begin_reshape(struct cf_table *table, const struct reshape *want, u32 capacity,
			 struct cf_store **next, struct cf_error *error)
{
	u32 keep = cf_table_store(table)->shape.capacity;
	struct cf_shape shape;

	if (cf_setting(want->settings, FLOWS) < cf_setting(&table->shared->settings, FLOWS))
		keep = min(keep, 2 * cf_table_load(table));
	shape = cf_resize_shape(want->settings, max(capacity, keep), want->tagged,
				max(want->slots, cf_table_store(table)->shape.slots));
	return cf_resize_begin(table, &shape, next, error);
}

/* Takes up the settings, and brings both tables to them, or changes nothing. */
static int reshape(struct cf_tracker *tracker, const struct reshape *want, u64 now,
		   struct cf_error *error)
{
	struct cf_table *v4 = &tracker->table[CF_IPV4], *v6 = &tracker->table[CF_IPV6];
	struct cf_store *next4 = NULL, *next6 = NULL;
	bool started = cf_tracker_started(tracker);
	unsigned int id;
	int err = 0;

	mutex_lock(&tracker->shared.mutex);
	if (started)
		err = begin_reshape(v4, want, want->capacity[CF_IPV4], &next4, error) ?:
		      begin_reshape(v6, want, want->capacity[CF_IPV6], &next6, error);
	if (err) {
		cf_resize_abort(v4, next4);
		goto unlock;
	}

	for (id = 0; id < CF_SETTING_END; id++)
		WRITE_ONCE(tracker->shared.settings.value[id], want->settings->value[id]);
	v4->reserved = want->capacity[CF_IPV4];
	v6->reserved = want->capacity[CF_IPV6];
	if (started) {
		cf_table_want_slots(v4, want->slots);
		cf_table_want_slots(v6, want->slots);
		cf_resize_finish(v4, next4, now);
		cf_resize_finish(v6, next6, now);
	}
unlock:
	mutex_unlock(&tracker->shared.mutex);
	return err;
}

/* @settings have passed cf_settings_change(). */
int cf_tracker_configure(struct cf_tracker *tracker, const struct cf_settings *settings, u64 now,
			 struct cf_error *error)
{
	const struct cf_policy *policy = cf_tracker_policy(tracker);
	const struct reshape want = { .settings = settings, .tagged = policy->set->compact };

	return cf_policy_check(policy, cf_setting(settings, MARK_MASK), error) ?:
	       reshape(tracker, &want, now, error);
}

/* Makes room for @more flows at once, as far as max-flows allows, until it is released. */
int cf_tracker_reserve(struct cf_tracker *tracker, const u32 more[CF_FAMILIES], u64 now,
		       struct cf_error *error)
{
	struct reshape want = {
		.settings = &tracker->shared.settings,
		.tagged = cf_tracker_policy(tracker)->set->compact,
	};
	unsigned int family;

	for (family = 0; family < CF_FAMILIES; family++) {
		u32 flows = cf_table_count(&tracker->table[family]) + more[family];

		want.capacity[family] = more[family] ? flows + flows / 2 : 0;
	}
	return reshape(tracker, &want, now, error);
}

void cf_tracker_release(struct cf_tracker *tracker)
{
	mutex_lock(&tracker->shared.mutex);
	tracker->table[CF_IPV4].reserved = 0;
	tracker->table[CF_IPV6].reserved = 0;
	mutex_unlock(&tracker->shared.mutex);
}

/* Makes the rulings of past policies unmistakably old, so that numbers can be reused. */
static int retire_verdicts(struct cf_tracker *tracker, u64 now, struct cf_error *error)
{
	struct cf_walk walk = { .with_expired = true };
	struct cf_flow flow;
	int got;

	while ((got = cf_walk_next(&walk, tracker, now, &flow)) > 0)
		cf_manual_retire_verdict(tracker, &flow, now);
	cf_walk_end(&walk);
	return got ? cf_fail(error, got, "no memory to walk the table") : 0;
}

/* Rule numbers run through two halves in turn, and a half is cleared before it is entered. */
static int number_rules(struct cf_tracker *tracker, struct cf_policy *policy, u64 now,
			struct cf_error *error)
{
	const struct cf_policy *old = cf_tracker_policy(tracker);
	const u32 half = CF_NUMBER_END / 2;
	bool upper = old->first_number >= half;

	policy->generation = old->generation + 1;
	policy->first_number = old->first_number + old->set->rules;
	policy->set_first_number = policy->set == old->set ? old->set_first_number :
							     policy->first_number;
	policy->grown = cf_lists_grown(policy, old);
	policy->grown_since = policy->grown < 0 ? policy->first_number :
			      policy->grown == old->grown ? old->grown_since : old->first_number;
	if (policy->first_number + policy->set->rules <= (upper ? CF_NUMBER_END : half))
		return 0;
	policy->first_number = upper ? CF_NUMBER_FIRST : half;
	policy->set_first_number = policy->first_number;
	policy->grown_since = policy->first_number;
	return retire_verdicts(tracker, now, error);
}

/*
 * Puts a finished policy in force, with a reference of its own, and @settings with it; or changes
 * nothing. They have passed cf_settings_change().
 */
int cf_tracker_change(struct cf_tracker *tracker, struct cf_policy *policy,
		      const struct cf_settings *settings, u64 now, struct cf_error *error)
{
	struct cf_settings *in_force = &tracker->shared.settings, first = *settings;
	const struct reshape want = {
		.settings = &first,
		.tagged = policy->set->compact,
		.slots = slots_for(policy),
	};
	struct cf_policy *old = cf_tracker_policy(tracker);
	int err;

	/* The old rules need their mask for as long as the tables take to rebuild. */
	first.value[CF_SETTING(MARK_MASK)] = cf_setting(in_force, MARK_MASK);
	err = cf_policy_check(policy, cf_setting(settings, MARK_MASK), error) ?:
	      number_rules(tracker, policy, now, error);
	/* Tags that are no longer needed do no harm, and go at the next change of settings. */
	if (!err && (policy->set->compact > old->set->compact || want.slots > slots_for(old) ||
		     memcmp(&first, in_force, sizeof(first))))
		err = reshape(tracker, &want, now, error);
	if (err)
		return err;

	WRITE_ONCE(in_force->value[CF_SETTING(MARK_MASK)], cf_setting(settings, MARK_MASK));
	rcu_assign_pointer(tracker->policy, cf_policy_get(policy));
	synchronize_rcu_expedited();
	cf_policy_put(old);
	return 0;
}
