// SPDX-License-Identifier: GPL-2.0
#include <net/netfilter/nf_log.h>

#include "devs.h"
#include "netlink/drops.h"
#include "reject.h"
#include "report.h"

#define RULE_LINES_A_SECOND	20
#define LINES_A_SECOND		200
#define ANSWERS_A_SECOND	1000

/* A logger that is not loaded, or a group with no listener, takes nothing. */
static const struct nf_loginfo loggers[] = {
	{ .type = NF_LOG_TYPE_LOG, .u.log = { .level = LOGLEVEL_WARNING, .logflags = 0 } },
	{ .type = NF_LOG_TYPE_ULOG, .u.ulog = { .group = 0 } },
};

static void count(const struct cf_packet_ctx *ctx, unsigned int counter)
{
	cf_cpu_lock();
	cf_count_id(ctx->cpu, counter, 1);
	cf_cpu_unlock();
}

static noinline void log_packet(struct cf_net *cn, const struct sk_buff *skb,
				const struct cf_packet_ctx *ctx, const struct cf_rule *rule)
{
	const struct nf_hook_state *state = cf_skb_devs_of(ctx->devs)->state;
	char text[NF_LOG_PREFIXLEN];
	unsigned int i, left_out;
	int len;

	if (!cf_ratelimit_allows(&rule->state->log_rate, RULE_LINES_A_SECOND, ctx->now) ||
	    !cf_ratelimit_allows(&cn->log_rate, LINES_A_SECOND, ctx->now)) {
		atomic_inc(&rule->state->unlogged);
		count(ctx, CF_COUNTER(UNLOGGED));
		return;
	}
	if (*rule->action.log_text)
		len = scnprintf(text, sizeof(text), "%s", rule->action.log_text);
	else
		len = scnprintf(text, sizeof(text), "cuckooflow rule %u",
				cf_verdict_index(ctx->policy, ctx->verdict) + 1);
	if (text[len - 1] != ' ')
		len += scnprintf(text + len, sizeof(text) - len, " ");
	left_out = atomic_xchg(&rule->state->unlogged, 0);
	if (left_out)
		snprintf(text + len, sizeof(text) - len, "[%u left out] ", left_out);
	for (i = 0; i < ARRAY_SIZE(loggers); i++)
		nf_log_packet(state->net, state->pf, state->hook, skb, cf_skb_dev(ctx->devs, CF_DEV_IN),
			      cf_skb_dev(ctx->devs, CF_DEV_OUT), &loggers[i], "%s", text);
}

void cf_report(struct cf_net *cn, struct sk_buff *skb, const struct cf_packet_ctx *ctx)
{
	const struct cf_rule *rule;

	if (ctx->result.drop)
		cf_drops_tell(cn, ctx, cf_skb_dev(ctx->devs, CF_DEV_IN));
	if (!ctx->result.ruled)
		return;
	rule = cf_ctx_rule(ctx);
	if (unlikely(rule->action.log))
		log_packet(cn, skb, ctx, rule);
	if (unlikely(rule->action.reject) && cf_reject_may_answer(skb, ctx->packet) &&
	    cf_ratelimit_allows(&cn->reject_rate, ANSWERS_A_SECOND, ctx->now) &&
	    cf_reject(skb, ctx->devs, ctx->packet))
		count(ctx, CF_COUNTER(REJECTED));
}
