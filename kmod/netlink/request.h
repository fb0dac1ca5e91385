/* SPDX-License-Identifier: GPL-2.0 */
/* What all commands share: locking, errors, replies and the dump loop. */
#ifndef CF_NETLINK_REQUEST_H
#define CF_NETLINK_REQUEST_H

#include <net/genetlink.h>

#include "net.h"

/* Room for the longest rule or pool. */
#define CF_NL_LARGE_MESSAGE 16000

struct cf_request {
	struct cf_net *cn;		/* locked, and with a tracker */
	const struct nlmsghdr *header;	/* validated against the command's policy */
	struct nlattr **attr;		/* not for a dump */
	struct sk_buff *reply;		/* for a command with a @reply_size */
	struct cf_trans *trans;		/* for one that is CF_NL_STAGES or CF_NL_COMMITS */
	struct cf_error error;
};

struct cf_dump {
	struct cf_net *cn;		/* not locked */
	struct cf_policy *policy;	/* as it was at the start, unless CF_NL_FLOWS */
	u32 index;
	int err;			/* with @refusal */
	struct cf_error *refusal;	/* from dump start, if that had no extack */
	void *state;			/* freed with kvfree() */
};

enum cf_command_flag {
	CF_NL_FLOWS	= 1 << 0,	/* it needs the tables */
	CF_NL_STAGES	= 1 << 1,	/* a failure discards what the socket has staged */
	CF_NL_COMMITS	= 1 << 2,	/* so does success */
};

/* A handler that fails says why in the request's error. */
struct cf_command {
	const struct nla_policy *policy;
	unsigned int maxattr;
	unsigned int flags;
	int (*run)(struct cf_request *request);
	unsigned int reply_size;

	int (*dump_start)(struct cf_request *request, struct cf_dump *dump);	/* optional */
	/* Puts one message's attributes. Returns 1, 0 at the end, or -EMSGSIZE to be asked again. */
	int (*dump_next)(struct cf_dump *dump, struct sk_buff *skb);
	void (*dump_done)(struct cf_dump *dump);				/* optional */
};

#define CF_NL_POLICY(array) .policy = (array), .maxattr = ARRAY_SIZE(array) - 1

#define cf_refuse(request, ...) cf_fail(&(request)->error, __VA_ARGS__)

/* Every attribute of one type. The parsed table keeps only the last. */
#define cf_request_for_each(attr, type, request, left) \
	nlmsg_for_each_attr(attr, (request)->header, GENL_HDRLEN, left) \
		for_each_if(nla_type(attr) == (type))

static inline struct cf_policy *cf_request_policy(const struct cf_request *request)
{
	return cf_tracker_policy(request->cn->tracker);
}

int cf_nl_doit(struct sk_buff *skb, struct genl_info *info);
int cf_nl_dump_start(struct netlink_callback *cb);
int cf_nl_dumpit(struct sk_buff *skb, struct netlink_callback *cb);
int cf_nl_dump_done(struct netlink_callback *cb);

#endif
