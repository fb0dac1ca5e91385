/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the module. Unless noted, a function returns 0, or -1 once it has said why. */
#ifndef FLOWCTL_NETLINK_CLIENT_H
#define FLOWCTL_NETLINK_CLIENT_H

#include <libmnl/libmnl.h>

#include "core/addr.h"
#include "cuckooflow.h"

/* The most payload to put in one request. */
#define CLIENT_PAYLOAD 60000
#define CLIENT_DATAGRAMS 8

/* Gets one message of the reply. Returns 0, or -1 to give up once it has said why. */
typedef int (*client_reader)(const struct nlmsghdr *message, void *data);

struct client {
	struct mnl_socket *socket;
	u16 family;
	u32 events_group;
	u32 drops_group;	/* 0 in a module of an earlier release */
	u32 sequence;
	const char *file;	/* if set, errors begin with it and @line */
	unsigned long line;
	char refusal[256];	/* the kernel's words, after a failure */
	char request[1 << 16] __aligned(8);
	char reply[CLIENT_DATAGRAMS][1 << 15] __aligned(8);
};

/* Returns NULL once it has said why. */
struct client *client_open(void);
void client_close(struct client *client);

/* Begins a request, to be filled with mnl_attr_put() and its kin. */
struct nlmsghdr *client_request(struct client *client, u8 command);
struct nlmsghdr *client_dump(struct client *client, u8 command);

/* Sends the request, and reads to the end of its reply. @reader may be NULL. */
int client_send(struct client *client, client_reader reader, void *data);

/* A request with no attributes and no reply. */
int client_command(struct client *client, u8 command);

/* As client_send(), for a reply of which one attribute matters. */
int client_ask_number(struct client *client, int type, u32 *number);

/* As client_send(), but a refusal is a negative errno, for client_refused() to tell. */
int client_try(struct client *client, client_reader reader, void *data);
int client_refused(const struct client *client, int err);

#endif
