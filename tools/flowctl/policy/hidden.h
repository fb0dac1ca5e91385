/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_POLICY_HIDDEN_H
#define FLOWCTL_POLICY_HIDDEN_H

#include "rule.h"

/* Warns of each rule that one earlier rule leaves no packet to. The last of @rules is the default. */
void hidden_rules_tell(const struct rules *rules, const char *path);

#endif
