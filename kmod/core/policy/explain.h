/* SPDX-License-Identifier: GPL-2.0 */
/* Why a policy does what it does to a flow's first packet. */
#ifndef CF_EXPLAIN_H
#define CF_EXPLAIN_H

#include "eval.h"

#define CF_MAX_REASONS 3

/* A device that is NULL is the host itself. */
struct cf_question {
	struct cf_tuple tuple;
	const char *in;
	const char *out;
	u32 mark;
	u8 icmp_type;
	u8 tcp_flags;
};

/* A list entry that made a rule match. */
struct cf_reason {
	char list[CF_NAME_SIZE];
	struct cf_prefix entry;
};

struct cf_explanation {
	u32 rule;		/* an index */
	bool is_default;
	bool mirrored;
	u32 mirror_rule;
	u32 value;		/* what a new flow would get */
	bool has_backend;	/* the value stands for an address */
	struct cf_backend backend;
	bool dnat;
	bool snat;
	u32 dnat_line;		/* an index */
	u32 snat_line;
	u32 reasons;
	struct cf_reason reason[CF_MAX_REASONS];
};

void cf_question_init(struct cf_question *question, const struct cf_tuple *tuple);
void cf_explain(const struct cf_policy *policy, const struct cf_question *question,
		struct cf_explanation *why);

#endif
