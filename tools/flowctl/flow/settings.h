/* SPDX-License-Identifier: GPL-2.0 */
/* Settings by name. */
#ifndef FLOWCTL_FLOW_SETTINGS_H
#define FLOWCTL_FLOW_SETTINGS_H

#include "core/settings.h"
#include "lib/cli.h"

/* Some settings' new values: @which has a bit for each. */
struct change {
	struct cf_settings settings;
	u64 which;
};

/* Takes one "NAME VALUE" or "NAME=VALUE"; a word is left. Returns 0, or -1 with the cause. */
int settings_parse_pair(struct args *args, struct change *change, struct cf_error *error);
/* Takes every "NAME VALUE" and "NAME=VALUE" that is left. */
void settings_take_pairs(struct args *args, struct change *change);
/* Takes each "--NAME VALUE", and applies them to @settings. */
void settings_take_options(struct args *args, struct cf_settings *settings);

/* Returns 0 for a name that it does not know. */
int settings_find(const char *name);
/* A value as users write it. It may use NUMBER_TEXT bytes at @to. */
const char *settings_format(char *to, int id, u32 value);
void settings_print(const struct cf_settings *settings, u64 which);
void settings_help(FILE *to);

#endif
