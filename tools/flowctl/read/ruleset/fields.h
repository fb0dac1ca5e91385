/* SPDX-License-Identifier: GPL-2.0 */
/* The fields of one line of a rule set, and what they mean. */
#ifndef FLOWCTL_RULESET_FIELDS_H
#define FLOWCTL_RULESET_FIELDS_H

#include "ruleset.h"
#include "read/text.h"

enum rule_field {
	RULE_SRC,
	RULE_DST,
	RULE_SPORT,
	RULE_DPORT,
	RULE_PROTO,
	RULE_FIRST_PORT,	/* the ends of one range of destination ports */
	RULE_LAST_PORT,
	RULE_FIELDS
};

/* The field that a column's title or a keyword names, or RULE_FIELDS. */
enum rule_field rule_field_named(const char *name);

/* The end of a range of ports that a column's title may name, or RULE_FIELDS. */
enum rule_field rule_port_end_named(const char *name);

/* Whether a column's title shows that it says nothing about packets. */
bool rule_field_is_remark(const char *name);

/* Adds the rules that @field spell; a NULL one is a wildcard. Returns -1 once it has said why. */
int rule_fields_add(struct ruleset *set, const struct text *text, char *const field[RULE_FIELDS]);

#endif
