// SPDX-License-Identifier: GPL-2.0
#include "core/packet/parse.h"
#include "judge.h"
#include "list.h"

static __always_inline bool match_addr(const struct cf_term *term, enum cf_family family,
				       struct cf_addr addr, struct cf_object *const *objects)
{
	if (term->named)
		return cf_list_covers(cf_list_of(objects[term->object]), family, addr);
	return cf_prefix_contains(&term->prefix, family, addr);
}

static __always_inline bool match_range(const struct cf_term *term, u32 value)
{
	return value - term->low <= term->high - term->low;
}

static bool proto_is_hidden(const struct cf_query *query)
{
	return query->tuple->family == CF_IPV6 && cf_is_extension(query->tuple->proto);
}

static __always_inline bool match_port(const struct cf_term *term, const struct cf_query *query,
				       u16 port)
{
	if (unlikely(query->unknown))
		return query->assume && (cf_proto_has_ports(query->tuple->proto) ||
					 proto_is_hidden(query));
	/* A filter may pick an echo by its identifier, but a rule must not take that for a port. */
	return match_range(term, port) && (query->flow || cf_proto_has_ports(query->tuple->proto));
}

static bool match_link(const char *pattern, const struct cf_query *query, enum cf_link_side side)
{
	const char *name;

	if (!query->links)
		return true;
	name = query->links->name(query->links, side ^ query->swap_links);
	if (!name)
		return false;
	for (; *pattern && *pattern == *name; name++)
		pattern++;
	return *pattern == *name || !strcmp(pattern, "*");
}

/* Tests, not a switch: a jump table would be an indirect branch for each term. */
static __always_inline bool match(const struct cf_term *term, const struct cf_query *query,
				  struct cf_object *const *objects)
{
	const struct cf_tuple *tuple = query->tuple;
	u8 field = term->field;

	if (cf_field_is_address(field))
		return (field != CUCKOOFLOW_FIELD_DST &&
			match_addr(term, tuple->family, tuple->src, objects)) ||
		       (field != CUCKOOFLOW_FIELD_SRC &&
			match_addr(term, tuple->family, tuple->dst, objects));
	if (field == CUCKOOFLOW_FIELD_PROTO)
		return match_range(term, tuple->proto) || (query->assume && proto_is_hidden(query));
	if (field <= CUCKOOFLOW_FIELD_PORT)
		return (field != CUCKOOFLOW_FIELD_DPORT && match_port(term, query, tuple->sport)) ||
		       (field != CUCKOOFLOW_FIELD_SPORT && match_port(term, query, tuple->dport));
	if (cf_field_is_link(field))
		return match_link(term->name, query,
				  field == CUCKOOFLOW_FIELD_IN ? CF_LINK_IN : CF_LINK_OUT);
	if (field == CUCKOOFLOW_FIELD_SELECTOR)
		return query->assume ||
		       objects[term->object]->ops->select(objects[term->object], tuple);
	return match_range(term, field == CUCKOOFLOW_FIELD_STATE ? query->flow->state :
								   query->flow->value);
}

/* The terms have passed cf_term_check(). None at all match everything. */
static __always_inline bool match_all(const struct cf_term *term, u32 count,
				      const struct cf_query *query,
				      struct cf_object *const *objects)
{
	bool matched = false;
	u32 i;

	for (i = 0; i < count; i++) {
		matched = matched || match(&term[i], query, objects);
		if (i + 1 < count && term[i + 1].field == term[i].field)
			continue;
		if (!matched)
			return false;
		matched = false;
	}
	return true;
}

bool cf_filter_match(const struct cf_term *term, u32 count, const struct cf_flow *flow)
{
	const struct cf_query query = { .tuple = &flow->tuple, .flow = flow };

	return match_all(term, count, &query, NULL);
}

