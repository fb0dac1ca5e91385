// SPDX-License-Identifier: GPL-2.0
/* A tracker's life, and the changes that touch more than one of its parts. */
#include <linux/random.h>

#include "core/flow/adopt.h"
#include "core/flow/connlimit.h"
#include "core/nat/bind.h"
#include "core/nat/block.h"
#include "core/policy/list_edit.h"
#include "core/table/resize.h"
#include "core/table/walk.h"

#define HALF_OF_NUMBERS (CF_NUMBER_END / 2)

/* The entry keeps its path until its cells are gone, since a page's split needs its zones. */
static void release(const struct cf_ended *ended, u64 now)
{
	const struct cf_slot slot = cf_slot_at(ended->table, ended->idx);
	u16 path = slot.entry->path;
	struct cf_binding binding;
	struct cf_key key;

	cf_slot_key(&slot, &key);
	cf_table_unlink(slot.table, &key, slot.idx);
	if (cf_entry_kind(slot.entry)) {
		cf_binding_init(&binding, &cf_slot_path(&slot)->path);
		cf_entry_tuple(slot.entry, key.family, &binding.tuple);
		cf_entry_other(slot.entry, key.family, &binding.translated);
		binding.idx = slot.idx;
		cf_unbind(slot.table, &binding, now);
	} else {
		cf_store_give(&slot.table->store, slot.idx);
	}
	cf_path_put(&slot.table->shared->paths, path);
}

static void uncount(struct cf_shared *shared, const struct cf_slot *slot)
{
	cf_connlimit_forget(rcu_dereference(container_of(shared, struct cf_tracker, shared)->policy), slot);
}

struct cf_tracker *cf_tracker_create(const struct cf_settings *settings)
{
	struct cf_tracker *tracker = kvzalloc(sizeof(*tracker), GFP_KERNEL);
	struct cf_policy *policy = cf_policy_create();
	struct cf_pending_ring __percpu *pending_ring = cf_pending_create();
	struct cf_error error;
	unsigned int family;

	if (!tracker || !policy || !pending_ring ||
	    cf_policy_finish(policy, CUCKOOFLOW_ACTION_TRACK, &error) ||
	    cf_shared_init(&tracker->shared, settings)) {
		cf_pending_destroy(pending_ring);
		cf_policy_put(policy);
		kvfree(tracker);
		return NULL;
	}
	RCU_INIT_POINTER(tracker->policy, policy);
	tracker->pending_ring = pending_ring;
	tracker->shared.release = release;
	tracker->shared.uncount = uncount;
	cf_fragments_init(&tracker->fragments);
	for (family = 0; family < CF_FAMILIES; family++)
		cf_table_init(&tracker->table[family], &tracker->shared, family);
	return tracker;
}

void cf_tracker_free(struct cf_tracker *tracker)
{
	if (!tracker)
		return;
	cf_tracker_stop(tracker);
	cf_policy_put(cf_tracker_policy(tracker));
	cf_shared_destroy(&tracker->shared);
	cf_pending_destroy(tracker->pending_ring);
	kvfree(tracker);
}

static int start_table(struct cf_table *table, const struct cf_policy *policy, struct cf_error *error)
{
	const struct cf_shape shape = { &table->shared->settings, .nat = policy->set->nat };
	struct cf_filter *filter = &table->filter;
	int err;

	get_random_bytes(&table->secret, sizeof(table->secret));
	get_random_bytes(&table->salt, sizeof(table->salt));
	table->tagged = policy->set->compact;
	filter->split[filter->current_split] = cf_split_make(cf_setting(shape.settings, ADAPTIVE_BITS),
							     cf_setting(shape.settings, SELECTOR_BITS));
	err = cf_resize_begin(table, &shape, error);
	if (!err)
		cf_resize_finish(table, &shape);
	return err;
}

int cf_tracker_start(struct cf_tracker *tracker, struct cf_error *error)
{
	const struct cf_policy *policy = cf_tracker_policy(tracker);
	int err;

	mutex_lock(&tracker->shared.mutex);
	err = start_table(&tracker->table[CF_IPV4], policy, error) ?:
	      start_table(&tracker->table[CF_IPV6], policy, error);
	WRITE_ONCE(tracker->started, !err);
	mutex_unlock(&tracker->shared.mutex);
	if (err)
		cf_tracker_stop(tracker);
	return err;
}

/* Forgets every flow, in silence. The last packet must have left. */
void cf_tracker_stop(struct cf_tracker *tracker)
{
	mutex_lock(&tracker->shared.mutex);
	WRITE_ONCE(tracker->started, false);
	cf_table_clear(&tracker->table[CF_IPV4]);
	cf_table_clear(&tracker->table[CF_IPV6]);
	cf_block_forget(&tracker->shared);
	memset(&tracker->shared.standby, 0, sizeof(tracker->shared.standby));
	cf_connlimit_clear(cf_tracker_policy(tracker));
	cf_paths_clear(&tracker->shared.paths);
	cf_wides_clear(&tracker->shared.wides);
	mutex_unlock(&tracker->shared.mutex);
}

void cf_tracker_autosize(struct cf_tracker *tracker)
{
	cf_shared_refill(&tracker->shared);
	cf_resize_to_fit(&tracker->table[CF_IPV4]);
	cf_resize_to_fit(&tracker->table[CF_IPV6]);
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
	u32 pages = cf_filter_pages(&table->filter);

	*usage = (struct cf_table_usage){
		.flows = cf_table_count(table),
		.capacity = cf_resize_room(table),
		.cells = pages * CF_PAGE_CELLS,
		.bytes = cf_store_bytes(&table->store) + (u64)pages * CF_PAGE_BYTES,
	};
}

