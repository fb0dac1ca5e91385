// SPDX-License-Identifier: GPL-2.0
/*
 * A flow's cached verdict is about its first packet, on the path that the packet took.
 * So after a change of policy the flow is evaluated on that path, whichever packet of
 * it comes first. A packet in the rule direction that takes another path is evaluated
 * by itself, and the flow follows it only once the last hook has confirmed it.
 */
#include "connlimit.h"
#include "core/policy/list.h"
#include "revalidate.h"
#include "target.h"

struct reval {
	struct cf_packet_ctx *ctx;
	const struct cf_entry *entry;
	const struct cf_path *path;
	struct cf_devs recorded;
	struct cf_query query;
	struct cf_tuple tuple;		/* in the rule direction */
	struct cf_tuple inside;		/* as the rules see it */
	struct cf_tuple translated;
	u32 verdict;
	u32 value;
	bool provisional;		/* this packet cannot tell all, so nothing is cached */
};

static const char *recorded_name(struct cf_devs *devs, enum cf_dev_side side)
{
	const char *name = container_of(devs, struct reval, recorded)->path->name[side];

	return *name ? name : NULL;
}

/* With @by_packet, or if the flow's path is not known, the packet's own devices stand for it. */
static void begin(struct reval *reval, struct cf_packet_ctx *ctx, const struct cf_slot *slot,
		  bool by_packet)
{
	bool is_own = ctx->in_rule_dir && !(ctx->packet->flags & CF_PACKET_ICMP_ERROR);
	const struct cf_path *path = &cf_slot_path(slot)->path;
	const struct cf_entry *entry = slot->entry;

	reval->ctx = ctx;
	reval->entry = entry;
	reval->path = path;
	cf_entry_tuple(entry, ctx->key.family, &reval->tuple);
	if (cf_entry_rule_dir(entry) == CF_REPLY)
		cf_tuple_reverse(&reval->tuple);
	reval->inside = reval->tuple;
	reval->translated = reval->tuple;
	if (cf_entry_kind(entry))
		cf_entry_other(entry, ctx->key.family, &reval->translated);

	reval->query = cf_ctx_query(ctx, &reval->inside);
	reval->query.packet = NULL;
	reval->query.again = true;
	reval->query.icmp_type = entry->icmp_type;
	reval->query.value = entry->value;
	/* Only a packet in the rule direction has the mark that the rules ask for. */
	reval->query.markless = ctx->policy->set->marks && !is_own;
	reval->query.assume_mark = true;
	if (!ctx->in_rule_dir || reval->query.markless)
		reval->query.pinned = cf_verdict_past_rule(ctx->policy, entry->verdict);
	if (by_packet)
		return;

	/* And only such a packet, before it is marked, has the route that a value goes by. */
	reval->query.keep_value = ctx->policy->set->routed_values &&
				  (!is_own || ctx->late || !path->known ||
				   path->index[CF_DEV_IN] != ctx->devs->index[CF_DEV_IN]);
	reval->provisional = reval->query.markless || reval->query.keep_value;
	if (!path->known) {
		reval->query.swap_devs = !ctx->in_rule_dir;
		ctx->devs->routed = ctx->in_rule_dir ? &reval->inside : &ctx->packet->tuple;
		return;
	}
	reval->recorded = (struct cf_devs){
		.name = recorded_name,
		.index = { path->index[CF_DEV_IN], path->index[CF_DEV_OUT] },
		.loopback = ctx->devs->loopback,
	};
	reval->query.devs = &reval->recorded;
}

static const struct cf_rule *rule_of(const struct reval *reval)
{
	return cf_verdict_rule(reval->ctx->policy, reval->verdict);
}

static bool drops(const struct reval *reval)
{
	return rule_of(reval)->action.kind == CUCKOOFLOW_ACTION_DROP;
}

