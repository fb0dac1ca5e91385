// SPDX-License-Identifier: GPL-2.0
#include <net/sock.h>

#include "events.h"
#include "family.h"
#include "request.h"
#include "trans.h"

static u8 command_number(const struct nlmsghdr *header)
{
	return ((const struct genlmsghdr *)nlmsg_data(header))->cmd;
}

/* Takes the namespace's mutex, even when it fails. */
static int enter(struct cf_request *request, const struct cf_command *command)
{
	struct cf_net *cn = request->cn;
	int err;

	mutex_lock(&cn->mutex);
	err = cf_net_prepare(cn, &request->error);
	if (err)
		return err;
	cf_events_follow_listeners(cn);
	if ((command->flags & CF_NL_FLOWS) && !cn->hooks)
		return cf_refuse(request, -ENETDOWN,
				 "tracking is off in this namespace: run 'flowctl start'");
	return 0;
}

static int finish(struct cf_request *request, int err, struct netlink_ext_ack *extack)
{
	mutex_unlock(&request->cn->mutex);
	if (err && extack && *request->error.text)
		cf_extack_copy(extack, request->error.text);
	return err;
}

/* The reply is allocated first, so that a change is never made and then not reported. */
static int run_with_reply(struct cf_request *request, const struct cf_command *command,
			  struct genl_info *info)
{
	void *header;
	int err;

	request->reply = genlmsg_new(command->reply_size, GFP_KERNEL);
	if (!request->reply)
		return cf_refuse(request, -ENOMEM, "no memory for the reply");
	header = genlmsg_put_reply(request->reply, info, &cf_family, 0, info->genlhdr->cmd);
	err = header ? command->run(request) : -EMSGSIZE;
	if (err) {
		nlmsg_free(request->reply);
		return err;
	}
	genlmsg_end(request->reply, header);
	return genlmsg_reply(request->reply, info);
}

/*
 * Parses a staging command's attributes. If genetlink did, it would reject a
 * malformed message without calling us, and the transaction would be committed
 * without that part.
 */
static int parse_staged(struct cf_request *request, const struct cf_command *command,
			struct netlink_ext_ack *extack)
{
	request->attr = kcalloc(command->maxattr + 1, sizeof(*request->attr), GFP_KERNEL);
	if (!request->attr)
		return cf_refuse(request, -ENOMEM, "no memory to stage a change");
	return nlmsg_parse(request->header, GENL_HDRLEN, request->attr, command->maxattr,
			   command->policy, extack);
}

/*
 * Once a message is refused, the rest of its transaction must fail too. A
 * staging command starts a new transaction only if the sender has read all its
 * replies, since only then can it have seen the refusal.
 */
static int check_refusal(struct cf_request *request, const struct cf_command *command,
			 const struct sk_buff *skb)
{
	const struct sock *sender = NETLINK_CB(skb).sk;

	if (!cf_trans_take_refusal(request->cn, NETLINK_CB(skb).portid) ||
	    ((command->flags & CF_NL_STAGES) && skb_queue_empty_lockless(&sender->sk_receive_queue)))
		return 0;
	return cf_refuse(request, -ECANCELED, "an earlier part of this change was refused");
}

int cf_nl_doit(struct sk_buff *skb, struct genl_info *info)
{
	const struct cf_command *command = cf_commands[info->genlhdr->cmd];
	bool stages = command->flags & CF_NL_STAGES, commits = command->flags & CF_NL_COMMITS;
	struct cf_request request = {
		.cn = cf_net_of(genl_info_net(info)),
		.header = info->nlhdr,
		.attr = info->attrs,
	};
	int err = enter(&request, command);

	if (!err && (stages || commits))
		err = check_refusal(&request, command, skb) ?:
		      cf_trans_get(request.cn, info->snd_portid, &request.trans, &request.error);
	if (!err && stages)
		err = parse_staged(&request, command, info->extack);
	if (!err)
		err = command->reply_size ? run_with_reply(&request, command, info) :
					    command->run(&request);
	if (commits || (err && stages))
		cf_trans_discard(request.cn, info->snd_portid);
	if (err && stages)
		cf_trans_set_refused(request.cn, info->snd_portid);
	if (request.attr != info->attrs)
		kfree(request.attr);
	return finish(&request, err, info->extack);
}

static struct cf_dump *dump_of(struct netlink_callback *cb)
{
	BUILD_BUG_ON(sizeof(struct cf_dump) > sizeof(cb->ctx));
	return (struct cf_dump *)cb->ctx;
}

int cf_nl_dump_start(struct netlink_callback *cb)
{
	const struct cf_command *command = cf_commands[command_number(cb->nlh)];
	struct cf_request request = { .cn = cf_net_of(sock_net(cb->skb->sk)), .header = cb->nlh };
	struct cf_dump *dump = dump_of(cb);
	int err = enter(&request, command);

	dump->cn = request.cn;
	if (!err && !(command->flags & CF_NL_FLOWS)) {
		dump->policy = cf_policy_get(cf_request_policy(&request));
		cb->min_dump_alloc = CF_NL_LARGE_MESSAGE;
	}
	if (!err && command->dump_start)
		err = command->dump_start(&request, dump);
	dump->err = finish(&request, err, cb->extack);
	if (!err)
		return 0;

	/* Before Linux 6.5, only the dump itself has an extack. */
	if (!cb->extack)
		dump->refusal = kmemdup(&request.error, sizeof(request.error), GFP_KERNEL);
	if (dump->refusal)
		return 0;
	cf_nl_dump_done(cb);
	return err;
}

int cf_nl_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	u8 number = command_number(cb->nlh);
	void *header;
	int got;

	if (dump_of(cb)->refusal) {
		cf_extack_copy(cb->extack, dump_of(cb)->refusal->text);
		return dump_of(cb)->err;
	}
	do {
		header = genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &cf_family,
				     NLM_F_MULTI, number);
		got = header ? cf_commands[number]->dump_next(dump_of(cb), skb) : -EMSGSIZE;
		if (got > 0)
			genlmsg_end(skb, header);
		else
			genlmsg_cancel(skb, header);
	} while (got > 0);

	if (got == -ENOMEM)
		NL_SET_ERR_MSG(cb->extack, "no memory to go on with the dump");
	return got == -EMSGSIZE && skb->len ? (int)skb->len : got;
}

int cf_nl_dump_done(struct netlink_callback *cb)
{
	const struct cf_command *command = cf_commands[command_number(cb->nlh)];
	struct cf_dump *dump = dump_of(cb);

	if (dump->state && command->dump_done)
		command->dump_done(dump);
	kfree(dump->refusal);
	kvfree(dump->state);
	cf_policy_put(dump->policy);
	return 0;
}
