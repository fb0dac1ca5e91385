// SPDX-License-Identifier: GPL-2.0
/* A policy's lifetime, objects and checks. compose.c adds its rules, and eval.c applies them. */
#include <linux/cache.h>

#include "core/table/filter.h"
#include "classify.h"
#include "policy.h"
#include "pool.h"

struct cf_policy *cf_policy_create(void)
{
	struct cf_policy *policy = kzalloc(sizeof(*policy), GFP_KERNEL);

	if (!policy)
		return NULL;
	policy->set = kzalloc(sizeof(*policy->set), GFP_KERNEL);
	if (!policy->set) {
		kfree(policy);
		return NULL;
	}
	refcount_set(&policy->users, 1);
	refcount_set(&policy->set->users, 1);
	policy->first_number = CF_NUMBER_FIRST;
	policy->grown_since = CF_NUMBER_FIRST;
	policy->set_first_number = CF_NUMBER_FIRST;
	return policy;
}

struct cf_policy *cf_policy_copy(const struct cf_policy *policy)
{
	struct cf_policy *copy = kzalloc(sizeof(*copy), GFP_KERNEL);
	unsigned int i;

	if (!copy)
		return NULL;
	refcount_set(&copy->users, 1);
	copy->first_number = CF_NUMBER_FIRST;
	copy->grown_since = CF_NUMBER_FIRST;
	copy->set = policy->set;
	refcount_inc(&copy->set->users);
	for (i = 0; i < CF_MAX_OBJECTS; i++)
		if (policy->object[i])
			copy->object[i] = cf_object_get(policy->object[i]);
	return copy;
}

void cf_rule_state_free(struct cf_rule_state *state)
{
	if (!state)
		return;
	kvfree(state->rate);
	kvfree(state->flows);
	kfree(state);
}

void cf_policy_put(struct cf_policy *policy)
{
	unsigned int i;

	if (!policy || !refcount_dec_and_test(&policy->users))
		return;
	for (i = 0; i < CF_MAX_OBJECTS; i++)
		cf_object_put(policy->object[i]);
	if (refcount_dec_and_test(&policy->set->users)) {
		for (i = 0; i < policy->set->rules; i++)
			cf_rule_state_free(policy->set->rule[i].state);
		cf_classifier_free(policy->set->classifier);
		kvfree(policy->set->hits);
		kvfree(policy->set->kind);
		kvfree(policy->set->term);
		kvfree(policy->set->rule);
		kvfree(policy->set->nat_line);
		kfree(policy->set);
	}
	kfree(policy);
}

int cf_policy_index(const struct cf_policy *policy, enum cf_object_kind kind, const char *name)
{
	int i;

	for (i = 0; i < CF_MAX_OBJECTS; i++)
		if (policy->object[i] && policy->object[i]->ops->kind == kind &&
		    !strcmp(policy->object[i]->name, name))
			return i;
	return -ENOENT;
}

struct cf_object *cf_policy_find(const struct cf_policy *policy, enum cf_object_kind kind,
				 const char *name)
{
	int i = cf_policy_index(policy, kind, name);

	return i < 0 ? NULL : policy->object[i];
}

/* Takes its own reference to @object, and replaces any object of the same kind and name. */
int cf_policy_set_object(struct cf_policy *policy, struct cf_object *object,
			 struct cf_error *error)
{
	int i = cf_policy_index(policy, object->ops->kind, object->name);
	int err = cf_object_name_check(object->name, error);

	if (err)
		return err;
	if (i < 0)
		for (i = 0; i < CF_MAX_OBJECTS && policy->object[i];)
			i++;
	if (i == CF_MAX_OBJECTS)
		return cf_fail(error, -E2BIG, "a policy holds at most %u lists, pools and selectors",
			       CF_MAX_OBJECTS);
	cf_object_get(object);
	cf_object_put(policy->object[i]);
	policy->object[i] = object;
	return 0;
}

static bool terms_use(const struct cf_term *term, u32 terms, int object)
{
	u32 i;

	for (i = 0; i < terms; i++)
		if (term[i].named && term[i].object == object)
			return true;
	return false;
}

static bool rule_uses(const struct cf_ruleset *set, const struct cf_rule *rule, int object)
{
	return terms_use(&set->term[rule->first_term], rule->terms, object) ||
	       (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE && rule->target == object);
}

