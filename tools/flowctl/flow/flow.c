// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "core/packet/packet.h"
#include "flow.h"
#include "lib/json.h"
#include "lib/value.h"

static const char *const state_names[] = {
	[CUCKOOFLOW_STATE_ACTIVE] = "active",
	[CUCKOOFLOW_STATE_SYN_SENT] = "syn-sent",
	[CUCKOOFLOW_STATE_SYN_RECV] = "syn-recv",
	[CUCKOOFLOW_STATE_ESTABLISHED] = "established",
	[CUCKOOFLOW_STATE_FIN_WAIT] = "fin-wait",
	[CUCKOOFLOW_STATE_TIME_WAIT] = "time-wait",
	[CUCKOOFLOW_STATE_CLOSE] = "close",
};

const char *flow_state_name(enum cuckooflow_state state)
{
	return (state < ARRAY_SIZE(state_names) ? state_names[state] : NULL) ?: "unknown";
}

enum cuckooflow_state flow_state_parse(const char *name)
{
	return max(0, parse_keyword(name, state_names, ARRAY_SIZE(state_names)));
}

char *flow_format_endpoint(char *to, const struct cf_tuple *tuple, bool source)
{
	u16 port = source ? tuple->sport : tuple->dport;

	return format_endpoint(to, &(struct endpoint){ source ? tuple->src : tuple->dst, tuple->family,
						       port || cf_proto_has_ports(tuple->proto), port });
}

void flow_json_tuple(const struct cf_tuple *tuple)
{
	char text[PREFIX_TEXT];

	json_number("proto", tuple->proto);
	format_addr(text, tuple->family, tuple->src);
	json_string("src", text);
	json_number("sport", tuple->sport);
	format_addr(text, tuple->family, tuple->dst);
	json_string("dst", text);
	json_number("dport", tuple->dport);
}

static void json_translation(const struct cf_tuple *tuple)
{
	char text[PREFIX_TEXT];

	format_addr(text, tuple->family, tuple->src);
	json_string("nat_src", text);
	json_number("nat_sport", tuple->sport);
	format_addr(text, tuple->family, tuple->dst);
	json_string("nat_dst", text);
	json_number("nat_dport", tuple->dport);
}

/* A flow has the keys after "last" only where they apply. */
void flow_json_members(const struct cf_flow *flow)
{
	flow_json_tuple(&flow->tuple);
	json_number("packets", flow->packets[CF_ORIGINAL]);
	json_number("bytes", flow->bytes[CF_ORIGINAL]);
	json_number("reply_packets", flow->packets[CF_REPLY]);
	json_number("reply_bytes", flow->bytes[CF_REPLY]);
	json_string("state", flow_state_name(flow->state));
	json_number("value", flow->value);
	json_seconds("first", flow->first);
	json_seconds("last", flow->last);
	if (flow->nat)
		json_translation(&flow->translated);
	if (*flow->path.name[CF_DEV_IN])
		json_string("in", flow->path.name[CF_DEV_IN]);
	if (*flow->path.name[CF_DEV_OUT])
		json_string("out", flow->path.name[CF_DEV_OUT]);
	if (flow->path.zone[CF_DEV_IN])
		json_number("vrf_table", flow->path.zone[CF_DEV_IN]);
}

static u64 left_as_of;

void flow_print_time_left(u64 now)
{
	left_as_of = now;
}

static u64 seconds_left(const struct cf_flow *flow)
{
	u64 idle = left_as_of > flow->last ? (left_as_of - flow->last) / CF_MSEC_PER_SEC : 0;

	return flow->timeout - min_t(u64, idle, flow->timeout);
}

enum {
	PROTO, SOURCE, TARGET, STATE, PACKETS, BYTES, R_PACKETS, R_BYTES, VALUE, SECONDS, LEFT, COLUMNS
};

/* A negative width aligns left. */
static const struct {
	const char *title;
	int width;
} columns[COLUMNS] = {
	{ "PROTO", -6 }, { "SOURCE", -21 }, { "DESTINATION", -21 }, { "STATE", -11 },
	{ "PACKETS", 8 }, { "BYTES", 11 }, { "R-PACKETS", 9 }, { "R-BYTES", 11 }, { "VALUE", 5 },
	{ "SECONDS", 7 }, { "LEFT", 6 },
};

/* printf() would be most of the time that a long listing takes. */
static void print_row(const char *const text[COLUMNS], const struct cf_flow *flow)
{
	char line[(COLUMNS + 4) * ENDPOINT_TEXT], *at = line;

	for (int i = 0; i < (left_as_of ? COLUMNS : LEFT); i++) {
		int width = columns[i].width, len = (int)strlen(text[i]);
		int field = max(len, width < 0 ? -width : width);

		memset(at, ' ', field + 1);
		memcpy(width < 0 ? at : at + field - len, text[i], len);
		at += field + 1;
	}
	if (flow && flow->nat) {
		at = flow_format_endpoint(stpcpy(at, " as "), &flow->translated, true);
		at = flow_format_endpoint(stpcpy(at, " > "), &flow->translated, false) + 1;
	}
	at[-1] = '\n';
	fwrite_unlocked(line, 1, at - line, stdout);
}

void flow_print_heading(void)
{
	const char *text[COLUMNS];

	for (int i = 0; i < COLUMNS; i++)
		text[i] = columns[i].title;
	if (!json_wanted)
		print_row(text, NULL);
}

static void print_text_flow(const struct cf_flow *flow)
{
	char cell[COLUMNS][ENDPOINT_TEXT];
	const char *text[COLUMNS];

	for (int i = 0; i < COLUMNS; i++)
		text[i] = cell[i];
	text[PROTO] = format_proto(cell[PROTO], flow->tuple.proto);
	flow_format_endpoint(cell[SOURCE], &flow->tuple, true);
	flow_format_endpoint(cell[TARGET], &flow->tuple, false);
	text[STATE] = flow_state_name(flow->state);
	format_number(cell[PACKETS], flow->packets[CF_ORIGINAL]);
	format_number(cell[BYTES], flow->bytes[CF_ORIGINAL]);
	format_number(cell[R_PACKETS], flow->packets[CF_REPLY]);
	format_number(cell[R_BYTES], flow->bytes[CF_REPLY]);
	format_number(cell[VALUE], flow->value);
	format_number(cell[SECONDS], (flow->last - flow->first) / CF_MSEC_PER_SEC);
	/* The module of an earlier release does not tell. */
	if (flow->timeout)
		format_number(cell[LEFT], seconds_left(flow));
	else
		text[LEFT] = "-";
	print_row(text, flow);
}

void flow_print(const struct cf_flow *flow)
{
	if (!json_wanted) {
		print_text_flow(flow);
		return;
	}
	json_object(NULL);
	flow_json_members(flow);
	if (left_as_of && flow->timeout)
		json_number("left", seconds_left(flow));
	json_end();
}
