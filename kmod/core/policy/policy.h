/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A policy is rules and the objects that they name. One in force never changes:
 * a new one takes its place, and may share its rules and any of its objects.
 *
 * An entry caches a verdict: the number of the rule that decided its flow,
 * the mirror rules that copy it, and the flows-over rules that count it. Each
 * policy numbers its rules from where the last one stopped. So a verdict is current
 * exactly if its number is in the policy's range, and a new policy reaches every
 * flow without touching one.
 */
#ifndef CF_POLICY_H
#define CF_POLICY_H

#include <linux/percpu.h>

#include "action.h"
#include "core/settings.h"
#include "ifnames.h"
#include "nat_line.h"
#include "ratelimit.h"

#define CF_MAX_RULES		16384U
#define CF_MAX_POLICY_TERMS	(1U << 18)
#define CF_MAX_OBJECTS		256U
#define CF_MAX_RATES		64U
#define CF_MAX_CONFIRM_SECONDS	(8 * 3600)

#define CF_MAX_MIRRORS		8U	/* with the flows-over rules: a verdict has a bit for each */
#define CF_NUMBER_END		(1U << (32 - CF_MAX_MIRRORS))
#define CF_VERDICT_BITS		((1U << CF_MAX_MIRRORS) - 1)
#define CF_VERDICT_NONE		0	/* never evaluated */
#define CF_VERDICT_STALE	1	/* evaluated by a policy that is gone */
#define CF_NUMBER_FIRST		1
/* Each set of rules has two numbers before its first, for those two when flows-over has counted them. */
#define CF_NUMBERS_COUNTED	2

/* What changes as packets meet a rule with a limit or a log. */
struct cf_rule_state {
	struct cf_meter *rate;
	struct cf_meter *flows;
	struct cf_ratelimit log_rate;
	atomic_t unlogged;
};

struct cf_rule {
	u32 first_term;
	u16 terms;
	u16 target;		/* the pool's place among the objects, or the mirror's bit */
	u8 skips;		/* a bit for the family that its pool cannot serve */
	u8 needs;		/* CF_NEEDS_* */
	bool names_icmp;	/* it has an icmp-type without "not" */
	bool spares_target;	/* it has "not" before a destination's address or port */
	bool limited;
	u8 counts;		/* its bit in a verdict, if it has flows-over */
	struct cf_action action;
	struct cf_rule_state *state;	/* or NULL */
};

/* The last rule is the default, and has no terms. */
struct cf_ruleset {
	struct cf_rule *rule;
	struct cf_term *term;
	u64 *hits;		/* a row of @stride for each CPU */
	u8 *kind;		/* each rule's action, packed close for known flows */
	struct cf_classifier *classifier;	/* or NULL, if the rules are few */
	u32 stride;
	u32 rules;
	u32 early_end;		/* no rule from here on marks, balances or mirrors */
	u32 terms;
	u32 rule_capacity;
	u32 term_capacity;
	bool compact;		/* some rule is */
	bool balances;		/* some rule does */
	bool stateful;		/* some rule gives a flow an entry */
	bool devs;		/* some rule names a device, or a chain */
	u8 needs;		/* CF_NEEDS_*, of all rules */
	bool routed_values;	/* a flow's value may depend on its route */
	bool icmp_types;	/* some rule has icmp-type */
	bool nat;		/* there is a nat line, or a rule that balances by NAT */
	bool blocks;		/* some nat line has blocks */
	bool cone;		/* some nat line has cone */
	bool direct;		/* some rule balances over a direct or ipip pool */
	bool decides;		/* it may drop, mark or translate a packet */
	bool marks;		/* some rule or nat line has fwmark */
	u8 mirrors;
	u8 mirror_bits;		/* of a verdict, from the lowest up */
	u8 counters;		/* rules with flows-over; theirs are from the highest down */
	u8 rates;
	u16 counter_rule[CF_MAX_MIRRORS];	/* by bit */
	u16 mirror_rule[CF_MAX_MIRRORS];
	u8 same_device[CF_MAX_MIRRORS];	/* each one's forerunners with its device */
	refcount_t users;
	u32 nat_lines;
	u32 nat_line_capacity;
	struct cf_nat_line *nat_line;
	struct cf_ifnames fastpath;
	struct cf_ifnames clamp;
	struct cf_settings settings;	/* those with a bit in @own_settings hold while it does */
	u64 own_settings;
};

struct cf_policy {
	struct cf_ruleset *set;
	u32 first_number;
	u32 set_first_number;	/* of the first in a row of policies that had these rules */
	u32 grown_since;	/* from this number on, the only changes were additions to one list */
	int grown;		/* its place among the objects */
	u64 generation;
	refcount_t users;
	struct cf_object *object[CF_MAX_OBJECTS];	/* NULL where there is none */
};

static __always_inline bool cf_needs_entry(enum cuckooflow_action action)
{
	return action != CUCKOOFLOW_ACTION_PASS && action != CUCKOOFLOW_ACTION_DROP;
}