/*
 * A ban leaves the value alone, so that lifting it restores the flow. Under a
 * rule that gives none, a value that came by command stays, and a restored one
 * stays until the policy changes. So does a ct mark, for good.
 */
static void give_value(struct reval *reval)
{
	const struct cf_entry *entry = reval->entry;
	const struct cf_rule *rule = rule_of(reval);
	bool given = cf_verdict_is_none(reval->ctx->policy, entry->verdict) || cf_lifetime_manual(entry) ||
		     READ_ONCE(reval->ctx->tracker->shared.has_views);
	struct cf_key key;

	reval->value = entry->value;
	if (!cf_needs_entry(rule->action.kind) ||
	    (rule->action.kind == CUCKOOFLOW_ACTION_TRACK && given))
		return;
	cf_key_init(&key, &reval->tuple);
	reval->value = cf_eval_value(reval->ctx->policy, rule, &key, entry->value);
}

static void apply_dnat(struct reval *reval)
{
	const struct cf_policy *policy = reval->ctx->policy;

	if (!policy->set->nat || cf_entry_rule_dir(reval->entry) != CF_ORIGINAL)
		return;
	if (cf_target_dnat(policy, &reval->query, &reval->inside)) {
		reval->query.nat = CF_NAT_DNAT;
	} else if ((reval->path->nat & CF_NAT_VIA_CONE) && policy->set->cone) {
		cf_tuple_set_target(&reval->inside, &reval->translated);
		reval->query.nat = CF_NAT_VIA_CONE;
	}
}

/* Both passes at once: the path's output device is that of the marked packet. */
static u32 evaluate_with_route(const struct reval *reval)
{
	const struct cf_policy *policy = reval->ctx->policy;
	const struct cf_rule *past = cf_verdict_past_rule(policy, reval->entry->verdict);
	struct cf_query query = reval->query;
	u32 early;
	u16 resume;

	query.devs = reval->ctx->devs;
	query.open = query.devs->predicted & CF_NEEDS_ROUTE;
	/* While the rules are the same, a flow keeps its value even if that route has changed. */
	if (past && cf_gives_value(past->action.kind))
		query.pinned = past;
	early = cf_eval_early(policy, &query, &resume);
	if (resume == CF_DECIDED)
		return early;
	query = reval->query;
	query.early = early;
	return cf_eval(policy, &query);
}

static void evaluate(struct reval *reval)
{
	const struct cf_policy *policy = reval->ctx->policy;

	apply_dnat(reval);
	/* A value from an earlier policy says nothing of which rule admits the flow now. */
	if (reval->query.keep_value && reval->query.value && !cf_eval_gives(policy, &reval->query))
		reval->query.value = 0;
	if (policy->set->routed_values && !reval->query.keep_value)
		reval->verdict = evaluate_with_route(reval);
	else
		reval->verdict = cf_eval(policy, &reval->query);
	if (unlikely(reval->path->flags & CF_PATH_FOREIGN_DST) && !drops(reval)) {
		struct cf_tuple inside = reval->tuple;

		cf_tuple_set_target(&inside, &reval->translated);
		reval->verdict = cf_eval_published(policy, &reval->query, &inside, reval->verdict);
	}
	give_value(reval);
}

/* It leaves @reval->inside as the snat lines see it. */
static bool target_holds(struct reval *reval)
{
	if (cf_target_backend(reval->ctx->policy, reval->verdict, reval->value, &reval->inside))
		reval->query.nat |= CF_MATCH_DNAT;
	if (!(reval->path->flags & CF_PATH_FOREIGN_DST))
		return cf_same_target(&reval->inside, &reval->translated);
	/* The last hook compares the destination that conntrack makes of ours. */
	cf_tuple_set_target(&reval->inside, &reval->translated);
	return !reval->query.nat == !(reval->path->nat & CF_NAT_TARGET);
}

