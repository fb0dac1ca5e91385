// SPDX-License-Identifier: GPL-2.0
/*
 * Repeats one operation, and fails its first allocation, then its second, and
 * so on to the last. selftests/debug/allocations.sh confines the failures to
 * the module. Each is tried alone, and then with every later one failing too,
 * which also defeats the fallback in kvmalloc().
 */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lib/memory.h"
#include "lib/message.h"
#include "netlink/batch.h"
#include "netlink/lists.h"
#include "netlink/pools.h"
#include "netlink/rules.h"
#include "netlink/state.h"
#include "policy/document.h"

#define ROOM		32
#define OLD_FLOWS	4	/* of each family */
#define NEW_FLOWS	40

static const char usage[] =
	"Usage: fail_alloc modprobe MODULE.ko\n"
	"       fail_alloc start|resize|apply|list-load|list-add|restore|dump OLD-POLICY NEW-POLICY\n";

/* @run returns 0, or -1 with its reason in @cause. */
struct operation {
	const char *name;
	void (*prepare)(void);
	int (*run)(void);
	char *(*describe)(void);
};

static struct client *client;
static struct document *old_policy, *new_policy;
static const char *module_path, *cause;

static void must(int err)
{
	if (err) {
		printf("a step with no failure injected failed: %s\n", cause);
		exit(1);
	}
}

static void set_knob(const char *path, unsigned int value)
{
	int fd = open(path, O_WRONLY);

	must(fd < 0 || dprintf(fd, "%u", value) < 0 || close(fd));
}

static void arm(unsigned int nth, bool and_later)
{
	set_knob("/proc/self/fail-nth", nth);
	set_knob("/proc/self/make-it-fail", and_later);
}

/* Returns whether the operation got as far as the failure. */
static bool disarm(void)
{
	int fd = open("/proc/self/fail-nth", O_RDONLY);
	char left;

	must(fd < 0 || read(fd, &left, 1) != 1);
	close(fd);
	arm(0, false);
	return left == '0';
}

static struct cf_flow make_flow(u32 n)
{
	return (struct cf_flow){
		.tuple = { cf_addr_from_ipv4(0xc0000201), cf_addr_from_ipv4(0xc0000202), n, 80,
			   IPPROTO_TCP, n % CF_FAMILIES },
		.state = CUCKOOFLOW_STATE_ESTABLISHED,
		.first = U64_MAX,	/* now */
		.last = U64_MAX,
		.value = n,
	};
}

static int set_shape(u32 flows, enum cuckooflow_stage stage)
{
	const struct cf_settings settings = {
		.value[CF_SETTING(FLOWS)] = flows,
		.value[CF_SETTING(STAGE)] = stage,
	};

	return state_set_settings(client, &settings,
				  BIT_ULL(CF_SETTING(FLOWS)) | BIT_ULL(CF_SETTING(STAGE)));
}

static int start(void)
{
	return client_command(client, CUCKOOFLOW_CMD_START);
}

static void prepare_stopped(void)
{
	must(client_command(client, CUCKOOFLOW_CMD_STOP));
	must(set_shape(ROOM, CUCKOOFLOW_STAGE_EARLY));
	must(document_apply(old_policy, client, 0));
}

static void prepare_started(void)
{
	prepare_stopped();
	must(start());
	for (u32 n = 0; n < CF_FAMILIES * OLD_FLOWS; n++) {
		struct cf_flow flow = make_flow(n);

		must(flows_add(client, &flow));
	}
}

/* The stage changes too, so that new hooks must be undone when the tables fail. */
static int resize(void)
{
	return set_shape(2 * ROOM, CUCKOOFLOW_STAGE_FILTER);
}

static int apply(void)
{
	return document_apply(new_policy, client, 0);
}

static int edit_list(enum cuckooflow_edit edit)
{
	struct cf_prefix item[] = {
		{ cf_addr_from_ipv4(0xcb007100), 24, CF_IPV4 },
		{ cf_addr_from_ipv4(0x3fff0000), 20, CF_IPV6 },
	};
	u32 changed;

	return lists_stage(client, "bad", &(struct prefixes){ item, ARRAY_SIZE(item) }) ?:
	       lists_commit(client, edit, &changed);
}

static int list_load(void)
{
	return edit_list(CUCKOOFLOW_EDIT_LOAD);
}

static int list_add(void)
{
	return edit_list(CUCKOOFLOW_EDIT_ADD);
}

/* More flows than there is room for, so that both tables grow. */
static int restore(void)
{
	struct batch batch;

	batch_begin(&batch, client, (const u32[]){ NEW_FLOWS, NEW_FLOWS });
	for (u32 n = 0; n < CF_FAMILIES * NEW_FLOWS; n++) {
		struct cf_flow flow = make_flow(1000 + n);

		must(batch_add(&flow, &batch));
	}
	return batch_commit(&batch);
}

/* A sum, since the order changes with each table's secret. */
static int sum_flow(const struct cf_flow *flow, void *sum)
{
	*(u64 *)sum += cf_mix64((u64)flow->value << 32 | flow->tuple.sport << 8 | flow->state);
	return 0;
}

