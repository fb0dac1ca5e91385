/* SPDX-License-Identifier: GPL-2.0 */
/* The statements that hold for a policy as a whole. */
#ifndef FLOWCTL_POLICY_OPTIONS_H
#define FLOWCTL_POLICY_OPTIONS_H

#include "core/policy/ifnames.h"
#include "flow/settings.h"
#include "words.h"

struct policy_options {
	struct cf_ifnames fastpath;
	struct cf_ifnames clamp;
	struct change settings;
};

/* Takes all the words that are left as devices. */
int options_parse_devices(struct words *words, struct cf_ifnames *devices);
/* What follows "set". */
int options_parse_setting(struct words *words, struct change *settings);
/* Statements to @to, or JSON. */
void options_print(FILE *to, const struct policy_options *options);

#endif
