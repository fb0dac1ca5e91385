// SPDX-License-Identifier: GPL-2.0
#include <time.h>

#include "core/packet/packet.h"
#include "drops.h"
#include "lib/json.h"
#include "lib/value.h"
#include "netlink/rules.h"
#include "policy/headers.h"

#define ROW "%-12s %-6s %-21s %-21s %6s  "

static int learn_rules(struct client *client, struct known_rules *known)
{
	struct policy_state before, after;

	rules_free(&known->rules);
	if (rules_get_state(client, &before) || rules_dump(client, &known->rules) ||
	    rules_get_state(client, &after))
		return -1;
	known->epoch = before.epoch;
	if (after.epoch != before.epoch)
		rules_free(&known->rules);
	return 0;
}

static void print_json(const struct drop *drop, const struct rule *rule, const char *text)
{
	const struct cf_flow *packet = &drop->packet;

	json_object(NULL);
	json_string("event", "drop");
	json_seconds("time", packet->last);
	flow_json_tuple(&packet->tuple);
	json_number("bytes", packet->bytes[CF_ORIGINAL]);
	if (packet->tuple.proto == IPPROTO_TCP)
		json_number("tcp_flags", packet->tcp_flags[CF_ORIGINAL]);
	if (packet->tuple.proto == cf_proto_icmp(packet->tuple.family))
		json_number("icmp_type", packet->icmp_type);
	json_string("in", *drop->in ? drop->in : NULL);
	if (drop->ruled)
		json_number("rule", drop->rule + 1);
	else
		json_string("rule", NULL);
	json_string("action", rule ? rule_verb(rule) : "drop");
	json_string("text", text);
	json_end();
}

static void print_line(const struct drop *drop, const char *text)
{
	char clock[NUMBER_TEXT], proto[NUMBER_TEXT], bytes[NUMBER_TEXT];
	char src[ENDPOINT_TEXT], dst[ENDPOINT_TEXT];
	const struct cf_flow *packet = &drop->packet;
	time_t seconds = (time_t)(packet->last / CF_MSEC_PER_SEC);
	size_t len = strftime(clock, sizeof(clock), "%T", localtime(&seconds));

	snprintf(clock + len, sizeof(clock) - len, ".%03llu", packet->last % CF_MSEC_PER_SEC);
	flow_format_endpoint(src, &packet->tuple, true);
	flow_format_endpoint(dst, &packet->tuple, false);
	format_number(bytes, packet->bytes[CF_ORIGINAL]);
	printf(ROW, clock, format_proto(proto, packet->tuple.proto), src, dst, bytes);
	fputs(*drop->in ? "in " : "from this host", stdout);
	print_text(stdout, drop->in);
	if (packet->tuple.proto == IPPROTO_TCP) {
		fputs(" tcp-flags ", stdout);
		tcp_flags_print(stdout, packet->tcp_flags[CF_ORIGINAL]);
	} else if (packet->tuple.proto == cf_proto_icmp(packet->tuple.family)) {
		printf(" icmp-type %u", packet->icmp_type);
	}
	if (drop->ruled)
		printf(": %s  (rule %u)\n", text ?: "of an earlier policy", drop->rule + 1);
	else
		puts(": no rule; 'flowctl stats' counts the cause");
}

void drop_print_heading(void)
{
	if (!json_wanted)
		printf(ROW "WHY\n", "TIME", "PROTO", "SOURCE", "DESTINATION", "BYTES");
}

int drop_print(const struct drop *drop, struct client *client, struct known_rules *known)
{
	const struct rule *rule = NULL;
	char *text = NULL;

	if (drop->ruled && (!known->rules.count || (s32)(drop->epoch - known->epoch) > 0) &&
	    learn_rules(client, known))
		return -1;
	if (drop->ruled && drop->epoch == known->epoch && drop->rule < known->rules.count) {
		rule = &known->rules.rule[drop->rule];
		text = rule_text(rule, drop->rule == known->rules.count - 1);
	}
	if (json_wanted)
		print_json(drop, rule, text);
	else
		print_line(drop, text);
	free(text);
	return 0;
}