static __always_inline bool rule_matches(const struct cf_policy *policy, const struct cf_rule *rule,
					 const struct cf_query *query)
{
	struct cf_query doubt __uninitialized;

	/* Hiding a header must not be a way round a drop rule. */
	if (unlikely(query->unknown == CF_UNKNOWN_HIDDEN) &&
	    rule->action.kind == CUCKOOFLOW_ACTION_DROP) {
		doubt = *query;
		doubt.assume = true;
		query = &doubt;
	} else if (unlikely(rule == query->proven)) {
		doubt = *query;
		doubt.links = NULL;
		query = &doubt;
	}
	return match_all(&policy->set->term[rule->first_term], rule->terms, query, policy->object);
}

/**
 * cf_judge() - find the first rule that matches
 * @policy: a finished policy
 * @query: the flow's first packet
 *
 * A mirror rule is noted, and the search goes on: were it to decide, a selector
 * that matches too much could admit a packet, or keep it from another analyser.
 * Drop rules skip loopback traffic.
 *
 * Return: the ruling.
 */
u32 cf_judge(const struct cf_policy *policy, const struct cf_query *query)
{
	bool loopback = query->links && query->links->loopback;
	const struct cf_ruleset *set = policy->set;
	u32 i, mirrors = 0;

	for (i = 0; i < set->rules - 1; i++) {
		const struct cf_rule *rule = &set->rule[i];

		if (!rule_matches(policy, rule, query))
			continue;
		if (rule->action.kind == CUCKOOFLOW_ACTION_MIRROR)
			mirrors |= mirrors & set->same_device[rule->target] ? 0 : BIT(rule->target);
		else if (!loopback || rule->action.kind != CUCKOOFLOW_ACTION_DROP)
			break;
	}
	return (policy->first_number + i) << CF_MAX_MIRRORS | mirrors;
}

/* The value that @rule gives a flow. One that has a backend of the pool, @old, keeps it. */
u32 cf_judge_value(const struct cf_policy *policy, const struct cf_rule *rule,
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
const struct cf_rule *cf_judge_balancer(const struct cf_policy *policy, const struct cf_flow *flow)
{
	const struct cf_query query = { .tuple = &flow->tuple };
	const struct cf_rule *rule = policy->set->rule;

	for (; rule < policy->set->rule + policy->set->rules; rule++)
		if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE &&
		    cf_pool_find(cf_rule_pool(policy, rule), flow->value) &&
		    rule_matches(policy, rule, &query))
			return rule;
	return NULL;
}

static bool find_reason(const struct cf_policy *policy, const struct cf_term *term,
			const struct cf_tuple *tuple, struct cf_reason *reason)
{
	const struct cf_list *list = cf_list_of(policy->object[term->object]);
	struct cf_prefix src = { tuple->src, cf_addr_bits(tuple->family), tuple->family };
	struct cf_prefix dst = { tuple->dst, src.len, src.family };

	strscpy(reason->list, term->name, sizeof(reason->list));
	return (term->field != CUCKOOFLOW_FIELD_DST && cf_list_find(list, &src, &reason->entry)) ||
	       (term->field != CUCKOOFLOW_FIELD_SRC && cf_list_find(list, &dst, &reason->entry));
}

void cf_judge_explain(const struct cf_policy *policy, const struct cf_query *query,
		      struct cf_explanation *explanation)
{
	u32 ruling = cf_judge(policy, query);
	const struct cf_rule *rule = cf_ruling_rule(policy, ruling);
	const struct cf_term *term = &policy->set->term[rule->first_term];
	u8 mirrors = cf_ruling_mirrors(ruling);
	struct cf_key key;
	u32 i;

	cf_key_init(&key, query->tuple);
	*explanation = (struct cf_explanation){
		.rule = cf_ruling_index(policy, ruling),
		.is_default = cf_ruling_index(policy, ruling) == policy->set->rules - 1,
		.value = cf_judge_value(policy, rule, &key, 0),
	};
	explanation->mirrored = mirrors;
	if (mirrors)
		explanation->mirror_rule = cf_mirrors_take(policy, &mirrors);
	for (i = 0; i < rule->terms && explanation->reasons < CF_MAX_REASONS; i++)
		if (term[i].named && cf_field_is_address(term[i].field))
			explanation->reasons +=
				find_reason(policy, &term[i], query->tuple,
					    &explanation->reason[explanation->reasons]);
}
