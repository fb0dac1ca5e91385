// SPDX-License-Identifier: GPL-2.0
#include "connect.h"
#include "lib/json.h"
#include "lib/value.h"
#include "netlink/state.h"
#include "policy/conntrack.h"
#include "policy/doubts.h"

static struct document *take_document(struct args *args)
{
	bool skip_invalid = args_flag(args, "--skip-invalid");
	const char *path = args_need(args, "the policy file");

	args_end(args);
	return document_read(path, skip_invalid);
}

static u32 take_confirm_seconds(struct args *args)
{
	const char *text = args_option(args, "--confirm");
	u64 seconds = 0;

	if (text && (!parse_duration(text, &seconds) || !seconds || seconds > CF_MAX_CONFIRM_SECONDS))
		usage_error("--confirm must be a time from 1 to %u seconds, such as 90 or 5m, not '%s'",
			    CF_MAX_CONFIRM_SECONDS, text);
	return seconds;
}

static int apply(struct args *args)
{
	u32 seconds = take_confirm_seconds(args);
	struct document *document = take_document(args);
	struct client *client;
	struct stats stats;
	int err;

	if (!document)
		return -1;
	client = command_try_connect();
	err = client ? state_get_stats(client, &stats) ?: document_apply(document, client, seconds) :
		       -1;
	if (!err) {
		doubts_tell(document);
		doubts_tell_of_devices(document);
		conntrack_warn(client, stats.conntrack, document);
	}
	document_free(document);
	if (err)
		return err;
	if (!stats.started)
		warning("the policy takes effect at 'flowctl start'");
	if (seconds && !json_wanted)
		printf("Run 'flowctl confirm' within %u s, or the policy before this one comes back.\n",
		       seconds);
	return 0;
}

static int check(struct args *args)
{
	bool strict = args_flag(args, "--strict");
	u32 mask = args_option_number(args, "--mark-mask", 1, U32_MAX, U32_MAX);
	struct document *document = take_document(args);
	struct cf_policy *policy = document ? document_build(document, mask) : NULL;
	bool good = policy;

	if (good)
		doubts_tell(document);
	if (good && strict && warnings_given()) {
		complain("%s: --strict allows no warning", document->path);
		good = false;
	}
	if (good && json_wanted) {
		json_object(NULL);
		json_string("file", document->path);
		json_number("rules", document->rules.count - 1);
		json_end();
	} else if (good) {
		print_text(stdout, document->path);
		printf(": ok, %zu rules\n", document->rules.count - 1);
	}
	cf_policy_put(policy);
	document_free(document);
	return good ? 0 : -1;
}

static int confirm(struct args *args)
{
	return client_command(command_connect(args), CUCKOOFLOW_CMD_POLICY_CONFIRM);
}

static int show(struct args *args)
{
	bool brief = args_flag(args, "--brief");

	return document_show(command_connect(args), brief);
}

static void syntax(FILE *to)
{
	fputs("        list NAME [PREFIX...] [keep] [skip-invalid] [column NAME] [key NAME] [scan] [file FILE...]\n"
	      "        pool NAME [direct|ipip] [VALUE|ADDRESS[:PORT] [weight N] [drain]]... [key KEY]\n"
	      "        selector NAME file FILE... [approximate MEMORY [prefilter SIZE]]\n"
	      "        set SETTING VALUE\n"
	      "        fastpath DEV...\n"
	      "        clamp-mss DEV...\n"
	      "        nat [MATCH...] dnat ADDRESS[:PORT]\n"
	      "        nat [MATCH...] snat RANGE,...|masquerade [ports LOW-HIGH] [blocks N [quota N]] [cone]\n"
	      "        rule [MATCH...] [LIMIT...] [log [TEXT]] ACTION\n"
	      "        default [log [TEXT]] accept|pass|drop|reject\n"
	      "        MATCH: [not] src|dst|addr PREFIX|@LIST, proto NAME, sport|dport|port RANGE|NAME,\n"
	      "             in|out DEV, chain input|forward|output, family ipv4|ipv6, icmp-type TYPE,\n"
	      "             tcp-flags FLAGS[/MASK], fwmark N[/MASK], nat dnat|cone, selector NAME\n"
	      "        LIMIT: [not] rate-over N/s|m|h [burst N] [per src|dst[/LENGTH]],\n"
	      "             [not] flows-over N [per src|dst[/LENGTH]]\n"
	      "        ACTION: accept (or track), pass, drop, reject, mark N, balance POOL [compact],\n"
	      "             mirror DEV [snap N]\n", to);
}

static const struct command commands[] = {
	{ "apply", "FILE [--confirm SECONDS] [--skip-invalid]",
	  "Replace the policy and its lists, all at once.", apply, syntax },
	{ "check", "FILE [--strict] [--mark-mask MASK] [--skip-invalid]",
	  "Check a policy and its lists. It needs no root and no module. --strict fails on warnings.",
	  check, syntax },
	{ "confirm", "", "Keep a policy that was applied with --confirm.", confirm },
	{ "policy show", "[--brief]",
	  "Print the policy as a file, with hits. --brief leaves out long lists.", show },
};
COMMANDS(commands)
