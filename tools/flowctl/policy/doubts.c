// SPDX-License-Identifier: GPL-2.0
#include "doubts.h"
#include "hidden.h"
#include "netlink/links.h"
#include "overlap.h"

/* What the rules see of the flows that a dnat line has translated. */
static void translate_terms(const struct nat *nat, struct terms *after)
{
	const struct cf_nat_line *to = &nat->to;
	unsigned long changed = BIT(CUCKOOFLOW_FIELD_DST) | BIT(CUCKOOFLOW_FIELD_ADDR) |
				BIT(CUCKOOFLOW_FIELD_SELECTOR);
	u32 version = to->family == CF_IPV4 ? 4 : 6;

	if (to->port)
		changed |= BIT(CUCKOOFLOW_FIELD_DPORT) | BIT(CUCKOOFLOW_FIELD_PORT);
	*terms_add(after) = (struct cf_term){ CUCKOOFLOW_FIELD_FAMILY, .low = version, .high = version };
	*terms_add(after) = (struct cf_term){
		.field = CUCKOOFLOW_FIELD_DST,
		.prefix = { to->range[0].first, cf_addr_bits(to->family), to->family },
	};
	for (size_t i = 0; i < nat->terms.count; i++)
		if (!(changed & BIT(nat->terms.term[i].field)))
			*terms_add(after) = nat->terms.term[i];
	if (to->port)
		*terms_add(after) = (struct cf_term){ CUCKOOFLOW_FIELD_DPORT, .low = to->port,
						      .high = to->port };
	*terms_add(after) = (struct cf_term){ CUCKOOFLOW_FIELD_NAT, .low = CF_MATCH_DNAT,
					      .high = CF_MATCH_DNAT };
	*terms_add(after) = (struct cf_term){ CUCKOOFLOW_FIELD_NAT, .negate = true,
					      .low = CF_MATCH_CONE, .high = CF_MATCH_CONE };
}

/*
 * The rule that drops @flows, or NULL if another may admit them. A port forward
 * is meant for the outside, so it is of no use that the default admits them from
 * other devices than the one that a rule closes.
 */
static const struct rule *find_obstacle(const struct rules *rules, const struct terms *flows)
{
	const struct rule *rule = rules->rule, *last = rule + rules->count - 1, *closed = NULL;

	for (; rule < last; rule++) {
		if (rule->action.kind == CUCKOOFLOW_ACTION_MIRROR || !terms_may_meet(&rule->terms, flows))
			continue;
		if (rule->action.kind != CUCKOOFLOW_ACTION_DROP)
			return NULL;
		if (cf_action_is_limited(&rule->action))
			continue;
		if (terms_cover(&rule->terms, flows, 0))
			return rule;
		if (!closed && terms_cover(&rule->terms, flows, BIT(CUCKOOFLOW_FIELD_IN)))
			closed = rule;
	}
	return closed ?: last->action.kind == CUCKOOFLOW_ACTION_DROP ? last : NULL;
}

static void doubt_dnat(const struct document *document, const struct nat *nat)
{
	const struct rule *obstacle;
	struct terms flows = {};

	translate_terms(nat, &flows);
	obstacle = find_obstacle(&document->rules, &flows);
	if (obstacle)
		warning("%s:%lu: no rule admits this dnat's flows, and line %lu drops them. Rules see the inside address and port; 'rule nat dnat track' admits every dnat.",
			document->path, nat->line, obstacle->line);
	terms_free(&flows);
}

void doubts_tell(const struct document *document)
{
	hidden_rules_tell(&document->rules, document->path);
	for (size_t i = 0; i < document->nats.count; i++)
		if (document->nats.nat[i].to.kind == CUCKOOFLOW_NAT_DNAT)
			doubt_dnat(document, &document->nats.nat[i]);
}

/* Returns whether the hooks never see a packet under that device's name. */
static bool doubt_hidden(const char *where, const struct links *links, const struct link *link)
{
	const struct link *master = links_find(links, link->master);

	if (link->is_vrf)
		warning("%s: %s is a VRF, which a policy cannot match; name the devices in it",
			where, link->name);
	else if (link->is_port && master)
		warning("%s: %s is a port of %s, and a policy cannot tell ports apart; name %s",
			where, link->name, master->name, master->name);
	else
		return false;
	return true;
}

/* The hook compares a device's own name, so an alternative name does not count. */
static void doubt_device(const char *where, const struct links *links, const char *pattern)
{
	bool found = pattern[strlen(pattern) - 1] == '*';

	for (size_t i = 0; i < links->count; i++) {
		const struct link *link = &links->link[i], *master = links_find(links, link->master);

		if (!cf_ifname_matches(pattern, link->name))
			continue;
		found = true;
		if (strcmp(pattern, "*") != 0 &&
		    !(link->is_port && master && cf_ifname_matches(pattern, master->name)) &&
		    doubt_hidden(where, links, link))
			return;
	}
	if (!found)
		warning("%s: no device is named %s now, so that name matches nothing", where, pattern);
}

static void doubt_terms(const char *path, unsigned long line, const struct terms *terms,
			const struct links *links)
{
	char where[PATH_MAX];

	snprintf(where, sizeof(where), "%s:%lu", path, line);
	for (size_t i = 0; i < terms->count; i++)
		if (cf_field_is_dev(terms->term[i].field))
			doubt_device(where, links, terms->term[i].name);
}

void doubts_tell_of_devices(const struct document *document)
{
	const struct policy_options *options = &document->options;
	const char *path = document->path;
	struct links links = {};

	if (links_get(&links))
		return;
	for (size_t i = 0; i < document->nats.count; i++)
		doubt_terms(path, document->nats.nat[i].line, &document->nats.nat[i].terms, &links);
	for (size_t i = 0; i < document->rules.count; i++)
		doubt_terms(path, document->rules.rule[i].line, &document->rules.rule[i].terms, &links);
	for (u32 i = 0; i < options->fastpath.count; i++)
		doubt_device("fastpath", &links, options->fastpath.name[i]);
	for (u32 i = 0; i < options->clamp.count; i++)
		doubt_device("clamp-mss", &links, options->clamp.name[i]);
	links_free(&links);
}
