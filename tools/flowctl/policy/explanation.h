/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_POLICY_EXPLANATION_H
#define FLOWCTL_POLICY_EXPLANATION_H

#include "core/policy/explain.h"
#include "nat.h"
#include "rule.h"

struct answer {
	struct cf_explanation why;
	struct rule rule;
	struct rule mirror;
	struct nat dnat;
	struct nat snat;
};

#endif