static bool source_holds(const struct reval *reval)
{
	struct cf_devs *devs = reval->query.devs;

	if (reval->path->flags & CF_PATH_FOREIGN_SRC)
		return true;
	devs->name(devs, CF_DEV_OUT);
	return cf_source_holds(cf_target_snat(reval->ctx->policy, &reval->query),
			       reval->path->nat, reval->translated.src);
}

static void swap_query(struct reval *reval)
{
	cf_tuple_reverse(&reval->inside);
	reval->query.swap_devs = !reval->query.swap_devs;
}

/* A flow that was picked up backwards must not carry an inside address out as its reply. */
static bool replies_need_snat(struct reval *reval)
{
	bool covered;

	if (!cf_entry_is(reval->entry, CF_ENTRY_PICKED_UP) || cf_entry_kind(reval->entry) ||
	    !reval->query.devs->index[CF_DEV_OUT ^ reval->query.swap_devs])
		return false;
	swap_query(reval);
	covered = cf_target_snat(reval->ctx->policy, &reval->query);
	swap_query(reval);
	return covered;
}

static void swap_path(struct reval *reval, const struct cf_slot *slot)
{
	struct cf_paths *paths = &slot->table->shared->paths;
	struct cf_path back = *reval->path;
	int id = -ENOENT;

	swap(back.index[CF_DEV_IN], back.index[CF_DEV_OUT]);
	memcpy(back.name[CF_DEV_IN], reval->path->name[CF_DEV_OUT], CF_IFNAMSIZ);
	memcpy(back.name[CF_DEV_OUT], reval->path->name[CF_DEV_IN], CF_IFNAMSIZ);
	back.nat = 0;
	if (back.known)
		id = cf_path_get(paths, &back, NULL);
	if (id >= 0)
		cf_slot_change_path(slot, id);
	if (id >= 0 || !back.known)
		cf_entry_set_bits(slot->entry, CF_ENTRY_SWAPPED,
				  cf_entry_rule_dir(slot->entry) ? 0 : CF_ENTRY_SWAPPED);
}

/*
 * A flow that was picked up lives on if the rules admit its other direction. Only
 * TCP shows that it was picked up in mid-stream, so any other flow is swapped
 * only where no rule but the default has dropped it.
 */
static bool try_other_direction(struct reval *reval, const struct cf_slot *slot)
{
	const struct cf_policy *policy = reval->ctx->policy;
	enum cf_direction rule_dir = cf_entry_rule_dir(slot->entry);
	u32 verdict;

	if (!cf_entry_is(slot->entry, CF_ENTRY_PICKED_UP) || cf_entry_kind(slot->entry) ||
	    (reval->tuple.proto != IPPROTO_TCP &&
	     cf_verdict_index(policy, reval->verdict) != policy->set->rules - 1))
		return false;
	swap_query(reval);
	verdict = cf_eval(policy, &reval->query);
	swap_query(reval);
	if (!cf_needs_entry(cf_verdict_rule(policy, verdict)->action.kind))
		return false;
	/* A flows-over rule has counted it by its other end. */
	cf_connlimit_forget(policy, slot);
	swap_path(reval, slot);
	return rule_dir != cf_entry_rule_dir(slot->entry);
}

/* The result for a verdict that drops, or CF_CONTINUE with @reval->provisional set if it is unsure. */
static enum cf_step check_ban(struct reval *reval)
{
	/* One packet's devices cannot ban a flow whose own are not known. */
	reval->provisional |= !reval->path->known && reval->ctx->policy->set->devs;
	/* conntrack's flow may have been picked up backwards, and a translated one cannot be swapped. */
	if (cf_entry_is(reval->entry, CF_ENTRY_PICKED_UP) && (reval->path->flags & CF_PATH_FOREIGN)) {
		reval->provisional = true;
		return reval->ctx->in_rule_dir ? CF_CONTINUE : CF_NO_FLOW;
	}
	return CF_CONTINUE;
}

