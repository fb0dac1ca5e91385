// SPDX-License-Identifier: GPL-2.0
/*
 * The rules run before routing, so that a ban is cheap and a mark can steer the
 * packet. But only routing tells the output device and the chain, and under
 * br_netfilter only the bridge tells the input device. A prediction of those
 * must never decide whether a packet is dropped. So there can be two passes:
 *
 *	1: addr @bad drop
 *	2: out wan0 dport 25 drop
 *	3: out wan0 mark 2
 *	4: chain input drop
 *
 * The early pass drops a banned packet at rule 1. For any other to port 25 it notes
 * that rule 2 is still open. It goes on only because rule 3 must act before routing,
 * and predicts the route of the unmarked packet for that. The late pass has the real
 * devices, and resumes at rule 2. There rule 3 matches exactly if it did before, for
 * otherwise a mark that changes the route would undo itself.
 */
#include "classify.h"
#include "eval.h"
#include "match.h"

static __always_inline bool rule_matches(const struct cf_policy *policy, const struct cf_rule *rule,
					 const struct cf_query *query)
{
	struct cf_query assumed __uninitialized;

	if (unlikely(rule->skips & BIT(query->tuple->family)))
		return false;
	/* Hiding a header must not be a way round a drop rule. */
	if (unlikely(query->unknown == CF_UNKNOWN_HIDDEN) &&
	    rule->action.kind == CUCKOOFLOW_ACTION_DROP) {
		assumed = *query;
		assumed.assume = true;
		query = &assumed;
	} else if (unlikely(rule == query->pinned)) {
		assumed = *query;
		assumed.devs = NULL;
		query = &assumed;
	} else if (unlikely(query->markless)) {
		/* The mark is known to match the flow's old rule. Without one, it matches any but a drop. */
		assumed = *query;
		assumed.assume_mark = !query->pinned && rule->action.kind != CUCKOOFLOW_ACTION_DROP;
		query = &assumed;
	}
	return cf_match_all(&policy->set->term[rule->first_term], rule->terms, query, policy->object);
}

/* Is @value one that @rule, which marks or balances, could have given? */
static bool could_give(const struct cf_policy *policy, const struct cf_rule *rule, u32 value)
{
	if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE)
		return cf_pool_find(cf_rule_pool(policy, rule), value);
	return value == rule->action.argument;
}

/*
 * Limits apply to a flow's first packet, so they are not asked when the flow is evaluated
 * again. A rule that applies past a limit then keeps the flows that have its value.
 */
static bool limits_matched(const struct cf_policy *policy, const struct cf_rule *rule, u32 value)
{
	const struct cf_action *action = &rule->action;

	if (action->kind == CUCKOOFLOW_ACTION_DROP)
		return false;
	if ((!action->rate.count || action->rate.negate) &&
	    (!action->flows.count || action->flows.negate))
		return true;
	return action->kind != CUCKOOFLOW_ACTION_PASS && could_give(policy, rule, value);
}

/* It comes after the rule's terms have matched, so that a rate counts only those packets. */
static noinline bool limits_match(const struct cf_policy *policy, const struct cf_rule *rule,
				  const struct cf_query *query, bool charge)
{
	const struct cf_rule_state *state = rule->state;
	bool over, past = query->again && !query->dry_run;

	if (past && !(query->reopened && state->flows))
		return limits_matched(policy, rule, query->value);
	if (state->flows) {
		over = !query->dry_run &&
		       cf_meter_is_full(state->flows, query->tuple, cf_policy_epoch(policy));
		if (over == rule->action.flows.negate)
			return false;
	}
	if (!state->rate)
		return true;
	if (past)
		return limits_matched(policy, rule, query->value);
	over = !query->dry_run &&
	       cf_meter_charge(state->rate, query->tuple, charge ? query->packet->packets : 0,
			       query->now);
	return over != rule->action.rate.negate;
}

/* The first rule from @from on that may match, or the default. */
static __always_inline u32 next_rule(const struct cf_ruleset *set, const struct cf_query *query,
				     struct cf_candidates *candidates, u32 from)
{
	u32 end = set->rules - 1;

