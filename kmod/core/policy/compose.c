// SPDX-License-Identifier: GPL-2.0
/* Putting a policy together: its rules and nat lines in order, and then its default. */
#include "classify.h"
#include "policy.h"
#include "pool.h"

static int resolve(const struct cf_policy *policy, enum cf_object_kind kind, const char *name,
		   u16 *index, struct cf_error *error)
{
	int i = cf_policy_index(policy, kind, name);

	if (i < 0)
		return cf_object_missing(kind, name, error);
	*index = i;
	return 0;
}

/* Returns an array with room for @need items, or NULL with the old one intact. */
static void *reserve(void *array, u32 *capacity, u32 used, u32 need, size_t size)
{
	void *larger;

	if (array && need <= *capacity)
		return array;
	need = max(need, 2 * *capacity + 1);
	larger = kvmalloc_array(need, size, CF_GFP);
	if (!larger)
		return NULL;
	if (array)
		memcpy(larger, array, used * size);
	kvfree(array);
	*capacity = need;
	return larger;
}

static int resolve_term(const struct cf_policy *policy, struct cf_term *term,
			struct cf_error *error)
{
	enum cf_object_kind kind = term->field == CUCKOOFLOW_FIELD_SELECTOR ? CF_OBJECT_SELECTOR :
									      CF_OBJECT_LIST;
	int err = cf_term_check(term, false, error);

	return err || !term->named ? err : resolve(policy, kind, term->name, &term->object, error);
}

/* Puts terms after the last, and leaves it to the caller to count them in. */
static int copy_terms(struct cf_policy *policy, const struct cf_term *term, u32 terms,
		      struct cf_error *error)
{
	struct cf_ruleset *set = policy->set;
	struct cf_term *all;
	int err = 0;
	u32 i;

	if (terms > CF_MAX_TERMS)
		return cf_fail(error, -E2BIG, "a rule holds at most %u values", CF_MAX_TERMS);
	if (set->terms + terms > CF_MAX_POLICY_TERMS)
		return cf_fail(error, -E2BIG, "a policy's rules hold at most %u values",
			       CF_MAX_POLICY_TERMS);
	all = reserve(set->term, &set->term_capacity, set->terms, set->terms + terms, sizeof(*all));
	if (!all)
		return cf_fail(error, -ENOMEM, "no memory for a rule");
	set->term = all;
	for (i = 0; i < terms && !err; i++) {
		all[set->terms + i] = term[i];
		set->marks |= term[i].field == CUCKOOFLOW_FIELD_FWMARK;
		err = resolve_term(policy, &all[set->terms + i], error);
	}
	return err;
}

static int resolve_action(const struct cf_policy *policy, struct cf_rule *rule,
			  struct cf_error *error)
{
	const struct cf_action *action = &rule->action;
	const struct cf_ruleset *set = policy->set;

	if ((action->kind == CUCKOOFLOW_ACTION_MIRROR || action->flows.count) &&
	    set->mirrors + set->counters == CF_MAX_MIRRORS)
		return cf_fail(error, -E2BIG, "a policy holds at most %u mirror rules%s", CF_MAX_MIRRORS,
			       set->counters || action->flows.count ? " and flows-over, together" : "");
	if (action->rate.count && set->rates == CF_MAX_RATES)
		return cf_fail(error, -E2BIG, "a policy holds at most %u rate-over", CF_MAX_RATES);
	if (action->kind == CUCKOOFLOW_ACTION_BALANCE)
		return resolve(policy, CF_OBJECT_POOL, action->name, &rule->target, error);
	if (action->kind == CUCKOOFLOW_ACTION_MIRROR)
		rule->target = set->mirrors;
	return 0;
}

