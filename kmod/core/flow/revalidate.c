// SPDX-License-Identifier: GPL-2.0
/*
 * A flow's ruling is about its first packet, on the way that the packet took. So
 * after a change of policy the flow is judged by that way, whichever packet of
 * it comes first. A packet of the initiator's that takes another way is judged
 * by itself, and the flow follows it only once it has got through.
 */
#include "connlimit.h"
#include "core/policy/list.h"
#include "new.h"
#include "revalidate.h"
#include "target.h"

struct reval {
	struct cf_packet_ctx *ctx;
	const struct cf_entry *entry;
	const struct cf_path *path;
	struct cf_devs recorded;
	struct cf_query query;
	struct cf_tuple tuple;		/* in the direction that leads */
	struct cf_tuple inside;		/* as the rules see it */
	struct cf_tuple translated;
	u32 verdict;
	u32 value;
};

static const char *recorded_name(struct cf_devs *devs, enum cf_dev_side side)
{
	const char *name = container_of(devs, struct reval, recorded)->path->name[side];

	return *name ? name : NULL;
}

/* With @by_packet, or if the flow's way is not known, the packet's own stands for it. */
static void begin(struct reval *reval, struct cf_packet_ctx *ctx, const struct cf_slot *slot,
		  bool by_packet)
{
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
	reval->query.markless = ctx->policy->set->marks &&
				(!ctx->in_rule_dir || (ctx->packet->flags & CF_PACKET_ICMP_ERROR));
	reval->query.assume_mark = true;
	if (!ctx->in_rule_dir || reval->query.markless)
		reval->query.pinned = cf_verdict_past_rule(ctx->policy, entry->verdict);
	if (by_packet || !path->known) {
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
 * stays until the policy changes.
 */
static void give_value(struct reval *reval)
{
	const struct cf_entry *entry = reval->entry;
	const struct cf_rule *rule = rule_of(reval);
	bool given = entry->verdict == CF_VERDICT_NONE || cf_lifetime_manual(entry);
	struct cf_key key;

	reval->value = entry->value;
	if (!cf_needs_entry(rule->action.kind) ||
	    (rule->action.kind == CUCKOOFLOW_ACTION_TRACK && given))
		return;
	cf_key_init(&key, &reval->tuple);
	reval->value = cf_eval_value(reval->ctx->policy, rule, &key, entry->value);
}

static void evaluate(struct reval *reval)
{
	const struct cf_policy *policy = reval->ctx->policy;

	if (policy->set->nat && cf_entry_rule_dir(reval->entry) == CF_ORIGINAL) {
		if (cf_target_dnat(policy, &reval->query, &reval->inside)) {
			reval->query.nat = CF_NAT_DNAT;
		} else if ((reval->path->nat & CF_NAT_VIA_CONE) && policy->set->cone) {
			reval->inside.dst = reval->translated.dst;
			reval->inside.dport = reval->translated.dport;
			reval->query.nat = CF_NAT_VIA_CONE;
		}
	}
	reval->verdict = cf_eval(policy, &reval->query);
	give_value(reval);
}

/* It leaves @reval->inside as the snat lines see it. */
static bool target_holds(struct reval *reval)
{
	if (cf_target_backend(reval->ctx->policy, reval->verdict, reval->value, &reval->inside))
		reval->query.nat |= CF_MATCH_DNAT;
	return cf_same_target(&reval->inside, &reval->translated);
}

static bool source_holds(const struct reval *reval)
{
	struct cf_devs *devs = reval->query.devs;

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
	struct cf_paths *paths = &slot->store->shared->paths;
	struct cf_path back = *reval->path;
	int id = -ENOENT;

	swap(back.index[CF_DEV_IN], back.index[CF_DEV_OUT]);
	memcpy(back.name[CF_DEV_IN], reval->path->name[CF_DEV_OUT], CF_IFNAMSIZ);
	memcpy(back.name[CF_DEV_OUT], reval->path->name[CF_DEV_IN], CF_IFNAMSIZ);
	back.nat = 0;
	if (back.known)
		id = cf_path_get(paths, &back, false);
	if (id >= 0)
		cf_slot_change_path(slot, id);
	if (id >= 0 || !back.known)
		cf_entry_set_bits(slot->entry, CF_ENTRY_SWAPPED,
				  cf_entry_rule_dir(slot->entry) ? 0 : CF_ENTRY_SWAPPED);
}

/*
 * A flow whose direction is a guess lives on if the rules admit the other. Only
 * TCP shows that it was picked up in mid-stream, so any other guess is turned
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
	/* It was counted by its other end. */
	if (slot->entry->verdict != CF_VERDICT_NONE)
		cf_connlimit_set_verdict(policy, slot, CF_VERDICT_STALE);
	swap_path(reval, slot);
	return rule_dir != cf_entry_rule_dir(slot->entry);
}

/*
 * Brings a flow up to the policy, and gives the trip its ruling and value. Returns
 * false if the packet must start another flow, since its translation is out of date.
 */
bool cf_revalidate_verdict(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct reval reval __uninitialized;
	struct cf_entry *entry = slot->entry;

	begin(&reval, ctx, slot, false);
	evaluate(&reval);
	if (drops(&reval) && try_other_direction(&reval, slot)) {
		ctx->in_rule_dir = !ctx->in_rule_dir;
		ctx->off_path = ctx->in_rule_dir;
		begin(&reval, ctx, slot, false);
		evaluate(&reval);
	}
	ctx->verdict = reval.verdict;
	ctx->value = reval.value;

	if (drops(&reval)) {
		/* One packet's devices cannot ban a flow whose own are not known. */
		if (!reval.path->known && ctx->policy->set->devs)
			return true;
	} else if (ctx->policy->set->nat || cf_entry_kind(entry)) {
		if (!target_holds(&reval) || !source_holds(&reval))
			return !ctx->in_rule_dir;
		if (replies_need_snat(&reval))
			return ctx->in_rule_dir;
	}
	/* Only a packet of the initiator's has the mark that the rules ask for, and can settle it. */
	if (reval.query.markless) {
		ctx->value = entry->value;
		return true;
	}
	if (rule_of(&reval)->action.kind == CUCKOOFLOW_ACTION_BALANCE && !reval.value)
		cf_count(ctx->cpu, NO_BACKEND);
	if (entry->value != reval.value)
		memset(entry->hop, 0, sizeof(entry->hop));
	cf_connlimit_set_verdict(ctx->policy, slot, reval.verdict);
	ctx->verdict = entry->verdict;
	entry->value = reval.value;
	return true;
}

/* Returns false if this packet would be translated otherwise than its flow. */
static bool evaluate_off_path(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	struct reval reval __uninitialized;

	begin(&reval, ctx, slot, true);
	evaluate(&reval);
	ctx->verdict = reval.verdict;
	if (cf_verdict_rule(ctx->policy, reval.verdict)->action.kind != CUCKOOFLOW_ACTION_TRACK)
		ctx->value = reval.value;
	return drops(&reval) || target_holds(&reval);
}

static void evaluate_opener(struct cf_packet_ctx *ctx)
{
	struct cf_query query = cf_ctx_query(ctx, &ctx->packet->tuple);
	u32 verdict;

	query.again = true;
	verdict = cf_eval(ctx->policy, &query);
	if (cf_verdict_rule(ctx->policy, verdict)->action.kind != CUCKOOFLOW_ACTION_DROP)
		return;
	ctx->verdict = verdict;
	if (ctx->packet->tuple.proto == IPPROTO_TCP && !ctx->devs->loopback)
		cf_count(ctx->cpu, UNFIT);
}

/*
 * Renumbers the stale ruling of a flow that a run of bans has passed by. An address
 * that is not in a list now was not in it while it was smaller, so every rule says the same.
 */
void cf_revalidate_renumber(const struct cf_policy *policy, struct cf_entry *entry, u8 nat,
			    enum cf_family family)
{
	u32 number = entry->verdict >> CF_MAX_MIRRORS;
	struct cf_tuple tuple __uninitialized;
	const struct cf_list *list;

	if (number < policy->grown_since || number >= policy->first_number)
		return;
	/* A guess is reviewed in full. With both of these, the entry lacks an address that rules saw. */
	if (cf_entry_is(entry, CF_ENTRY_PICKED_UP) || ((nat & CF_NAT_INBOUND) && (nat & CF_NAT_BALANCED)))
		return;
	list = cf_list_of(policy->object[policy->grown]);
	cf_entry_tuple(entry, family, &tuple);
	if (cf_list_covers(list, family, tuple.src) || cf_list_covers(list, family, tuple.dst))
		return;
	if (nat & CF_NAT_TARGET) {
		cf_entry_other(entry, family, &tuple);
		if (cf_list_covers(list, family, tuple.dst))
			return;
	}
	number = policy->first_number + (number - policy->grown_since) % policy->set->rules;
	entry->verdict = number << CF_MAX_MIRRORS | (entry->verdict & CF_VERDICT_BITS);
}

/* All that cf_revalidate() does not settle by itself. */
bool cf_revalidate_slow(struct cf_packet_ctx *ctx, const struct cf_slot *slot)
{
	enum cf_opener opener = CF_OPENER_OWN;

	if (ctx->packet->flags & CF_PACKET_OPENER)
		opener = cf_tcp_opener(ctx, slot->entry);
	if (opener == CF_OPENER_NEXT)
		return false;
	if (!cf_verdict_current(ctx->policy, ctx->verdict) && !cf_revalidate_verdict(ctx, slot))
		return false;
	/* Its way is banned, but the route may have changed since. */
	if (ctx->policy->set->devs && cf_ctx_rule(ctx)->action.kind == CUCKOOFLOW_ACTION_DROP) {
		cf_entry_set_bits(slot->entry, 0, CF_ENTRY_REROUTED);
		ctx->off_path = ctx->in_rule_dir;
	}
	if (ctx->off_path && !evaluate_off_path(ctx, slot))
		return false;
	if (opener == CF_OPENER_FOREIGN)
		evaluate_opener(ctx);
	return true;
}

/*
 * A packet that is off its way is judged again as it leaves. One with both ends
 * translated is, in between, no flow's key: its note lets an ICMP error find it.
 * And a ticket cannot hold both a backend and a source.
 */
void cf_revalidate_save(struct cf_packet_ctx *ctx, const struct cf_slot *slot, enum cf_validity validity)
{
	struct cf_result *result = &ctx->result;
	struct cf_pending *pending = cf_ctx_save(ctx, result->rewrite ? &result->to :
								    &ctx->packet->tuple);

	pending->nat = cf_slot_path(slot)->path.nat & CF_NAT_TARGET;
	pending->counted = true;
	pending->suspect = validity != CF_VALID && cf_lifetime_assured(slot->entry);
	result->pending = cf_pending_end(ctx->tracker->pending_ring);
	if (ctx->off_path || result->backend)
		result->next = CF_NEXT_CONFIRM;
}