	if (likely(!candidates))
		return from;
	/* It may match by other devices than the packet's. */
	if (unlikely(query->pinned) && query->pinned >= set->rule + from)
		end = query->pinned - set->rule;
	return cf_candidates_next(candidates, from, end);
}

enum outcome {
	RULE_SKIPPED,
	RULE_MATCHED,	/* its terms have; its limits have yet to */
	RULE_FINAL,	/* the pass ends at it, whatever its limits say */
};

static bool matches_with(const struct cf_policy *policy, const struct cf_rule *rule,
			 const struct cf_query *query, u8 open)
{
	struct cf_query other = *query;

	other.open = open;
	return rule_matches(policy, rule, &other);
}

/* For a rule that matches but for its open terms, or that comes after one which did. */
static noinline enum outcome try_early(const struct cf_policy *policy, u32 index,
				       const struct cf_query *query, u16 *resume)
{
	const struct cf_rule *rule = &policy->set->rule[index];
	u8 kind = rule->action.kind, open = rule->needs & query->open;

	if (cf_gives_value(kind)) {
		/* It admits the packet too, so a predicted input device must be checked. */
		if (open & CF_NEEDS_IN)
			*resume = min_t(u32, *resume, index);
	} else if (kind != CUCKOOFLOW_ACTION_MIRROR) {
		*resume = min_t(u32, *resume, index);
		if (index >= policy->set->early_end)
			return RULE_FINAL;
		if (kind == CUCKOOFLOW_ACTION_DROP && (open || rule->limited))
			return RULE_SKIPPED;
	}
	return !open || matches_with(policy, rule, query, 0) ? RULE_MATCHED : RULE_SKIPPED;
}

/* Did a wrong prediction end the early pass before this mark rule, and with no value? */
static bool marks_late(const struct cf_policy *policy, u32 index, u32 early)
{
	u32 end = cf_verdict_index(policy, early);

	return policy->set->kind[index] == CUCKOOFLOW_ACTION_MARK && index > end &&
	       !cf_gives_value(policy->set->kind[end]);
}

/* For a rule that has acted before routing, or has been passed over then. */
static noinline enum outcome try_late(const struct cf_policy *policy, u32 index,
				      const struct cf_query *query)
{
	const struct cf_rule *rule = &policy->set->rule[index];
	bool by_route = cf_gives_value(rule->action.kind) && (rule->needs & CF_NEEDS_ROUTE);
	bool acted;

	if (query->early && !by_route && marks_late(policy, index, query->early))
		return rule_matches(policy, rule, query) ? RULE_MATCHED : RULE_SKIPPED;
	if (query->early)
		acted = index == cf_verdict_index(policy, query->early) &&
			cf_gives_value(rule->action.kind);
	else if (by_route && query->value)
		acted = could_give(policy, rule, query->value);
	else
		return rule_matches(policy, rule, query) ? RULE_MATCHED : RULE_SKIPPED;
	return acted && matches_with(policy, rule, query, CF_NEEDS_ROUTE) ? RULE_FINAL : RULE_SKIPPED;
}

static __always_inline enum outcome try_rule(const struct cf_policy *policy, u32 index,
					     const struct cf_query *query, u16 *resume)
{
	const struct cf_rule *rule = &policy->set->rule[index];
	u8 kind = rule->action.kind;

	if (unlikely(query->early || query->keep_value) &&
	    (cf_gives_value(kind) || kind == CUCKOOFLOW_ACTION_MIRROR))
		return try_late(policy, index, query);
	if (!rule_matches(policy, rule, query))
		return RULE_SKIPPED;
	if (kind == CUCKOOFLOW_ACTION_DROP && query->devs && query->devs->loopback)
		return RULE_SKIPPED;
	if (unlikely((rule->needs & query->open) || *resume != CF_DECIDED))
		return try_early(policy, index, query, resume);
	return RULE_MATCHED;
}

/* A packet has its value from the early pass, so it stays with that rule if it is admitted. */
static u32 final_rule(const struct cf_policy *policy, u32 index, u32 early)
{
	u32 acted = cf_verdict_index(policy, early);

	if (index < acted && policy->set->kind[index] != CUCKOOFLOW_ACTION_DROP &&
	    cf_gives_value(policy->set->kind[acted]))
		return acted;
	return index;
}

