/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_FLOW_ADOPT_H
#define CF_FLOW_ADOPT_H

#include "core/policy/policy.h"
#include "core/table/table.h"

bool cf_adopt_is_needed(const struct cf_policy *policy, const struct cf_policy *old);
void cf_adopt(struct cf_slot *slot, void *policy);

#endif
