// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "lib/value.h"
#include "page.h"

#define LINE_TEXT	256
#define RATE_COLUMNS	27
#define PROTO_COLUMNS	8
#define NARROWEST	9

struct rows {
	const struct page *page;
	double seconds;
	size_t left;
	int width;		/* of an address's column */
};

static const int shown_counters[] = {
	CF_COUNTER(PACKETS), CF_COUNTER(DROPPED), CF_COUNTER(UNTRACKED), CF_COUNTER(EVICTIONS),
	CF_COUNTER(INSERTS),
};

static __printf(3, 4) void put(const struct page *page, bool heading, const char *format, ...)
{
	char line[LINE_TEXT];
	va_list ap;

	va_start(ap, format);
	vsnprintf(line, sizeof(line), format, ap);
	va_end(ap);
	page->put_line(line, heading);
}

static const char *format_rate(char *to, double rate)
{
	static const char *const units[] = { "", "k", "M", "G", "T", "P", "E" };
	size_t unit = 0;

	for (; rate >= 999.5 && unit < ARRAY_SIZE(units) - 1; unit++)
		rate /= 1000;
	snprintf(to, NUMBER_TEXT, "%.*f%s", rate && rate < 99.95, rate, units[unit]);
	return to;
}

/* The end of an address tells more than its start. */
static const char *shorten(char *text, int width)
{
	int over = (int)strlen(text) - width;

	if (over <= 0)
		return text;
	text[over] = '<';
	return text + over;
}

static void put_row(struct rows *rows, const char *who, const struct cf_flow *flow)
{
	double packets = (double)(flow->packets[CF_ORIGINAL] + flow->packets[CF_REPLY]);
	char rate[3][NUMBER_TEXT];

	if (!rows->left)
		return;
	rows->left--;
	put(rows->page, false, "%s %8s %8s %8s", who,
	    format_rate(rate[0], 8 * (double)flow->bytes[CF_ORIGINAL] / rows->seconds),
	    format_rate(rate[1], 8 * (double)flow->bytes[CF_REPLY] / rows->seconds),
	    format_rate(rate[2], packets / rows->seconds));
}

static int put_flow(const struct cf_flow *flow, void *data)
{
	char proto[NUMBER_TEXT], src[ENDPOINT_TEXT], dst[ENDPOINT_TEXT], who[LINE_TEXT];
	struct rows *rows = data;

	flow_format_endpoint(src, &flow->tuple, true);
	flow_format_endpoint(dst, &flow->tuple, false);
	snprintf(who, sizeof(who), "%-6.6s %-*s %-*s", format_proto(proto, flow->tuple.proto),
		 rows->width, shorten(src, rows->width), rows->width, shorten(dst, rows->width));
	put_row(rows, who, flow);
	return 0;
}

static int put_host(const struct cf_flow *host, void *data)
{
	char address[PREFIX_TEXT], who[LINE_TEXT];
	struct rows *rows = data;

	format_addr(address, host->tuple.family, host->tuple.src);
	snprintf(who, sizeof(who), "%-*s", rows->width, shorten(address, rows->width));
	put_row(rows, who, host);
	return 0;
}

static void put_summary(const struct page *page, const struct rates *rates)
{
	char rate[ARRAY_SIZE(shown_counters)][NUMBER_TEXT], memory[NUMBER_TEXT];
	const u64 *counter = rates->stats.counter;

	for (int family = 0; family < CF_FAMILIES; family++) {
		const struct cf_table_usage *table = &rates->stats.table[family];

		put(page, false, "%s: %u flows, room for %u, load %.1f%%, %s", family_names[family],
		    table->flows, table->capacity, 100 * stats_load(table),
		    format_size(memory, table->bytes));
	}
	for (size_t i = 0; i < ARRAY_SIZE(shown_counters); i++)
		format_rate(rate[i], rates_of_counter(rates, shown_counters[i]));
	put(page, false, "a second: %s packets, %s dropped, %s untracked, %s evicted, %s new",
	    rate[0], rate[1], rate[2], rate[3], rate[4]);
	put(page, false, "in all: %llu packets, %llu dropped, %llu untracked, %llu evicted",
	    counter[CF_COUNTER(PACKETS)], counter[CF_COUNTER(DROPPED)],
	    counter[CF_COUNTER(UNTRACKED)], counter[CF_COUNTER(EVICTIONS)]);
}

void page_print(const struct page *page, struct rates *rates)
{
	int width = clamp((page->width - RATE_COLUMNS - PROTO_COLUMNS) / 2, NARROWEST, PREFIX_TEXT);
	struct rows flows = { page, rates->seconds, page->flows, width };
	struct rows hosts = { page, rates->seconds, page->hosts, 2 * width + PROTO_COLUMNS };

	put_summary(page, rates);
	page->put_line("", false);
	put(page, true, "%-6s %-*s %-*s %8s %8s %8s", "PROTO", width, "SOURCE", width,
	    "DESTINATION", "BIT/S", "R-BIT/S", "PKT/S");
	top_each(&rates->flows, put_flow, &flows);
	page->put_line("", false);
	put(page, true, "%-*s %8s %8s %8s", hosts.width, "HOST", "TX-BIT/S", "RX-BIT/S", "PKT/S");
	top_each(&rates->hosts, put_host, &hosts);
}

static int json_growth(const struct cf_flow *flow, const char *const key[4])
{
	for (size_t dir = 0; dir < CF_DIRECTIONS; dir++) {
		json_number(key[2 * dir], flow->packets[dir]);
		json_number(key[2 * dir + 1], flow->bytes[dir]);
	}
	json_end();
	return 0;
}

static int json_flow(const struct cf_flow *flow, void *data)
{
	static const char *const keys[] = { "packets", "bytes", "reply_packets", "reply_bytes" };

	json_object(NULL);
	flow_json_tuple(&flow->tuple);
	return json_growth(flow, keys);
}

static int json_host(const struct cf_flow *host, void *data)
{
	static const char *const keys[] = { "tx_packets", "tx_bytes", "rx_packets", "rx_bytes" };
	char address[PREFIX_TEXT];

	format_addr(address, host->tuple.family, host->tuple.src);
	json_object(NULL);
	json_string("host", address);
	return json_growth(host, keys);
}

void page_json(struct rates *rates)
{
	json_object(NULL);
	json_real("seconds", rates->seconds);
	stats_json_tables(&rates->stats);
	for (size_t i = 0; i < ARRAY_SIZE(shown_counters); i++) {
		int id = shown_counters[i];

		json_number(counter_info[id].name,
			    rates->stats.counter[id] - rates->before.counter[id]);
	}
	json_array("top_flows");
	top_each(&rates->flows, json_flow, NULL);
	json_end();
	json_array("top_hosts");
	top_each(&rates->hosts, json_host, NULL);
	json_end();
	json_end();
}