/* The last step that can fail for @rule, which is to be the next of @set. */
static int add_state(struct cf_ruleset *set, struct cf_rule *rule, struct cf_error *error)
{
	const struct cf_action *action = &rule->action;
	struct cf_rule_state *state;

	rule->limited = cf_action_is_limited(action);
	if (!rule->limited && !action->log)
		return 0;
	state = kzalloc(sizeof(*state), GFP_KERNEL);
	if (state && action->rate.count)
		state->rate = cf_meter_create(&action->rate);
	if (state && action->flows.count)
		state->flows = cf_meter_create(&action->flows);
	if (!state || !state->rate != !action->rate.count || !state->flows != !action->flows.count) {
		cf_rule_state_free(state);
		return cf_fail(error, -ENOMEM, "no memory for a rule's limit or log");
	}
	rule->state = state;
	set->rates += !!state->rate;
	if (state->flows) {
		unsigned int bit = CF_MAX_MIRRORS - ++set->counters;

		rule->counts = BIT(bit);
		set->counter_rule[bit] = set->rules;
	}
	return 0;
}

static void add_mirror(struct cf_ruleset *set, const char *device)
{
	unsigned int i;

	for (i = 0; i < set->mirrors; i++)
		if (!strcmp(set->rule[set->mirror_rule[i]].action.name, device))
			set->same_device[set->mirrors] |= BIT(i);
	set->mirror_bits |= BIT(set->mirrors);
	set->mirror_rule[set->mirrors++] = set->rules;
}

static u8 needs_of(const struct cf_term *term)
{
	if (term->field == CUCKOOFLOW_FIELD_CHAIN)
		return term->low == CUCKOOFLOW_CHAIN_OUTPUT ? 0 : CF_NEEDS_CHAIN;
	if (cf_field_is_dev(term->field))
		return term->field == CUCKOOFLOW_FIELD_IN ? CF_NEEDS_IN : CF_NEEDS_OUT;
	return 0;
}

static bool names_target(const struct cf_term *term)
{
	return BIT(term->field) & (BIT(CUCKOOFLOW_FIELD_DST) | BIT(CUCKOOFLOW_FIELD_ADDR) |
				   BIT(CUCKOOFLOW_FIELD_DPORT) | BIT(CUCKOOFLOW_FIELD_PORT) |
				   BIT(CUCKOOFLOW_FIELD_SELECTOR));
}

static void summarize_terms(struct cf_ruleset *set, struct cf_rule *rule, const struct cf_term *term)
{
	const struct cf_term *end = term + rule->terms;

	for (; term < end; term++) {
		rule->needs |= needs_of(term);
		rule->names_icmp |= term->field == CUCKOOFLOW_FIELD_ICMP_TYPE && !term->negate;
		rule->spares_target |= term->negate && names_target(term);
		set->icmp_types |= term->field == CUCKOOFLOW_FIELD_ICMP_TYPE;
		set->devs |= cf_field_is_dev(term->field) || term->field == CUCKOOFLOW_FIELD_CHAIN;
	}
	set->needs |= rule->needs;
}

static int append_rule(struct cf_policy *policy, const struct cf_action *action,
		       const struct cf_term *term, u32 terms, struct cf_error *error)
{
	struct cf_ruleset *set = policy->set;
	struct cf_rule rule = { .first_term = set->terms, .terms = terms, .action = *action };
	struct cf_rule *all = reserve(set->rule, &set->rule_capacity, set->rules, set->rules + 1,
				      sizeof(*all));
	int err;

	if (!all)
		return cf_fail(error, -ENOMEM, "no memory for a rule");
	set->rule = all;
	err = cf_action_check(action, error) ?: resolve_action(policy, &rule, error) ?:
	      copy_terms(policy, term, terms, error) ?: add_state(set, &rule, error);
	if (err)
		return err;

	summarize_terms(set, &rule, term);
	set->decides |= action->kind != CUCKOOFLOW_ACTION_MIRROR &&
			action->kind != CUCKOOFLOW_ACTION_TRACK &&
			action->kind != CUCKOOFLOW_ACTION_PASS;
	if (action->kind == CUCKOOFLOW_ACTION_MIRROR)
		add_mirror(set, action->name);
	else
		set->stateful |= cf_needs_entry(action->kind);
	set->compact |= action->compact;
	set->balances |= action->kind == CUCKOOFLOW_ACTION_BALANCE;
	set->terms += terms;
	set->rule[set->rules++] = rule;
	return 0;
}

