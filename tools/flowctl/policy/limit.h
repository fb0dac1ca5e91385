/* SPDX-License-Identifier: GPL-2.0 */
/* A rule's limits, to and from words. */
#ifndef FLOWCTL_POLICY_LIMIT_H
#define FLOWCTL_POLICY_LIMIT_H

#include "core/policy/action.h"
#include "words.h"

/* Takes one "[not] rate-over ..." or "[not] flows-over ...". Returns 1, or 0 if none is next. */
int limit_parse(struct words *words, struct cf_action *action);
/* After the last match, for a rule that may match the @families with a bit. */
int limit_finish(struct words *words, struct cf_limit *limit, unsigned int families);
/* With a space before it. */
void limit_print(FILE *to, const struct cf_limit *limit);

#endif
