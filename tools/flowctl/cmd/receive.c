// SPDX-License-Identifier: GPL-2.0
/* flowctl receive: keep the wanted packets of a mirror, and report the heaviest of the rest. */
#include <sys/stat.h>
#include <unistd.h>
#include <linux/err.h>

#include "feedback/options.h"
#include "feedback/receiver.h"
#include "feedback/tap.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/stop.h"
#include "lib/value.h"
#include "read/ruleset/ruleset.h"

struct request {
	const char *device;
	const char *capture;
	const char *output;
	struct channel channel;
	const char *name;
	u64 period_ns;
	u64 limit;
	double share;
	double target;
	char *files;
	size_t files_len;
};

struct session {
	struct cf_exact *rules;
	struct receiver *receiver;
	struct tap *tap;
	struct dump *dump;
	struct outlet *outlet;
	struct report summary;
	u64 period_start;
	u64 packets[2];		/* unwanted, wanted */
	u64 bytes[2];
	u64 reported;
};

static bool is_dash(const char *path)
{
	return path && !strcmp(path, "-");
}

static bool same_file(const char *a, const char *b)
{
	struct stat first, second;

	return a && b && !is_dash(a) && !is_dash(b) && !stat(a, &first) && !stat(b, &second) &&
	       S_ISREG(first.st_mode) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static void check_input(const struct request *request, const char *input)
{
	if (same_file(input, request->output) || same_file(input, request->channel.path))
		usage_error("'%s' is both an input and an output", input);
}

static struct request take_request(struct args *args)
{
	struct request request = {};

	request.device = args_option(args, "--device");
	request.capture = args_option(args, "--read");
	request.output = args_option(args, "--write");
	request.channel = option_channel(args);
	request.name = args_option(args, "--name");
	request.period_ns = option_period(args);
	request.limit = args_option_number(args, "--count", 1, U64_MAX, U64_MAX);
	request.share = option_real(args, "--share", "%", 0, 100, RECEIVER_DEFAULT_SHARE);
	request.target = option_real(args, "--target", "%", 0, 1e6, 0);
	request.files = option_files(args, &request.files_len);

	if (!request.files)
		usage_error("'receive' needs the selector's rule files");
	if (!request.device == !request.capture)
		usage_error("give either --device DEV or --read CAPTURE");
	if (request.name && !report_name_valid(request.name))
		usage_error("--name takes up to %d letters, digits and .:@_-", REPORT_MAX_NAME - 1);
	if (is_dash(request.output) + is_dash(request.channel.path) + json_wanted > 1)
		usage_error("only one of --write -, --report - and --json can have standard output");
	if (is_dash(request.output) && isatty(STDOUT_FILENO))
		usage_error("a capture is not for a terminal; pipe it, or name a file");
	check_input(&request, request.capture);
	for (size_t at = 0; at < request.files_len; at += strlen(request.files + at) + 1)
		check_input(&request, request.files + at);
	return request;
}

static void name_receiver(char *name, const char *given)
{
	char host[HOST_NAME_MAX + 1] = "";

	gethostname(host, sizeof(host));
	snprintf(name, REPORT_MAX_NAME, "%s:%d", report_name_valid(host) ? host : "", getpid());
	if (given)
		strscpy(name, given, REPORT_MAX_NAME);
}

static int load_rules(struct session *session, const struct request *request)
{
	struct ruleset set = {};
	struct cf_error error;
	struct cf_exact *rules;

	if (ruleset_read(&set, request->files, request->files_len))
		return -1;
	session->summary.period.digest = cf_rects_digest(set.rule, set.count);
	rules = cf_exact_build(set.rule, set.count, U32_MAX, &error);
	ruleset_free(&set);
	if (IS_ERR(rules))
		return fail("%s", error.text);
	session->rules = rules;
	session->receiver = receiver_new(rules, request->share, request->target);
	return 0;
}

static int open_session(struct session *session, const struct request *request)
{
	session->summary.type = REPORT_PERIOD;
	name_receiver(session->summary.period.receiver, request->name);
	if (load_rules(session, request))
		return -1;
	if (request->device)
		stop_on_signals();
	session->tap = request->device ? tap_open_device(request->device) :
					 tap_open_capture(request->capture);
	if (!session->tap)
		return -1;
	if (request->channel.path) {
		session->outlet = outlet_open(request->channel, request->device);
		if (!session->outlet)
			return -1;
	}
	if (!request->output)
		return 0;
	session->dump = dump_open(request->output);
	return session->dump ? dump_flush(session->dump) : -1;
}

static int end_period(struct session *session)
{
	struct feedback feedback = receiver_end_period(session->receiver);

	if (session->outlet) {
		for (size_t i = 0; i < feedback.count; i++)
			outlet_send(session->outlet, &(struct report){
				REPORT_UNWANTED, .unwanted = feedback.heaviest[i]
			});
		session->reported += feedback.count;
		session->summary.period.traffic = feedback.traffic;
		outlet_send(session->outlet, &session->summary);
		outlet_flush(session->outlet);
	}
	return session->dump ? dump_flush(session->dump) : 0;
}

/* A capture's periods go by its own timestamps. A clock that steps back ends one too. */
static int keep_time(struct session *session, u64 now, u64 period)
{
	u64 start = session->period_start ?: now;

	session->period_start = start;
	if (max(now, start) - min(now, start) < period)
		return 0;
	session->period_start = now;
	return end_period(session);
}

static int take_frame(struct session *session, const struct capture_packet *frame)
{
	struct cf_packet packet;
	bool wanted;

	if (!frame->ip || !cf_packet_parse(&packet, frame->ip, frame->ip_avail, frame->ip_len))
		return 0;
	wanted = receiver_take(session->receiver, &packet, frame->time_ns);
	session->packets[wanted]++;
	session->bytes[wanted] += packet.bytes;
	return wanted && session->dump ? dump_write(session->dump, frame) : 0;
}

/* After a signal, it still takes the packets that had arrived by then. */
static int run_session(struct session *session, const struct request *request)
{
	struct capture_packet frame;
	u64 stopped = 0, now;
	int status = 0;

	while (session->packets[true] < request->limit) {
		status = tap_next(session->tap, &frame);
		if (status <= 0)
			break;
		now = status == TAP_IDLE ? clock_ns(CLOCK_REALTIME) : frame.time_ns;
		if (stopped && (status == TAP_IDLE || now > stopped))
			break;
		if (!stopped && stop_wanted())
			stopped = clock_ns(CLOCK_REALTIME);
		if (keep_time(session, now, request->period_ns) ||
		    (status != TAP_IDLE && take_frame(session, &frame)))
			return -1;
	}
	return end_period(session) || status < 0 ? -1 : 0;
}

static void print_summary(const struct session *session, u64 lost, FILE *to)
{
	char wanted[NUMBER_TEXT], unwanted[NUMBER_TEXT];

	if (lost)
		warning("the device lost %llu packets that were not read in time", lost);
	if (!json_wanted) {
		fprintf(to, "%llu wanted packets (%s), %llu unwanted (%s), %llu flows reported\n",
			session->packets[true], format_size(wanted, session->bytes[true]),
			session->packets[false], format_size(unwanted, session->bytes[false]),
			session->reported);
		return;
	}
	json_object(NULL);
	json_number("wanted_packets", session->packets[true]);
	json_number("wanted_bytes", session->bytes[true]);
	json_number("unwanted_packets", session->packets[false]);
	json_number("unwanted_bytes", session->bytes[false]);
	json_number("reported", session->reported);
	json_number("lost_packets", lost);
	json_end();
}

static int receive(struct args *args)
{
	struct request request = take_request(args);
	bool stdout_taken = is_dash(request.output) || is_dash(request.channel.path);
	struct session session = {};
	int err = open_session(&session, &request) ?: run_session(&session, &request);
	u64 lost = tap_close(session.tap);

	err |= dump_close(session.dump);
	err |= outlet_close(session.outlet);
	if (!err)
		print_summary(&session, lost, stdout_taken ? stderr : stdout);
	receiver_free(session.receiver);
	cf_exact_free(session.rules);
	free(request.files);
	return err;
}

static void details(FILE *to)
{
	fprintf(to, "\n"
		"  --write FILE      the wanted packets, as pcap; - is standard output\n"
		"  --report FILE     send reports to a file, a FIFO or -\n"
		"  --socket PATH     or to a controller's Unix socket\n"
		"  --period SECONDS  how often (1)\n"
		"  --share PERCENT   of the unwanted address pairs to report, heaviest first (%d)\n"
		"  --target PERCENT  report only when unwanted over wanted bytes is above it (0)\n"
		"  --name NAME       of this receiver in its reports (HOST:PID)\n"
		"  --count N         stop after N wanted packets\n", RECEIVER_DEFAULT_SHARE);
}

static const struct command commands[] = {
	{ "receive", "RULES... --device DEV | --read CAPTURE [OPTION...]",
	  "Check mirrored packets against exact rules; keep the wanted, report the rest.", receive,
	  details },
};
COMMANDS(commands)
