// SPDX-License-Identifier: GPL-2.0
/*
 * Sends the module netlink messages that flowctl never would. It learns the
 * commands and their policies from the kernel, so new ones are covered too.
 * It prints each wrong answer, and exits 1 if there was one.
 */
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <linux/genetlink.h>
#include <linux/kernel.h>

#include "cuckooflow.h"
#include "lib/family.h"

#define UNKNOWN_TYPE	1000

static const char usage[] =
	"Usage: nlprobe strict         each command refuses unknown and ill-sized attributes\n"
	"       nlprobe random SEED N  N random messages; each refusal gives its reason\n"
	"       nlprobe denied         each command, and listening, is refused for lack of rights\n"
	"       nlprobe batch          a commit fails after a refused rule in the same datagram\n"
	"       nlprobe stall          read the start of a dump of flows, then wait to be killed\n";

static const u8 sizes[] = {
	[NL_ATTR_TYPE_U8] = 1, [NL_ATTR_TYPE_U16] = 2, [NL_ATTR_TYPE_U32] = 4, [NL_ATTR_TYPE_U64] = 8
};

static struct family family;
static bool failed;

#define for_each_request(request) \
	for (const struct request *request = family.requests; \
	     request < family.requests + family.request_count; request++)

static void wrong(const struct request *request, const char *what, int error)
{
	printf("command %u%s: %s: %s (%s)\n", request->command, request->dump ? " dump" : "", what,
	       strerror(error), family.extack);
	failed = true;
}

static unsigned int size_of(const struct attribute_rule *rule)
{
	return rule->kind < ARRAY_SIZE(sizes) ? sizes[rule->kind] : 0;
}

static void must_refuse(const struct request *request, u16 type, size_t len, const char *what)
{
	static const u8 zeros[16];
	int error;

	mnl_attr_put(family_begin(&family, request->command, request->dump), type, len, zeros);
	error = family_talk(&family, NULL, NULL);
	if ((error != EINVAL && error != ERANGE) || !family.extack[0])
		wrong(request, what, error);
}

static void probe_strict(void)
{
	for_each_request(request) {
		must_refuse(request, UNKNOWN_TYPE, 4, "an unknown attribute");
		for (u16 type = 0; request->policy >= 0 && type < FAMILY_ATTRIBUTES; type++) {
			unsigned int size = size_of(&family.policies[request->policy][type]);

			if (size) {
				must_refuse(request, type, size - 1, "a short attribute");
				must_refuse(request, type, size + 1, "a long attribute");
			}
		}
	}
}

static bool one_in(unsigned int n)
{
	return random() % n == 0;
}

/* Mostly small, so that the parts of a message and of a series often fit together. */
static u64 random_number(const struct attribute_rule *rule)
{
	const u64 edges[] = { rule->most + 1, rule->least - 1, U64_MAX, 6, 17, 32, 128, 4096 };

	if (one_in(8))
		return edges[random() % ARRAY_SIZE(edges)];
	return rule->least + random() % (min_t(u64, rule->most - rule->least, 5) + 1);
}

static void put_random_value(struct nlmsghdr *message, u16 type, const struct attribute_rule *rule)
{
	static const char * const names[] = { "a", "a", "b", "lo", "", "\033[2J%s%n\xff",
		"a-name-that-is-longer-than-any-that-the-module-has-room-to-keep-0123456789" };
	static const u8 lengths[] = { 4, 4, 4, 4, 16, 16, 5, 10, 17, 34, 0, 1, 255 };
	u64 number = htole64(random_number(rule));
	u8 bytes[255];

	if (size_of(rule) || rule->kind == NL_ATTR_TYPE_FLAG) {
		mnl_attr_put(message, type, size_of(rule), &number);
	} else if (rule->kind == NL_ATTR_TYPE_BINARY) {
		for (size_t i = 0; i < sizeof(bytes); i++)
			bytes[i] = one_in(4) ? random() : one_in(2) * 32;
		mnl_attr_put(message, type, lengths[random() % ARRAY_SIZE(lengths)], bytes);
	} else {
		mnl_attr_put_strz(message, type, names[random() % ARRAY_SIZE(names)]);
	}
}

static void put_random_attributes(struct nlmsghdr *message, int policy, unsigned int depth)
{
	unsigned int sparsity = 1 + random() % 4;

	for (u16 type = 0; type < FAMILY_ATTRIBUTES; type++) {
		const struct attribute_rule *rule = &family.policies[policy][type];

		if (!rule->kind || !one_in(sparsity))
			continue;
		if (rule->kind != NL_ATTR_TYPE_NESTED) {
			put_random_value(message, type, rule);
			continue;
		}
		for (int n = 1 + random() % 3; n && depth < 2; n--) {
			struct nlattr *nest = mnl_attr_nest_start(message, type);

			put_random_attributes(message, rule->policy, depth + 1);
			mnl_attr_nest_end(message, nest);
		}
	}
}

