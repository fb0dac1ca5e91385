// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "connect.h"
#include "export/export.h"
#include "lib/json.h"
#include "lib/stop.h"
#include "lib/value.h"
#include "netlink/events.h"

static u64 take_ms(struct args *args, const char *name, u64 seconds)
{
	const char *text = args_option(args, name);

	if (text && (!parse_duration(text, &seconds) || !seconds || seconds > CF_MAX_TIMEOUT))
		usage_error("%s must be from 1 s to 365 days, not '%s'", name, text);
	return seconds * CF_MSEC_PER_SEC;
}

static void take_meter(struct args *args, struct meter *meter)
{
	meter->active_ms = take_ms(args, "--active", 60);
	meter->idle_ms = take_ms(args, "--idle", 15);
	meter->ipfix.refresh_ms = take_ms(args, "--refresh", 30);
	meter->ipfix.basic = args_flag(args, "--basic");
	meter->ipfix.domain = args_option_number(args, "--domain", 0, U32_MAX, 1);
	meter->ipfix.transport.rate = args_option_number(args, "--rate", 0, 10000000, 10000);
	transport_take(args, &meter->ipfix.transport);
	terms_take_filter(args, &meter->filter);
}

static int finish(struct meter *meter, int err)
{
	const struct ipfix *ipfix = &meter->ipfix;

	err = ipfix_close(&meter->ipfix, err);
	ledger_free(&meter->ledger);
	terms_free(&meter->filter);
	if (err && !ipfix->transport.lasting)
		return err;
	if (json_wanted && strcmp(ipfix->transport.name, "-") != 0) {
		json_object(NULL);
		json_number("records", ipfix->records);
		json_number("messages", ipfix->messages);
		json_number("unsent", ipfix->dropped);
		json_end();
	} else {
		complain("%llu records in %llu messages, %llu unsent", ipfix->records,
			 ipfix->messages, ipfix->dropped);
	}
	return err;
}

static int from_capture(struct args *args, const char *path)
{
	struct meter meter = {};
	struct replay replay;
	int err;

	replay_take_options(args, &replay);
	take_meter(args, &meter);
	err = ipfix_open(&meter.ipfix) ?: export_capture(&meter, &replay, path);
	replay_free(&replay);
	return finish(&meter, err);
}

/* With no terminal to hang up, SIGHUP is logrotate's, and the export follows its file unasked. */
static void outlast_rotation(const struct transport *transport)
{
	int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);

	if (terminal >= 0)
		close(terminal);
	else if (transport->kind == TRANSPORT_FILE && strcmp(transport->name, "-") != 0)
		signal(SIGHUP, SIG_IGN);
}

static int from_module(struct args *args)
{
	bool existing = args_flag(args, "--existing");
	struct meter meter = { .ipfix.transport.lasting = true };
	u64 buffer = events_take_buffer(args);
	struct client *client;
	int err;

	take_meter(args, &meter);
	client = command_connect(args);
	outlast_rotation(&meter.ipfix.transport);
	stop_on_signals();
	err = ipfix_open(&meter.ipfix) ?: export_live(&meter, client, buffer, existing);
	return finish(&meter, err);
}

static int run(struct args *args)
{
	const char *capture = args_option(args, "--capture");

	return capture ? from_capture(args, capture) : from_module(args);
}

static void details(FILE *to)
{
	fputs("        --capture FILE     export a capture, with the options of 'flowctl replay'\n"
	      "        --active SECONDS   report a busy flow this often (60)\n"
	      "        --idle SECONDS     report a flow that has been quiet this long (15)\n"
	      "        --existing         also report what flows carried before the start\n"
	      "        --basic            templates 256 and 257: no flags, ICMP types, devices or NAT\n"
	      "        --domain N         the observation domain (1)\n"
	      "        --refresh SECONDS  between templates over UDP (30)\n"
	      "        --rate N           UDP messages a second at most; 0 for no limit (10000)\n"
	      "        --buffer SIZE      kernel memory that unread events may fill (256MiB)\n", to);
	terms_filter_help(to);
}

static const struct command commands[] = {
	{ "export", "udp|tcp HOST[:PORT] | file FILE [FILTER] [--capture FILE]",
	  "Send flow records as IPFIX, until a signal comes or the capture ends.", run, details },
};
COMMANDS(commands)