/* A packet that could start a flow with the right translation does so. Any other goes on as it is. */
static enum cf_step check_translation(struct reval *reval)
{
	bool restart;

	if (!target_holds(reval) || !source_holds(reval))
		restart = reval->ctx->in_rule_dir;
	else if (replies_need_snat(reval))
		restart = !reval->ctx->in_rule_dir;
	else
		return CF_CONTINUE;
	reval->provisional = true;
	return restart ? CF_NO_FLOW : CF_CONTINUE;
}

static void cache_verdict(const struct reval *reval, const struct cf_slot *slot)
{
	struct cf_packet_ctx *ctx = reval->ctx;
	struct cf_entry *entry = slot->entry;

	if (rule_of(reval)->action.kind == CUCKOOFLOW_ACTION_BALANCE && !reval->value)
		cf_count(ctx->cpu, NO_BACKEND);
	if (entry->value != reval->value)
		memset(entry->hop, 0, sizeof(entry->hop));
	cf_connlimit_set_verdict(ctx->policy, slot, reval->verdict);
	ctx->verdict = entry->verdict;
	entry->value = reval->value;
}

/*
 * Brings a flow up to the policy, and gives the context its verdict and value. Returns
 * CF_NO_FLOW if the packet must start another flow, since its translation is out of date.
 */
enum cf_step cf_revalidate_verdict(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct reval reval __uninitialized;
	enum cf_step step = CF_CONTINUE;
	bool predicted;

	predicted = !cf_slot_path(slot)->path.known && ctx->policy->set->devs && ctx->devs->predicted;
	begin(&reval, ctx, slot, false);
	evaluate(&reval);
	if (!predicted && drops(&reval) && try_other_direction(&reval, slot)) {
		ctx->in_rule_dir = !ctx->in_rule_dir;
		ctx->off_path = ctx->in_rule_dir;
		begin(&reval, ctx, slot, false);
		evaluate(&reval);
	}
	ctx->verdict = reval.verdict;
	ctx->value = reval.provisional ? slot->entry->value : reval.value;

	if (drops(&reval))
		step = check_ban(&reval);
	else if (ctx->policy->set->nat || cf_entry_kind(slot->entry))
		step = check_translation(&reval);
	if (predicted)
		ctx->resume = 0;
	else if (!reval.provisional)
		cache_verdict(&reval, slot);
	return step;
}

/* Has a stock rule's masquerade given the flow an address that this host has lost since? */
static bool has_lost_address(const struct reval *reval)
{
	const struct cf_path *path = reval->path;
	struct cf_devs *devs = reval->ctx->devs;

	return (path->flags & CF_PATH_RULES) && (path->nat & CF_NAT_MASQ) && *path->name[CF_DEV_OUT] && devs->host &&
	       !devs->host->still_has(devs, path->name[CF_DEV_OUT], &reval->translated);
}

/* Returns CF_NO_FLOW if this packet would be translated otherwise than its flow. */
static enum cf_step evaluate_off_path(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct reval reval __uninitialized;

	begin(&reval, ctx, slot, true);
	if (has_lost_address(&reval))
		return CF_NO_FLOW;
	apply_dnat(&reval);
	reval.verdict = cf_ctx_eval(ctx, &reval.query);
	give_value(&reval);
	ctx->verdict = reval.verdict;
	if (rule_of(&reval)->action.kind != CUCKOOFLOW_ACTION_TRACK)
		ctx->value = reval.value;
	return drops(&reval) || target_holds(&reval) ? CF_CONTINUE : CF_NO_FLOW;
}