/* Does it give a flow a value, which routing may go by? */
static __always_inline bool cf_gives_value(enum cuckooflow_action action)
{
	return action == CUCKOOFLOW_ACTION_MARK || action == CUCKOOFLOW_ACTION_BALANCE;
}

static __always_inline u32 cf_verdict_index(const struct cf_policy *policy, u32 verdict)
{
	return (verdict >> CF_MAX_MIRRORS) - policy->first_number;
}

static __always_inline bool cf_verdict_current(const struct cf_policy *policy, u32 verdict)
{
	return cf_verdict_index(policy, verdict) < policy->set->rules;
}

static __always_inline const struct cf_rule *cf_verdict_rule(const struct cf_policy *policy,
							     u32 verdict)
{
	return &policy->set->rule[cf_verdict_index(policy, verdict)];
}

/* The rule of a stale verdict, if only objects have changed since; or NULL. */
static inline const struct cf_rule *cf_verdict_past_rule(const struct cf_policy *policy, u32 verdict)
{
	u32 since = (verdict >> CF_MAX_MIRRORS) - policy->set_first_number;

	if (since >= policy->first_number - policy->set_first_number)
		return NULL;
	return &policy->set->rule[since % policy->set->rules];
}

/* CF_VERDICT_NONE or CF_VERDICT_STALE, in the form that can have the flows-over rules' bits. */
static inline u32 cf_verdict_counted(const struct cf_policy *policy, u32 verdict)
{
	return (policy->set_first_number - CF_NUMBERS_COUNTED + verdict) << CF_MAX_MIRRORS;
}

static inline bool cf_verdict_is_none(const struct cf_policy *policy, u32 verdict)
{
	return verdict == CF_VERDICT_NONE ||
	       (policy->set->counters && (verdict & ~CF_VERDICT_BITS) == cf_verdict_counted(policy, CF_VERDICT_NONE));
}

/* It stays the same for as long as cf_verdict_past_rule() can tell a verdict's rule. */
static inline u32 cf_policy_epoch(const struct cf_policy *policy)
{
	return policy->generation - (policy->first_number - policy->set_first_number) / policy->set->rules;
}

static __always_inline u8 cf_verdict_mirrors(const struct cf_policy *policy, u32 verdict)
{
	return verdict & policy->set->mirror_bits;
}

/* Takes the first out of a set of mirror rules, and gives its index. */
static inline u32 cf_mirrors_take(const struct cf_policy *policy, u8 *mirrors)
{
	u32 index = policy->set->mirror_rule[__ffs64(*mirrors)];

	*mirrors &= *mirrors - 1;
	return index;
}

static __always_inline void cf_policy_hit(const struct cf_policy *policy, u32 index, u32 packets)
{
	policy->set->hits[smp_processor_id() * policy->set->stride + index] += packets;
}

static inline struct cf_policy *cf_policy_get(struct cf_policy *policy)
{
	refcount_inc(&policy->users);
	return policy;
}

/* To make a policy: create it, set its objects, add its rules and nat lines, and finish it. */
struct cf_policy *cf_policy_create(void);
int cf_policy_set_object(struct cf_policy *policy, struct cf_object *object,
			 struct cf_error *error);
int cf_policy_add_rule(struct cf_policy *policy, const struct cf_action *action,
		       const struct cf_term *term, u32 terms, struct cf_error *error);
int cf_policy_add_nat_line(struct cf_policy *policy, const struct cf_nat_line *line,
			   const struct cf_term *term, u32 terms, struct cf_error *error);
int cf_policy_finish_with(struct cf_policy *policy, const struct cf_action *otherwise,
			  struct cf_error *error);

static inline int cf_policy_finish(struct cf_policy *policy, enum cuckooflow_action otherwise,
				   struct cf_error *error)
{
	return cf_policy_finish_with(policy, &(struct cf_action){ .kind = otherwise }, error);
}

/* Or: copy a finished one, and set or remove objects. */
struct cf_policy *cf_policy_copy(const struct cf_policy *policy);
int cf_policy_remove_object(struct cf_policy *policy, const struct cf_object *object,
			    struct cf_error *error);

void cf_policy_put(struct cf_policy *policy);

void cf_rule_state_free(struct cf_rule_state *state);
int cf_policy_index(const struct cf_policy *policy, enum cf_object_kind kind, const char *name);
struct cf_object *cf_policy_find(const struct cf_policy *policy, enum cf_object_kind kind,
				 const char *name);
int cf_policy_settings(const struct cf_policy *policy, struct cf_settings *settings,
		       struct cf_error *error);
int cf_value_check(u32 value, u32 mark_mask, struct cf_error *error);
int cf_policy_check_exact(const struct cf_policy *policy, const struct cf_term *term, u32 terms,
			  bool mirror, struct cf_error *error);
int cf_policy_check_rule(const struct cf_policy *policy, u32 index, u32 mark_mask,
			 struct cf_error *error);
int cf_policy_check(const struct cf_policy *policy, u32 mark_mask, struct cf_error *error);
u64 cf_policy_hits(const struct cf_policy *policy, u32 index);

#endif