/* The objects that it names must be in the policy already. */
int cf_policy_add_rule(struct cf_policy *policy, const struct cf_action *action,
		       const struct cf_term *term, u32 terms, struct cf_error *error)
{
	if (policy->set->rules == CF_MAX_RULES)
		return cf_fail(error, -E2BIG, "a policy holds at most %u rules", CF_MAX_RULES);
	return append_rule(policy, action, term, terms, error);
}

/* As with a rule, the objects that it names must be in the policy already. */
int cf_policy_add_nat_line(struct cf_policy *policy, const struct cf_nat_line *line,
			   const struct cf_term *term, u32 terms, struct cf_error *error)
{
	struct cf_ruleset *set = policy->set;
	struct cf_nat_line *all;
	int err;

	if (set->nat_lines == CF_MAX_NAT_LINES)
		return cf_fail(error, -E2BIG, "a policy holds at most %u nat lines", CF_MAX_NAT_LINES);
	err = cf_nat_line_check(line, term, terms, error) ?:
	      copy_terms(policy, term, terms, error) ?:
	      cf_policy_check_exact(policy, &set->term[set->terms], terms, false, error);
	if (err)
		return err;
	all = reserve(set->nat_line, &set->nat_line_capacity, set->nat_lines, set->nat_lines + 1,
		      sizeof(*all));
	if (!all)
		return cf_fail(error, -ENOMEM, "no memory for a nat line");
	set->nat_line = all;
	all[set->nat_lines] = *line;
	all[set->nat_lines].first_term = set->terms;
	all[set->nat_lines++].terms = terms;
	set->terms += terms;
	set->nat = true;
	set->decides = true;
	set->cone |= line->cone;
	set->blocks |= !!line->block;
	return 0;
}

/* A pool's mode and family last as long as the rules do. */
static void summarize_pool(struct cf_ruleset *set, struct cf_rule *rule, const struct cf_pool *pool)
{
	if (!cf_pool_has_addresses(pool))
		return;
	rule->skips = BIT(pool->family == CF_IPV4 ? CF_IPV6 : CF_IPV4);
	if (pool->mode == CUCKOOFLOW_POOL_MODE_NAT)
		set->nat = true;
	else
		set->direct = true;
}

/* Finds the rules that must act before routing, and whether a value depends on the route. */
static void summarize_order(struct cf_ruleset *set)
{
	bool routed = false;
	u32 i;

	for (i = 0; i < set->rules; i++) {
		u8 kind = set->kind[i];

		if (kind != CUCKOOFLOW_ACTION_DROP && kind != CUCKOOFLOW_ACTION_MIRROR)
			routed |= set->rule[i].needs & CF_NEEDS_ROUTE;
		if (cf_gives_value(kind))
			set->routed_values = routed;
		if (cf_gives_value(kind) || kind == CUCKOOFLOW_ACTION_MIRROR)
			set->early_end = i + 1;
	}
}

int cf_policy_finish_with(struct cf_policy *policy, const struct cf_action *otherwise,
			  struct cf_error *error)
{
	struct cf_ruleset *set = policy->set;
	u32 i;

	if (otherwise->kind > CUCKOOFLOW_ACTION_DROP)
		return cf_fail(error, -EINVAL, "the default must be track, pass or drop");
	set->stride = ALIGN(set->rules + 1, SMP_CACHE_BYTES / sizeof(u64));
	set->hits = kvcalloc(nr_cpu_ids, set->stride * sizeof(u64), CF_GFP);
	set->kind = kvmalloc_array(set->rules + 1, sizeof(*set->kind), CF_GFP);
	if (!set->hits || !set->kind)
		return cf_fail(error, -ENOMEM, "no memory for the rules' counters");
	for (i = 0; i < set->rules; i++) {
		struct cf_rule *rule = &set->rule[i];

		set->kind[i] = rule->action.kind;
		if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE)
			summarize_pool(set, rule, cf_pool_of(policy->object[rule->target]));
	}
	set->kind[i] = otherwise->kind;
	summarize_order(set);
	return append_rule(policy, otherwise, NULL, 0, error) ?: cf_classifier_build(set, error);
}