static void damage(struct nlmsghdr *message)
{
	u8 *attributes = mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN);
	size_t len = mnl_nlmsg_get_payload_len(message) - GENL_HDRLEN;

	if (len && one_in(2))
		message->nlmsg_len -= random() % len;
	else if (len)
		attributes[random() % len] ^= 1 << random() % 8;
}

static void probe_random(unsigned int seed, unsigned int count)
{
	unsigned int accepted = 0;

	srandom(seed);
	for (unsigned int i = 0; i < count; i++) {
		const struct request *request = &family.requests[random() % family.request_count];
		struct nlmsghdr *message = family_begin(&family, request->command, request->dump);
		int error;

		if (request->policy >= 0)
			put_random_attributes(message, request->policy, 0);
		/* A flipped bit in a table's size could ask for all of the guest's memory. */
		if (request->command != CUCKOOFLOW_CMD_CONFIG_SET && one_in(5))
			damage(message);
		error = family_talk(&family, NULL, NULL);
		if (error && !family.extack[0])
			wrong(request, "a refusal with no reason", error);
		accepted += !error;
	}
	printf("%u of %u accepted\n", accepted, count);
}

static void probe_denied(void)
{
	for_each_request(request) {
		int error;

		family_begin(&family, request->command, request->dump);
		error = family_talk(&family, NULL, NULL);
		if (error != EPERM)
			wrong(request, "not denied", error);
	}
	/* Root of a user namespace may join a group in its own network namespace. */
	if (geteuid() && !mnl_socket_setsockopt(family.socket, NETLINK_ADD_MEMBERSHIP,
						&family.group, sizeof(family.group)))
		errx(1, "listening is not denied");
}

static size_t append(char *to, const struct nlmsghdr *message)
{
	memcpy(to, message, message->nlmsg_len);
	return message->nlmsg_len;
}

/* Each of @actions is a rule, and a commit follows. */
static void send_policy(const u32 *actions, size_t count)
{
	char datagram[1024];
	struct nlmsghdr *message;
	size_t len = 0;

	for (size_t i = 0; i < count; i++) {
		message = family_begin(&family, CUCKOOFLOW_CMD_RULE_STAGE, false);
		mnl_attr_put_u32(message, CUCKOOFLOW_A_RULE_ACTION, actions[i]);
		len += append(datagram + len, message);
	}
	message = family_begin(&family, CUCKOOFLOW_CMD_POLICY_COMMIT, false);
	mnl_attr_put_u32(message, CUCKOOFLOW_A_POLICY_DEFAULT, CUCKOOFLOW_ACTION_TRACK);
	len += append(datagram + len, message);
	if (mnl_socket_sendto(family.socket, datagram, len) < 0)
		err(1, "sending");
}

static bool accepted(void)
{
	const struct nlmsgerr *answer = mnl_nlmsg_get_payload((void *)family.message);

	if (mnl_socket_recvfrom(family.socket, family.message, sizeof(family.message)) < 0)
		err(1, "receiving");
	return !answer->error;
}

/* The module refuses a balance rule with no pool, and netlink itself an unknown action. */
static void probe_batch(void)
{
	static const u32 refused[] = { CUCKOOFLOW_ACTION_BALANCE, UNKNOWN_TYPE };

	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		send_policy((const u32[]){ CUCKOOFLOW_ACTION_PASS, refused[i] }, 2);
		if (!accepted())
			errx(1, "the good rule was refused");
		if (accepted())
			errx(1, "action %u was accepted", refused[i]);
		if (accepted())
			errx(1, "the commit was accepted without the rule of action %u", refused[i]);
	}
}

static int stall(const struct nlmsghdr *reply, void *data)
{
	puts("stalled");
	fflush(stdout);
	return pause();
}

int main(int argc, char **argv)
{
	const char *mode = argc > 1 ? argv[1] : "";

	if (!getenv("CUCKOOFLOW_GUEST"))
		errx(1, "this runs only in a guest: use selftests/vm");
	family_open(&family);
	if (!strcmp(mode, "strict")) {
		probe_strict();
	} else if (!strcmp(mode, "random") && argc == 4) {
		probe_random(atoi(argv[2]), atoi(argv[3]));
	} else if (!strcmp(mode, "denied")) {
		probe_denied();
	} else if (!strcmp(mode, "batch")) {
		probe_batch();
	} else if (!strcmp(mode, "stall")) {
		family_begin(&family, CUCKOOFLOW_CMD_FLOW_GET, true);
		family_talk(&family, stall, NULL);
		errx(1, "there is no flow to dump");
	} else {
		fputs(usage, stderr);
		return 2;
	}
	return failed;
}
