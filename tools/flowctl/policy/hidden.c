// SPDX-License-Identifier: GPL-2.0
#include "hidden.h"
#include "overlap.h"

/* Each rule is compared with each before it, so the search of a long policy must stop somewhere. */
#define MAX_COMPARISONS	(1UL << 24)
#define MAX_WARNINGS	20

static bool names_loopback(const struct terms *terms)
{
	for (const struct cf_term *term = terms->term; term < terms->term + terms->count; term++) {
		if (cf_field_is_dev(term->field) && !strcmp(term->name, "lo"))
			return true;
		if (cf_field_is_address(term->field) && !term->named &&
		    (term->prefix.family == CF_IPV4 ? term->prefix.addr.hi >> 56 == 127 :
		     !term->prefix.addr.hi && term->prefix.addr.lo == 1))
			return true;
	}
	return false;
}

static bool hides(const struct rule *first, const struct rule *later)
{
	const struct cf_action *action = &first->action;

	if (action->kind == CUCKOOFLOW_ACTION_MIRROR || cf_action_is_limited(action) ||
	    !terms_cover(&first->terms, &later->terms, 0))
		return false;
	/* A drop passes over loopback, and a pool of addresses over the other family. */
	if (action->kind == CUCKOOFLOW_ACTION_DROP)
		return !names_loopback(&later->terms);
	return action->kind != CUCKOOFLOW_ACTION_BALANCE || hweight32(terms_families(&first->terms)) == 1 ||
	       !strcmp(action->name, later->action.name);
}

void hidden_rules_tell(const struct rules *rules, const char *path)
{
	const struct rule *otherwise = rules->rule + rules->count - 1;
	unsigned long comparisons = 0, told = 0;

	for (const struct rule *later = rules->rule; later < otherwise; later++) {
		for (const struct rule *first = rules->rule; first < later; first++) {
			comparisons += first->terms.count * later->terms.count + 1;
			if (comparisons > MAX_COMPARISONS || told == MAX_WARNINGS)
				return;
			if (!hides(first, later))
				continue;
			warning("%s:%lu: line %lu hides this rule: it matches all the same packets, and the first match decides",
				path, later->line, first->line);
			told++;
			break;
		}
	}
}