/* A SYN or an echo request that is not the flow's own must be admitted by itself. */
static void evaluate_opener(struct cf_packet_ctx *ctx)
{
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);
	u32 verdict;
	u16 resume;

	query.again = true;
	query.open = ctx->devs->predicted;
	verdict = cf_eval_early(ctx->policy, &query, &resume);
	if (resume != CF_DECIDED || cf_ctx_deferred(ctx)) {
		ctx->resume = 0;
	} else if (cf_verdict_rule(ctx->policy, verdict)->action.kind == CUCKOOFLOW_ACTION_DROP) {
		ctx->verdict = verdict;
		if (ctx->packet->tuple.proto == IPPROTO_TCP && !ctx->devs->loopback)
			cf_count(ctx->cpu, UNFIT);
	}
}

/*
 * Renumbers a stale verdict if one list has only grown since, and does not have the flow's
 * addresses. Then it did not have them while it was smaller, so every rule says the same.
 */
void cf_revalidate_renumber(const struct cf_policy *policy, struct cf_entry *entry,
			    const struct cf_path *path, enum cf_family family)
{
	u32 number = entry->verdict >> CF_MAX_MIRRORS;
	struct cf_tuple tuple __uninitialized;
	const struct cf_list *list;
	u8 nat = path->nat;

	if (number < policy->grown_since || number >= policy->first_number)
		return;
	if (cf_entry_is(entry, CF_ENTRY_PICKED_UP))
		return;
	/* After two changes of its destination, the entry lacks the address that the rules saw. */
	if ((nat & CF_NAT_INBOUND) && ((nat & CF_NAT_BALANCED) || (path->flags & CF_PATH_FOREIGN_DST)))
		return;
	list = cf_list_of(policy->object[policy->grown]);
	cf_entry_tuple(entry, family, &tuple);
	if (cf_list_covers(list, family, tuple.src) || cf_list_covers(list, family, tuple.dst))
		return;
	if (cf_entry_kind(entry) && ((nat & CF_NAT_TARGET) || (path->flags & CF_PATH_FOREIGN_DST))) {
		cf_entry_other(entry, family, &tuple);
		if (cf_list_covers(list, family, tuple.dst))
			return;
	}
	number = policy->first_number + (number - policy->grown_since) % policy->set->rules;
	entry->verdict = number << CF_MAX_MIRRORS | (entry->verdict & CF_VERDICT_BITS);
}

/* ICMP messages other than echo share a flow, whose verdict says nothing of another type. */
static bool is_other_icmp(const struct cf_packet_ctx *ctx, const struct cf_entry *entry)
{
	const struct cf_packet *packet = ctx->packet;

	if (!ctx->policy->set->icmp_types || packet->tuple.proto != cf_proto_icmp(ctx->key.family))
		return false;
	return (packet->flags & (CF_PACKET_NEIGHBOUR | CF_PACKET_REDIRECT)) ||
	       (ctx->in_rule_dir && packet->icmp_type != entry->icmp_type);
}

/* All that cf_revalidate() does not settle by itself. */
enum cf_step cf_revalidate_slow(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	enum cf_opener opener = CF_OPENER_OWN;

	if (ctx->packet->flags & CF_PACKET_OPENER)
		opener = cf_tcp_opener(ctx, slot->entry);
	if (opener == CF_OPENER_NEXT || is_other_icmp(ctx, slot->entry))
		return CF_NO_FLOW;
	if (!cf_verdict_current(ctx->policy, ctx->verdict) &&
	    cf_revalidate_verdict(ctx, slot) == CF_NO_FLOW)
		return CF_NO_FLOW;
	/* The flow's path is banned, but its route may have changed since. */
	if (ctx->policy->set->devs && cf_ctx_rule(ctx)->action.kind == CUCKOOFLOW_ACTION_DROP) {
		cf_entry_set_bits(slot->entry, 0, CF_ENTRY_REROUTED);
		ctx->off_path = ctx->in_rule_dir;
	}
	if (ctx->off_path && evaluate_off_path(ctx, slot) == CF_NO_FLOW)
		return CF_NO_FLOW;
	if (opener == CF_OPENER_FOREIGN)
		evaluate_opener(ctx);
	return CF_CONTINUE;
}