/* @object is from cf_policy_find(). */
int cf_policy_remove_object(struct cf_policy *policy, const struct cf_object *object,
			    struct cf_error *error)
{
	int index = cf_policy_index(policy, object->ops->kind, object->name);
	const struct cf_ruleset *set = policy->set;
	u32 i;

	for (i = 0; i < set->rules; i++)
		if (rule_uses(set, &set->rule[i], index))
			return cf_fail(error, -EBUSY, "rule %u uses %s", i + 1, object->name);
	for (i = 0; i < set->nat_lines; i++)
		if (terms_use(&set->term[set->nat_line[i].first_term], set->nat_line[i].terms, index))
			return cf_fail(error, -EBUSY, "nat line %u uses %s", i + 1, object->name);
	cf_object_put(policy->object[index]);
	policy->object[index] = NULL;
	return 0;
}

/* Applies the policy's own settings on top of @settings, a private copy. */
int cf_policy_settings(const struct cf_policy *policy, struct cf_settings *settings,
		       struct cf_error *error)
{
	return cf_settings_change(settings, &policy->set->settings, policy->set->own_settings, error);
}

int cf_value_check(u32 value, u32 mark_mask, struct cf_error *error)
{
	if (value & ~mark_mask)
		return cf_fail(error, -ERANGE, "the value %#x is wider than the mark mask %#x",
			       value, mark_mask);
	return 0;
}

static int check_backend(u32 value, bool compact, u32 mark_mask, struct cf_error *error)
{
	if (compact && value > CF_TAG_VALUE)
		return cf_fail(error, -ERANGE, "a compact pool's values end at %u, not %u",
			       CF_TAG_VALUE, value);
	return cf_value_check(value, mark_mask, error);
}

/* Checks that an approximate selector is used only in a mirror rule, and not negated. */
int cf_policy_check_exact(const struct cf_policy *policy, const struct cf_term *term, u32 terms,
			  bool mirror, struct cf_error *error)
{
	u32 i;

	for (i = 0; i < terms; i++) {
		if (!term[i].named || !policy->object[term[i].object]->approximate)
			continue;
		if (!mirror)
			return cf_fail(error, -EINVAL, "%s is approximate, so only mirror may use it",
				       term[i].name);
		if (term[i].negate)
			return cf_fail(error, -EINVAL, "%s is approximate, so 'not' would lose copies",
				       term[i].name);
	}
	return 0;
}

/* Checks what depends on the settings or on an object, which can change after the rule. */
int cf_policy_check_rule(const struct cf_policy *policy, u32 index, u32 mark_mask,
			 struct cf_error *error)
{
	const struct cf_rule *rule = &policy->set->rule[index];
	const struct cf_pool *pool;
	int err = cf_policy_check_exact(policy, &policy->set->term[rule->first_term], rule->terms,
					rule->action.kind == CUCKOOFLOW_ACTION_MIRROR, error);
	u32 i;

	if (err)
		return err;
	if (rule->action.kind == CUCKOOFLOW_ACTION_MARK)
		return cf_value_check(rule->action.argument, mark_mask, error);
	if (rule->action.kind != CUCKOOFLOW_ACTION_BALANCE)
		return 0;
	pool = cf_pool_of(policy->object[rule->target]);
	if (cf_pool_has_addresses(pool))
		return rule->action.compact ?
		       cf_fail(error, -EINVAL, "a pool of addresses cannot be compact") : 0;
	for (i = 0; i < pool->count && !err; i++)
		err = check_backend(pool->backend[i].value, rule->action.compact, mark_mask, error);
	return err;
}

int cf_policy_check(const struct cf_policy *policy, u32 mark_mask, struct cf_error *error)
{
	const struct cf_ruleset *set = policy->set;
	int err = 0;
	u32 i;

	for (i = 0; i < set->rules && !err; i++)
		err = cf_policy_check_rule(policy, i, mark_mask, error);
	for (i = 0; i < set->nat_lines && !err; i++)
		err = cf_policy_check_exact(policy, &set->term[set->nat_line[i].first_term],
					    set->nat_line[i].terms, false, error);
	return err;
}

/* The packets that a rule has decided or copied. */
u64 cf_policy_hits(const struct cf_policy *policy, u32 index)
{
	unsigned int cpu;
	u64 hits = 0;

	for_each_possible_cpu(cpu)
		hits += READ_ONCE(policy->set->hits[cpu * policy->set->stride + index]);
	return hits;
}
