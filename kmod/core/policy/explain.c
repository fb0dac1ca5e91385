// SPDX-License-Identifier: GPL-2.0
#include "core/packet/packet.h"
#include "explain.h"
#include "list.h"

#define ECHO_REQUEST	8
#define ECHO_REQUEST6	128

/* The packet is a SYN or an echo request, unless the caller goes on to say otherwise. */
void cf_question_init(struct cf_question *question, const struct cf_tuple *tuple)
{
	*question = (struct cf_question){
		.tuple = *tuple,
		.icmp_type = tuple->family == CF_IPV4 ? ECHO_REQUEST : ECHO_REQUEST6,
		.tcp_flags = CF_TCP_SYN,
	};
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

static const struct cf_rule *explain_rules(const struct cf_policy *policy,
					   const struct cf_query *query, struct cf_explanation *why)
{
	u32 i, verdict = cf_eval(policy, query);
	const struct cf_rule *rule = cf_verdict_rule(policy, verdict);
	const struct cf_term *term = &policy->set->term[rule->first_term];
	u8 mirrors = cf_verdict_mirrors(policy, verdict);
	struct cf_key key;

	cf_key_init(&key, query->tuple);
	why->rule = cf_verdict_index(policy, verdict);
	why->is_default = why->rule == policy->set->rules - 1;
	why->value = cf_eval_value(policy, rule, &key, 0);
	why->mirrored = mirrors;
	if (mirrors)
		why->mirror_rule = cf_mirrors_take(policy, &mirrors);
	for (i = 0; i < rule->terms && why->reasons < CF_MAX_REASONS; i++)
		if (term[i].named && cf_field_is_address(term[i].field))
			why->reasons += find_reason(policy, &term[i], query->tuple,
						    &why->reason[why->reasons]);
	return rule;
}

static void redirect(struct cf_tuple *tuple, struct cf_addr addr, u16 port)
{
	tuple->dst = addr;
	if (port && cf_proto_has_ports(tuple->proto))
		tuple->dport = port;
}

/* Takes a new flow's steps: dnat, the rules, a pool's choice, snat. No limit counts it. */
void cf_explain(const struct cf_policy *policy, const struct cf_question *question,
		struct cf_explanation *why)
{
	struct cf_packet packet = { .tuple = question->tuple, .tcp_flags = question->tcp_flags };
	const struct cf_nat_line *line;
	const struct cf_rule *rule;
	struct cf_named_devs devs;
	struct cf_query query = {
		.tuple = &packet.tuple,
		.devs = &devs.devs,
		.packet = &packet,
		.mark = question->mark,
		.icmp_type = question->icmp_type,
		.again = true,
		.dry_run = true,
	};

	*why = (struct cf_explanation){};
	cf_named_devs_init(&devs, question->in, question->out);
	line = cf_eval_dnat(policy, &query);
	if (line) {
		why->dnat = true;
		why->dnat_line = line - policy->set->nat_line;
		redirect(&packet.tuple, line->range[0].first, line->port);
		query.nat = CF_MATCH_DNAT;
	}

	rule = explain_rules(policy, &query, why);
	if (rule->action.kind == CUCKOOFLOW_ACTION_DROP)
		return;
	if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE && why->value) {
		const struct cf_pool *pool = cf_rule_pool(policy, rule);

		why->has_backend = cf_pool_has_addresses(pool);
		why->backend = *cf_pool_find(pool, why->value);
		if (pool->mode == CUCKOOFLOW_POOL_MODE_NAT) {
			redirect(&packet.tuple, why->backend.addr, why->backend.port);
			query.nat = CF_MATCH_DNAT;
		}
	}

	line = cf_eval_snat(policy, &query);
	why->snat = line;
	if (line)
		why->snat_line = line - policy->set->nat_line;
}
