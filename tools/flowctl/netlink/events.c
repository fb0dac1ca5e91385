// SPDX-License-Identifier: GPL-2.0
/*
 * A gap in the events' numbers is a loss. No gap shows the loss of the last
 * ones, so in a quiet second the listener asks how far the module has counted.
 * It does not ask while events flow: the answer would wait for a running flush,
 * whose events would pile up meanwhile.
 */
#include <linux/genetlink.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/sysinfo.h>

#include "attrs.h"
#include "events.h"
#include "lib/clock.h"
#include "lib/memory.h"
#include "lib/value.h"

#define DATAGRAMS	64
#define DATAGRAM_BYTES	8192
#define QUIET_MS	1000
#define BUFFER_LOW	(64ULL << 10)
#define BUFFER_USUAL	(256ULL << 20)
#define BUFFER_HIGH	2000000000ULL

struct inbox {
	struct mmsghdr header[DATAGRAMS];
	struct iovec vector[DATAGRAMS];
	char datagram[DATAGRAMS][DATAGRAM_BYTES] __aligned(8);
};

u64 events_take_buffer(struct args *args)
{
	const char *text = args_option(args, "--buffer");
	struct sysinfo system;
	u64 bytes;

	if (!text && !sysinfo(&system))
		return min(BUFFER_USUAL, (u64)system.totalram * system.mem_unit / 8);
	if (!text)
		return BUFFER_USUAL;
	if (!parse_size(text, &bytes) || bytes < BUFFER_LOW || bytes > BUFFER_HIGH)
		usage_error("--buffer must be a size from 64KiB to 2GB, not '%s'", text);
	return bytes;
}

struct wanted {
	int type;
	u64 *sequence;
};

static int read_sequence(const struct nlmsghdr *message, void *data)
{
	const struct wanted *wanted = data;

	attrs_for_each(attr, wanted->type, message)
		*wanted->sequence = attr_number(attr);
	return 0;
}

/* The module also looks for listeners, and sends what it has queued. Returns a negative errno. */
static int ask_sequence(const struct listener *listener, u64 *sequence)
{
	struct wanted wanted = {
		listener->drop ? CUCKOOFLOW_A_STATS_DROP_SEQUENCE : CUCKOOFLOW_A_STATS_EVENT_SEQUENCE,
		sequence,
	};

	client_request(listener->client, CUCKOOFLOW_CMD_STATS_GET);
	return client_try(listener->client, read_sequence, &wanted);
}

static int join(struct listener *listener, u64 buffer)
{
	int on = 1, half = (int)(buffer / 2);	/* the kernel doubles it */
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	u32 group = listener->drop ? listener->client->drops_group : listener->client->events_group;

	listener->socket = socket;
	if (!group)
		return -EOPNOTSUPP;
	if (socket && !mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) &&
	    !setsockopt(mnl_socket_get_fd(socket), SOL_SOCKET, SO_RCVBUFFORCE, &half,
			sizeof(half)) &&
	    !mnl_socket_setsockopt(socket, NETLINK_NO_ENOBUFS, &on, sizeof(on)) &&
	    !mnl_socket_setsockopt(socket, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)))
		return 0;
	return -errno;
}

int events_open(struct listener *listener, struct client *client, u64 buffer)
{
	struct inbox *inbox = xcalloc(1, sizeof(*inbox));
	int err;

	for (int i = 0; i < DATAGRAMS; i++) {
		inbox->vector[i] = (struct iovec){ inbox->datagram[i], DATAGRAM_BYTES };
		inbox->header[i].msg_hdr.msg_iov = &inbox->vector[i];
		inbox->header[i].msg_hdr.msg_iovlen = 1;
	}
	listener->client = client;
	listener->inbox = inbox;
	listener->heard_at = clock_ms(CLOCK_MONOTONIC);
	err = join(listener, buffer) ?: ask_sequence(listener, &listener->sequence);
	listener->first = listener->sequence;
	return client_refused(client, err);
}

void events_close(struct listener *listener)
{
	if (listener->socket)
		mnl_socket_close(listener->socket);
	free(listener->inbox);
}

static int lose_up_to(struct listener *listener, u64 sequence)
{
	u64 count = sequence - listener->sequence;

	if (sequence <= listener->sequence)
		return 0;
	listener->sequence = sequence;
	listener->lost += count;
	return listener->loss(listener, count);
}

static int read_block(struct listener *listener, const struct nlmsghdr *message)
{
	const struct nlattr *attr[CUCKOOFLOW_A_BLOCK_MAX + 1];
	struct cf_prefix inside;

	attrs_of(message, attr);
	inside = attr_prefix(attr[CUCKOOFLOW_A_BLOCK_INSIDE], NULL);
	return listener->block(listener, &(struct cf_block){
		.inside = inside.addr,
		.outside = attr_prefix(attr[CUCKOOFLOW_A_BLOCK_OUTSIDE], NULL).addr,
		.time = attr_number(attr[CUCKOOFLOW_A_BLOCK_TIME]),
		.zone = attr_number(attr[CUCKOOFLOW_A_BLOCK_ZONE]),
		.low = attr_number(attr[CUCKOOFLOW_A_BLOCK_LOW]),
		.high = attr_number(attr[CUCKOOFLOW_A_BLOCK_HIGH]),
		.family = inside.family,
		.taken = attr[CUCKOOFLOW_A_BLOCK_TAKEN],
	});
}