/**
 * cf_eval_early() - find the first rule that matches, as far as can be told
 * @policy: a finished policy
 * @query: the flow's first packet
 * @resume: gets CF_DECIDED, or the rule at which a late pass must begin
 *
 * A mirror rule is noted, and the search goes on: were it to decide, a selector
 * that matches too much could admit a packet, or keep it from another analyser.
 * Drop rules skip loopback traffic.
 *
 * Return: the verdict. Unless it is decided, only its mirrors and its value may be acted on.
 */
u32 cf_eval_early(const struct cf_policy *policy, const struct cf_query *query, u16 *resume)
{
	const struct cf_ruleset *set = policy->set;
	struct cf_candidates walk __uninitialized, *some = NULL;
	u32 i, bits = query->early & CF_VERDICT_BITS;

	*resume = CF_DECIDED;
	if (set->classifier && cf_candidates_start(&walk, set, query))
		some = &walk;
	for (i = query->from; (i = next_rule(set, query, some, i)) < set->rules - 1; i++) {
		enum outcome outcome = try_rule(policy, i, query, resume);
		const struct cf_rule *rule = &set->rule[i];
		bool decided = *resume == CF_DECIDED;

		if (outcome == RULE_SKIPPED)
			continue;
		bits |= decided ? rule->counts : 0;
		if (rule->action.kind == CUCKOOFLOW_ACTION_MIRROR)
			bits |= bits & set->same_device[rule->target] ? 0 : BIT(rule->target);
		else if (likely(!rule->limited) || outcome == RULE_FINAL ||
			 limits_match(policy, rule, query, decided || cf_gives_value(rule->action.kind)))
			break;
	}
	if (unlikely(query->early)) {
		i = final_rule(policy, i, query->early);
		bits |= set->rule[i].counts;
	}
	if (set->kind[i] == CUCKOOFLOW_ACTION_DROP && *resume == CF_DECIDED)
		bits &= set->mirror_bits;
	return (policy->first_number + i) << CF_MAX_MIRRORS | bits;
}

/* Could the policy have given the query's value, on some route? */
bool cf_eval_gives(const struct cf_policy *policy, const struct cf_query *query)
{
	const struct cf_rule *rule = policy->set->rule;

	for (; rule < policy->set->rule + policy->set->early_end; rule++)
		if (cf_gives_value(rule->action.kind) && could_give(policy, rule, query->value) &&
		    matches_with(policy, rule, query, CF_NEEDS_ROUTE))
			return true;
	return false;
}

/*
 * Neighbour discovery is IPv6's ARP, so only a rule that names its type may drop it.
 * Returns whether @verdict, which drops, is of such a rule, or becomes that of a later one.
 */
bool cf_eval_discovery(const struct cf_policy *policy, const struct cf_query *query, u32 *verdict)
{
	const struct cf_ruleset *set = policy->set;
	u32 i = cf_verdict_index(policy, *verdict);

	if (set->rule[i].names_icmp)
		return true;
	while (set->icmp_types && ++i < set->rules) {
		const struct cf_rule *rule = &set->rule[i];

		if (!rule->names_icmp || rule->action.kind == CUCKOOFLOW_ACTION_MIRROR ||
		    !rule_matches(policy, rule, query) ||
		    (rule->limited && !limits_match(policy, rule, query, true)))
			continue;
		if (rule->action.kind != CUCKOOFLOW_ACTION_DROP)
			return false;
		*verdict = (policy->first_number + i) << CF_MAX_MIRRORS | (*verdict & CF_VERDICT_BITS);
		return true;
	}
	return false;
}

/*
 * At stage early the rules have seen a port that conntrack's NAT publishes by its outside
 * address, and given @verdict. An earlier rule that drops the @inside one holds all the same.
 */
u32 cf_eval_published(const struct cf_policy *policy, const struct cf_query *query,
		      const struct cf_tuple *inside, u32 verdict)
{
	struct cf_query other = *query;
	u32 i;

	other.tuple = inside;
	other.open = 0;
	for (i = 0; i < cf_verdict_index(policy, verdict); i++) {
		const struct cf_rule *rule = &policy->set->rule[i];

		if (rule->action.kind == CUCKOOFLOW_ACTION_MIRROR || rule->limited ||
		    rule->spares_target || !rule_matches(policy, rule, &other))
			continue;
		if (rule->action.kind == CUCKOOFLOW_ACTION_DROP && !query->devs->loopback)
			return (policy->first_number + i) << CF_MAX_MIRRORS;
		break;
	}
	return verdict;
}

