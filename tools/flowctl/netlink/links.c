// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "attrs.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "links.h"

#define DUMP_BYTES 32768

static int read_link(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[IFLA_MAX + 1], *info[IFLA_INFO_MAX + 1] = {};
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	struct links *links = data;
	struct link *link;

	attrs_index(header + 1, mnl_nlmsg_get_payload_len(message) - sizeof(*header), attr,
		    ARRAY_SIZE(attr));
	if (attr[IFLA_LINKINFO])
		attrs_in(attr[IFLA_LINKINFO], info);
	links->link = xgrow(links->link, &links->capacity, links->count + 1, sizeof(*link));
	link = &links->link[links->count++];
	*link = (struct link){
		.index = header->ifi_index,
		.master = attr_number(attr[IFLA_MASTER]),
		.is_vrf = !strcmp(attr_text(info[IFLA_INFO_KIND]), "vrf"),
		.is_port = attr[IFLA_MASTER] && strcmp(attr_text(info[IFLA_INFO_SLAVE_KIND]), "vrf"),
	};
	strscpy(link->name, attr_text(attr[IFLA_IFNAME]), sizeof(link->name));
	return MNL_CB_OK;
}

static int dump(struct mnl_socket *socket, struct links *links)
{
	char buffer[DUMP_BYTES] __aligned(8);
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
	int status = MNL_CB_OK;

	request->nlmsg_type = RTM_GETLINK;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
	if (mnl_socket_sendto(socket, request, request->nlmsg_len) < 0)
		return -1;
	while (status == MNL_CB_OK) {
		ssize_t len = mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

		status = len < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, len, 0, 0, read_link, links);
	}
	return status;
}

int links_get(struct links *links)
{
	struct mnl_socket *socket = mnl_socket_open(NETLINK_ROUTE);
	int err = socket ? dump(socket, links) : -1;

	if (err) {
		warning("cannot list the devices: %s", strerror(errno));
		links_free(links);
	}
	if (socket)
		mnl_socket_close(socket);
	return err;
}

void links_free(struct links *links)
{
	free(links->link);
	*links = (struct links){};
}

const struct link *links_find(const struct links *links, u32 index)
{
	for (size_t i = 0; index && i < links->count; i++)
		if (links->link[i].index == index)
			return &links->link[i];
	return NULL;
}