/* Each CPU sends its own drops, so a gap may yet be filled, and only a catching up tells of it. */
static int read_drop(struct listener *listener, const struct nlmsghdr *message)
{
	const struct nlattr *attr[CUCKOOFLOW_A_DROP_MAX + 1], *flow[CUCKOOFLOW_A_FLOW_MAX + 1];
	struct drop drop;

	attrs_of(message, attr);
	if (!attr[CUCKOOFLOW_A_DROP_FLOW] || attr_number(attr[CUCKOOFLOW_A_DROP_SEQUENCE]) <= listener->first)
		return 0;
	listener->sequence++;
	listener->received++;
	drop = (struct drop){
		.in = attr_text(attr[CUCKOOFLOW_A_DROP_IN]),
		.ruled = attr[CUCKOOFLOW_A_DROP_RULE],
		.rule = attr_number(attr[CUCKOOFLOW_A_DROP_RULE]),
		.epoch = attr_number(attr[CUCKOOFLOW_A_DROP_EPOCH]),
	};
	attrs_in(attr[CUCKOOFLOW_A_DROP_FLOW], flow);
	flows_read(flow, &drop.packet);
	return listener->drop(listener, &drop);
}

static int read_event(struct listener *listener, const struct nlmsghdr *message)
{
	const struct nlattr *attr[CUCKOOFLOW_A_FLOW_MAX + 1];
	struct cf_flow flow;
	u64 sequence;

	if (listener->drop)
		return read_drop(listener, message);
	if (((const struct genlmsghdr *)mnl_nlmsg_get_payload(message))->cmd == CUCKOOFLOW_CMD_BLOCK_NTF)
		return listener->block ? read_block(listener, message) : 0;
	attrs_of(message, attr);
	sequence = attr_number(attr[CUCKOOFLOW_A_FLOW_SEQUENCE]);
	/* It was raised for another listener, while this one was joining. */
	if (sequence <= listener->sequence)
		return 0;
	if (lose_up_to(listener, sequence - 1))
		return -1;
	listener->sequence = sequence;
	listener->received++;
	flows_read(attr, &flow);
	return listener->event(listener, &flow, attr_number(attr[CUCKOOFLOW_A_FLOW_EVENT]));
}

/* Returns how many datagrams there were, or -1. */
static int read_some(struct listener *listener)
{
	struct inbox *inbox = listener->inbox;
	int got = recvmmsg(mnl_socket_get_fd(listener->socket), inbox->header, DATAGRAMS,
			   MSG_DONTWAIT, NULL);

	if (got < 0)
		return errno == EAGAIN ? 0 : fail("cannot read events: %s", strerror(errno));
	for (int i = 0; i < got; i++) {
		const struct nlmsghdr *message = (const struct nlmsghdr *)inbox->datagram[i];
		int len = (int)inbox->header[i].msg_len;

		for (; mnl_nlmsg_ok(message, len); message = mnl_nlmsg_next(message, &len))
			if (message->nlmsg_type == listener->client->family &&
			    read_event(listener, message))
				return -1;
	}
	return got;
}

int events_catch_up(struct listener *listener)
{
	u64 sequence = U64_MAX;
	int got, err = ask_sequence(listener, &sequence);

	listener->unloaded = err == -ENOENT || err == -ESHUTDOWN;
	do {
		got = read_some(listener);
	} while (got > 0 && listener->sequence < sequence);
	listener->heard_at = clock_ms(CLOCK_MONOTONIC);
	if (got < 0)
		return -1;
	/* It is still ending flows. */
	if (err == -ESHUTDOWN)
		return 0;
	if (listener->unloaded)
		return fail("the cuckooflow module was unloaded");
	return client_refused(listener->client, err) ?: lose_up_to(listener, sequence);
}

int events_wait(struct listener *listener, u64 ms)
{
	struct pollfd waiting = { mnl_socket_get_fd(listener->socket), POLLIN };
	int ready = poll(&waiting, 1, min_t(u64, ms, QUIET_MS));
	u64 now = clock_ms(CLOCK_MONOTONIC);

	if (ready > 0 && !(listener->drop && now - listener->heard_at >= QUIET_MS)) {
		listener->heard_at = listener->drop ? listener->heard_at : now;
		return min(read_some(listener), 0);
	}
	return now - listener->heard_at < QUIET_MS ? 0 : events_catch_up(listener);
}