/* What cannot be seen is taken to match, so that it is dropped rather than sent as it came. */
static const struct cf_nat_line *find_nat_line(const struct cf_policy *policy,
					       const struct cf_query *query, bool dnat)
{
	const struct cf_ruleset *set = policy->set;
	struct cf_query assumed __uninitialized;
	u32 i;

	if (unlikely(query->unknown)) {
		assumed = *query;
		assumed.assume = true;
		query = &assumed;
	}
	for (i = 0; i < set->nat_lines; i++) {
		const struct cf_nat_line *line = &set->nat_line[i];

		if ((line->kind == CUCKOOFLOW_NAT_DNAT) == dnat &&
		    (line->family == query->tuple->family || line->family == CF_FAMILIES) &&
		    cf_match_all(&set->term[line->first_term], line->terms, query, policy->object))
			return line;
	}
	return NULL;
}

/* The first dnat line that matches, or NULL. */
const struct cf_nat_line *cf_eval_dnat(const struct cf_policy *policy, const struct cf_query *query)
{
	return find_nat_line(policy, query, true);
}

/* The first snat or masquerade line that matches, or NULL. */
const struct cf_nat_line *cf_eval_snat(const struct cf_policy *policy, const struct cf_query *query)
{
	return find_nat_line(policy, query, false);
}

/*
 * An ICMP error about a flow may come from any router, so most drop rules are not
 * meant for it. One that would not match if it came from the flow's @peer is a
 * ban of its sender. Changes @verdict to the first such, unless a rule admits it before.
 * Returns false if that depends on one of the query's open terms.
 */
bool cf_eval_sender(const struct cf_policy *policy, const struct cf_query *query,
		    struct cf_addr peer, u32 *verdict)
{
	struct cf_tuple tuple = *query->tuple;
	struct cf_query from_peer = *query;
	u32 i;

	if (cf_addr_equal(tuple.src, peer))
		return true;
	tuple.src = peer;
	from_peer.tuple = &tuple;
	for (i = 0; i < policy->set->rules - 1; i++) {
		const struct cf_rule *rule = &policy->set->rule[i];
		bool drops = rule->action.kind == CUCKOOFLOW_ACTION_DROP;

		if (rule->action.kind == CUCKOOFLOW_ACTION_MIRROR || rule->limited ||
		    !rule_matches(policy, rule, query) || (drops && rule_matches(policy, rule, &from_peer)))
			continue;
		if (rule->needs & query->open)
			return false;
		if (drops)
			*verdict = (policy->first_number + i) << CF_MAX_MIRRORS;
		break;
	}
	return true;
}

/* The value that @rule gives a flow. One that has a backend of the pool, @old, keeps it. */
u32 cf_eval_value(const struct cf_policy *policy, const struct cf_rule *rule,
		  const struct cf_key *key, u32 old)
{
	switch (rule->action.kind) {
	case CUCKOOFLOW_ACTION_MARK:
		return rule->action.argument;
	case CUCKOOFLOW_ACTION_BALANCE:
		if (old && cf_pool_find(cf_rule_pool(policy, rule), old))
			return old;
		return cf_pool_choose(cf_rule_pool(policy, rule), key);
	}
	return 0;
}

/* The balance rule that a flow's value came from, as far as its tuple tells. */
const struct cf_rule *cf_eval_balancer(const struct cf_policy *policy, const struct cf_flow *flow)
{
	const struct cf_query query = {
		.tuple = &flow->tuple,
		.nat = CF_MATCH_DNAT | CF_MATCH_CONE,
		.again = true,
	};
	const struct cf_rule *rule = policy->set->rule;

	for (; rule < policy->set->rule + policy->set->rules; rule++)
		if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE &&
		    cf_pool_find(cf_rule_pool(policy, rule), flow->value) &&
		    rule_matches(policy, rule, &query))
			return rule;
	return NULL;
}
