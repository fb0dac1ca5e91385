// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>
#include <linux/string.h>

#include "attrs.h"
#include "client.h"
#include "lib/memory.h"
#include "lib/message.h"

#define MORE 1

static struct nlmsghdr *begin(struct client *client, u16 family, u8 command, u16 flags)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(client->request);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	request->nlmsg_type = family;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	request->nlmsg_seq = ++client->sequence;
	header->cmd = command;
	header->version = CUCKOOFLOW_FAMILY_VERSION;
	return request;
}

struct nlmsghdr *client_request(struct client *client, u8 command)
{
	return begin(client, client->family, command, NLM_F_ACK);
}

struct nlmsghdr *client_dump(struct client *client, u8 command)
{
	return begin(client, client->family, command, NLM_F_DUMP);
}

/* An acknowledgement and a dump's end both begin with an errno, and may go on with its cause. */
static int read_status(struct client *client, const struct nlmsghdr *message)
{
	size_t skip = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *attr;

	if (mnl_nlmsg_get_payload_len(message) < skip)
		return -EBADMSG;
	if (message->nlmsg_flags & NLM_F_ACK_TLVS)
		mnl_attr_for_each(attr, message, skip)
			if (mnl_attr_get_type(attr) == NLMSGERR_ATTR_MSG)
				strscpy(client->refusal, attr_text(attr), sizeof(client->refusal));
	return *(const int *)mnl_nlmsg_get_payload(message);
}

static int read_datagram(struct client *client, const struct nlmsghdr *message, int len,
			 client_reader reader, void *data)
{
	for (; mnl_nlmsg_ok(message, len); message = mnl_nlmsg_next(message, &len)) {
		if (message->nlmsg_seq != client->sequence)
			continue;
		if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
			return read_status(client, message);
		if (reader && reader(message, data))
			return -ECANCELED;
	}
	return MORE;
}

/* The kernel makes a dump's next datagram as it hands one over, so one call gets several. */
static int read_datagrams(struct client *client, client_reader reader, void *data)
{
	struct mmsghdr got[CLIENT_DATAGRAMS];
	struct iovec buffer[CLIENT_DATAGRAMS];
	int count, status = MORE;

	for (size_t i = 0; i < CLIENT_DATAGRAMS; i++) {
		buffer[i] = (struct iovec){ client->reply[i], sizeof(client->reply[i]) };
		got[i] = (struct mmsghdr){ { .msg_iov = &buffer[i], .msg_iovlen = 1 } };
	}
	count = recvmmsg(mnl_socket_get_fd(client->socket), got, CLIENT_DATAGRAMS, MSG_WAITFORONE, NULL);
	if (count < 0)
		return errno == EINTR ? MORE : -errno;
	for (int i = 0; i < count && status == MORE; i++)
		status = got[i].msg_hdr.msg_flags & MSG_TRUNC ? -ENOSPC :
			 read_datagram(client, buffer[i].iov_base, (int)got[i].msg_len, reader, data);
	return status;
}

int client_try(struct client *client, client_reader reader, void *data)
{
	const struct nlmsghdr *request = (const struct nlmsghdr *)client->request;
	int status = MORE;

	*client->refusal = '\0';
	if (mnl_socket_sendto(client->socket, request, request->nlmsg_len) < 0)
		return -errno;
	while (status == MORE)
		status = read_datagrams(client, reader, data);
	return status;
}

int client_refused(const struct client *client, int err)
{
	const char *cause = *client->refusal ? client->refusal : strerror(-err);

	if (!err || err == -ECANCELED)
		return err ? -1 : 0;
	if (err == -EPERM)
		return fail("permission denied: run it as root, outside any user namespace (it needs CAP_NET_ADMIN)");
	if (err == -EOPNOTSUPP && !*client->refusal)
		cause = "the loaded module is too old for this command: reload it";
	if (err == -ENOENT && !*client->refusal)
		cause = "the cuckooflow module is not loaded: run 'modprobe cuckooflow' as root";
	if (client->file)
		return fail("%s:%lu: %s", client->file, client->line, cause);
	return fail("%s", cause);
}

int client_send(struct client *client, client_reader reader, void *data)
{
	return client_refused(client, client_try(client, reader, data));
}

int client_command(struct client *client, u8 command)
{
	client_request(client, command);
	return client_send(client, NULL, NULL);
}

struct wanted_number {
	int type;
	u32 value;
};

static int read_number(const struct nlmsghdr *message, void *data)
{
	struct wanted_number *wanted = data;

	attrs_for_each(attr, wanted->type, message)
		wanted->value = attr_number(attr);
	return 0;
}

int client_ask_number(struct client *client, int type, u32 *number)
{
	struct wanted_number wanted = { type };
	int err = client_send(client, read_number, &wanted);

	*number = wanted.value;
	return err;
}

static int read_family(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CTRL_ATTR_MAX + 1], *group[CTRL_ATTR_MCAST_GRP_MAX + 1], *nest;
	struct client *client = data;

	attrs_of(message, attr);
	client->family = attr_number(attr[CTRL_ATTR_FAMILY_ID]);
	if (!attr[CTRL_ATTR_MCAST_GROUPS])
		return 0;
	mnl_attr_for_each_nested(nest, attr[CTRL_ATTR_MCAST_GROUPS]) {
		attrs_in(nest, group);
		if (!strcmp(attr_text(group[CTRL_ATTR_MCAST_GRP_NAME]), CUCKOOFLOW_MCGRP_EVENTS))
			client->events_group = attr_number(group[CTRL_ATTR_MCAST_GRP_ID]);
		if (!strcmp(attr_text(group[CTRL_ATTR_MCAST_GRP_NAME]), CUCKOOFLOW_MCGRP_DROPS))
			client->drops_group = attr_number(group[CTRL_ATTR_MCAST_GRP_ID]);
	}
	return 0;
}

struct client *client_open(void)
{
	struct client *client = xcalloc(1, sizeof(*client));
	int on = 1;

	client->socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	if (!client->socket || mnl_socket_bind(client->socket, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(client->socket, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(client->socket, NETLINK_CAP_ACK, &on, sizeof(on))) {
		complain("cannot open a netlink socket: %s", strerror(errno));
	} else {
		mnl_attr_put_strz(begin(client, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, NLM_F_ACK),
				  CTRL_ATTR_FAMILY_NAME, CUCKOOFLOW_FAMILY_NAME);
		if (!client_send(client, read_family, client))
			return client;
	}
	client_close(client);
	return NULL;
}

void client_close(struct client *client)
{
	if (client && client->socket)
		mnl_socket_close(client->socket);
	free(client);
}