static int dump(void)
{
	struct cf_term tcp = { CUCKOOFLOW_FIELD_PROTO, .low = IPPROTO_TCP, .high = IPPROTO_TCP };
	u64 sum = 0;

	return flows_dump(client, &(struct terms){ &tcp, 1 }, sum_flow, &sum);
}

static void print_prefix(const struct cf_prefix *prefix, void *to)
{
	fprintf(to, " %llx/%u", prefix->addr.hi, prefix->len);
}

static void print_pool(const char *name, const struct backends *backends, void *to)
{
	backends_print(to, name, backends);
}

/* All that a user can see of the namespace, but for counters and times. */
static char *describe_state(void)
{
	struct cf_settings settings;
	struct rules rules = {};
	struct stats stats;
	u64 sum = 0;
	size_t len;
	char *text;
	FILE *to = xcheck(open_memstream(&text, &len));

	must(state_get_settings(client, &settings) || state_get_stats(client, &stats) ||
	     (stats.started && flows_dump(client, NULL, sum_flow, &sum)) ||
	     lists_dump(client, "bad", &(struct list_reader){ NULL, print_prefix, to }) ||
	     pools_dump(client, false, print_pool, to) || rules_dump(client, &rules));
	fprintf(to, "; started %d; flows %llx", stats.started, sum);
	for (int family = 0; family < CF_FAMILIES; family++)
		fprintf(to, "; %u of %u", stats.table[family].flows, stats.table[family].capacity);
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		fprintf(to, " %u", settings.value[id]);
	for (size_t i = 0; i < rules.count; i++) {
		char *rule = rule_text(&rules.rule[i], i == rules.count - 1);

		fprintf(to, "; %s", rule);
		free(rule);
	}
	rules_free(&rules);
	fclose(to);
	return text;
}

static void unload(void)
{
	must(syscall(SYS_delete_module, "cuckooflow", 0) && errno != ENOENT);
}

static int load(void)
{
	int fd = open(module_path, O_RDONLY);
	int err = syscall(SYS_finit_module, fd, "flows=32", 0);

	cause = errno == ENOMEM ? strerror(errno) : "";
	close(fd);
	return err;
}

static char *describe_module(void)
{
	struct stats stats = {};
	bool loaded = !access("/sys/module/cuckooflow", F_OK);

	client = client_open();
	must(client && state_get_stats(client, &stats));
	client_close(client);
	if (!loaded && !client)
		return xstrdup("absent");
	return xstrdup(loaded && stats.started ? "tracking" : "half loaded");
}

static const struct operation operations[] = {
	{ "modprobe", unload, load, describe_module },
	{ "start", prepare_stopped, start, describe_state },
	{ "resize", prepare_started, resize, describe_state },
	{ "apply", prepare_started, apply, describe_state },
	{ "list-load", prepare_started, list_load, describe_state },
	{ "list-add", prepare_started, list_add, describe_state },
	{ "restore", prepare_started, restore, describe_state },
	{ "dump", prepare_started, dump, describe_state },
};

/* Returns how often it was refused. It ends the program at a wrong outcome. */
static unsigned int fail_in_turn(const struct operation *operation, bool and_later,
				 const char *before, const char *after)
{
	unsigned int refusals = 0;
	bool reached = true;

	for (unsigned int nth = 1; reached; nth++) {
		bool refused, explained;
		char *state;

		arm(nth, and_later);
		refused = operation->run();
		reached = disarm();
		explained = strstr(cause, "memory") || strstr(cause, "cannot register");
		if (refused && !explained) {
			printf("allocation %u: refused with the words '%s'\n", nth, cause);
			exit(1);
		}
		state = operation->describe();
		if (strcmp(state, refused ? before : after) != 0) {
			printf("allocation %u: %s, and left\n%s\nin place of\n%s\n", nth,
			       refused ? "refused" : "done", state, refused ? before : after);
			exit(1);
		}
		free(state);
		refusals += refused;
		if (!refused && strcmp(before, after) != 0)
			operation->prepare();
	}
	return refusals;
}

static int try(const struct operation *operation)
{
	unsigned int alone, with_later;
	char *before, *after;

	operation->prepare();
	must(operation->run());
	after = operation->describe();
	operation->prepare();
	before = operation->describe();
	alone = fail_in_turn(operation, false, before, after);
	/* Each load takes seconds, and most of its allocations are those of a start. */
	with_later = operation->run == load ? 0 : fail_in_turn(operation, true, before, after);
	printf("%u refusals for one failure, %u for lasting ones\n", alone, with_later);
	free(before);
	free(after);
	return !alone || (!with_later && operation->run != load);
}

int main(int argc, char **argv)
{
	const struct operation *operation = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(operations) && argc > 1; i++)
		if (!strcmp(argv[1], operations[i].name))
			operation = &operations[i];
	if (!operation || argc != (operation->run == load ? 3 : 4)) {
		fputs(usage, stderr);
		return 2;
	}
	cause = "see standard error";
	if (operation->run == load) {
		module_path = argv[2];
	} else {
		old_policy = document_read(argv[2], false);
		new_policy = document_read(argv[3], false);
		client = client_open();
		must(!old_policy || !new_policy || !client);
		cause = client->refusal;
	}
	return try(operation);
}
