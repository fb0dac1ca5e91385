/* SPDX-License-Identifier: GPL-2.0 */
/* Rules, to and from words. */
#ifndef FLOWCTL_POLICY_RULE_H
#define FLOWCTL_POLICY_RULE_H

#include "core/policy/policy.h"
#include "terms.h"

struct rule {
	struct terms terms;
	struct cf_action action;
	unsigned long line;	/* in its file, or 0 */
	u64 hits;
};

struct rules {
	struct rule *rule;
	size_t count;
	size_t capacity;
};

struct rule *rules_add(struct rules *rules);
void rules_free(struct rules *rules);

const char *rule_action_name(enum cuckooflow_action action);
/* The same, but it tells a reject from a drop. */
const char *rule_verb(const struct rule *rule);
/* What follows "rule", or "default". */
int rule_parse(struct words *words, struct rule *rule);
int rule_parse_default(struct words *words, struct rule *rule);
/* The whole statement, to be freed. */
char *rule_text(const struct rule *rule, bool is_default);
bool rule_drops_list(const struct rule *rule, const char *name);
/* The first rule with "in", "out" or "chain", or NULL. */
const struct rule *rules_first_with_dev(const struct rules *rules);

/* Statements with their hits, or JSON. The last of @rules is the default. */
void rules_print(const struct rules *rules);

#endif