/* Takes up the settings, and brings both tables to them, or changes nothing. @reserved may be NULL. */
static int reshape(struct cf_tracker *tracker, const struct cf_settings *settings, bool nat,
		   const u32 *reserved, struct cf_error *error)
{
	unsigned int id, family, families = cf_tracker_started(tracker) ? CF_FAMILIES : 0;
	struct cf_shape shape[CF_FAMILIES];
	int err = 0;

	mutex_lock(&tracker->shared.mutex);
	for (family = 0; family < families && !err; family++) {
		shape[family] = (struct cf_shape){ settings, reserved ? reserved[family] : 0, nat };
		err = cf_resize_begin(&tracker->table[family], &shape[family], error);
	}
	for (id = 0; id < CF_SETTING_END && !err; id++)
		WRITE_ONCE(tracker->shared.settings.value[id], settings->value[id]);
	for (family = 0; family < families; family++)
		if (err)
			cf_resize_abort(&tracker->table[family]);
		else
			cf_resize_finish(&tracker->table[family], &shape[family]);
	mutex_unlock(&tracker->shared.mutex);
	return err;
}

/* @settings have passed cf_settings_change(). */
int cf_tracker_configure(struct cf_tracker *tracker, const struct cf_settings *settings,
			 struct cf_error *error)
{
	const struct cf_policy *policy = cf_tracker_policy(tracker);

	return cf_policy_check(policy, cf_setting(settings, MARK_MASK), error) ?:
	       reshape(tracker, settings, policy->set->nat, NULL, error);
}

/* Makes room for @more flows at once, as far as max-flows allows, until it is released. */
int cf_tracker_reserve(struct cf_tracker *tracker, const u32 more[CF_FAMILIES], struct cf_error *error)
{
	u32 family, flows[CF_FAMILIES];

	for (family = 0; family < CF_FAMILIES; family++)
		flows[family] = more[family] ? cf_table_count(&tracker->table[family]) + more[family] : 0;
	return reshape(tracker, &tracker->shared.settings, cf_tracker_policy(tracker)->set->nat, flows, error);
}

void cf_tracker_release(struct cf_tracker *tracker)
{
	cf_resize_release(&tracker->table[CF_IPV4]);
	cf_resize_release(&tracker->table[CF_IPV6]);
}

/* Makes a verdict from the half that @policy is not in unmistakably stale, so that its number can be reused. */
static void retire_verdict(struct cf_slot *slot, void *policy)
{
	const struct cf_policy *old = policy;
	u32 number = slot->entry->verdict >> CF_MAX_MIRRORS;

	if (number && (number >= HALF_OF_NUMBERS) != (old->first_number >= HALF_OF_NUMBERS))
		slot->entry->verdict = CF_VERDICT_STALE;
}

/* Rule numbers run through two halves in turn, and a half is cleared before it is entered. */
static void number_rules(struct cf_tracker *tracker, struct cf_policy *policy, u64 now)
{
	struct cf_policy *old = cf_tracker_policy(tracker);
	bool upper = old->first_number >= HALF_OF_NUMBERS, same = policy->set == old->set;

	policy->generation = old->generation + 1;
	policy->first_number = old->first_number + old->set->rules + (same ? 0 : CF_NUMBERS_COUNTED);
	policy->set_first_number = same ? old->set_first_number : policy->first_number;
	policy->grown = cf_lists_grown(policy, old);
	policy->grown_since = policy->grown < 0 ? policy->first_number :
			      policy->grown == old->grown ? old->grown_since : old->first_number;
	if (policy->first_number + policy->set->rules <= (upper ? CF_NUMBER_END : HALF_OF_NUMBERS))
		return;
	policy->first_number = (upper ? CF_NUMBER_FIRST : HALF_OF_NUMBERS) + CF_NUMBERS_COUNTED;
	policy->set_first_number = policy->first_number;
	policy->grown_since = policy->first_number;
	cf_walk_visit(tracker, retire_verdict, old, now);
}

/*
 * Puts a finished policy in force, with a reference of its own, and @settings with it; or changes
 * nothing. They have passed cf_settings_change().
 */
int cf_tracker_change(struct cf_tracker *tracker, struct cf_policy *policy,
		      const struct cf_settings *settings, u64 now, struct cf_error *error)
{
	struct cf_settings *in_force = &tracker->shared.settings, first = *settings;
	struct cf_policy *old = cf_tracker_policy(tracker);
	unsigned int family;
	int err;

	/* The old rules need their mask for as long as the tables take to rebuild. */
	first.value[CF_SETTING(MARK_MASK)] = cf_setting(in_force, MARK_MASK);
	err = cf_policy_check(policy, cf_setting(settings, MARK_MASK), error);
	if (!err && (policy->set->nat != old->set->nat || memcmp(&first, in_force, sizeof(first))))
		err = reshape(tracker, &first, policy->set->nat, NULL, error);
	if (err)
		return err;
	number_rules(tracker, policy, now);
	/* It stays set, since flows keep their tags until their next packet. */
	for (family = 0; family < CF_FAMILIES && policy->set->compact; family++)
		WRITE_ONCE(tracker->table[family].tagged, true);

	WRITE_ONCE(in_force->value[CF_SETTING(MARK_MASK)], cf_setting(settings, MARK_MASK));
	rcu_assign_pointer(tracker->policy, cf_policy_get(policy));
	synchronize_rcu_expedited();
	if (cf_adopt_is_needed(policy, old))
		cf_walk_visit(tracker, cf_adopt, policy, now);
	cf_policy_put(old);
	return 0;
}
