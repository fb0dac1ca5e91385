// SPDX-License-Identifier: GPL-2.0
#include <linux/netlink.h>

#include "trans.h"

/* Finds the socket's transaction, or makes an empty one. */
int cf_trans_get(struct cf_net *cn, u32 portid, struct cf_trans **result, struct cf_error *error)
{
	struct cf_trans *trans;
	unsigned int count = 0;

	lockdep_assert_held(&cn->mutex);
	list_for_each_entry(trans, &cn->transactions, node) {
		/* cppcheck-suppress uninitvar */
		if (trans->portid == portid) {
			*result = trans;
			return 0;
		}
		count++;
	}
	if (count == CF_MAX_TRANS)
		return cf_fail(error, -EBUSY, "%u other changes are being staged", count);

	trans = kzalloc(sizeof(*trans), GFP_KERNEL);
	if (trans)
		trans->policy = cf_policy_create();
	if (!trans || !trans->policy) {
		kfree(trans);
		return cf_fail(error, -ENOMEM, "no memory to stage a change");
	}
	trans->portid = portid;
	list_add(&trans->node, &cn->transactions);
	*result = trans;
	return 0;
}

/* Moves the open object, if there is one, into the transaction. */
int cf_trans_close(struct cf_trans *trans, struct cf_error *error)
{
	int err;

	if (!trans->open)
		return 0;
	err = trans->seal(trans, error) ?: cf_policy_set_object(trans->policy, trans->open, error);
	cf_object_put(trans->open);
	trans->open = NULL;
	return err;
}

static void trans_free(struct cf_trans *trans)
{
	struct cf_flow **chunk;

	list_del(&trans->node);
	cf_object_put(trans->open);
	cf_policy_put(trans->policy);
	for (chunk = trans->chunk; chunk && *chunk; chunk++) {
		kvfree(*chunk);
		cond_resched();
	}
	kvfree(trans->chunk);
	kfree(trans);
}

void cf_trans_discard(struct cf_net *cn, u32 portid)
{
	struct cf_trans *trans, *next;

	lockdep_assert_held(&cn->mutex);
	list_for_each_entry_safe(trans, next, &cn->transactions, node)
		if (trans->portid == portid)
			trans_free(trans);
}

void cf_trans_discard_all(struct cf_net *cn)
{
	lockdep_assert_held(&cn->mutex);
	while (!list_empty(&cn->transactions))
		trans_free(list_first_entry(&cn->transactions, struct cf_trans, node));
}

void cf_trans_set_refused(struct cf_net *cn, u32 portid)
{
	lockdep_assert_held(&cn->mutex);
	cf_trans_take_refusal(cn, portid);
	memmove(&cn->refused[1], &cn->refused[0], sizeof(cn->refused) - sizeof(cn->refused[0]));
	cn->refused[0] = portid;
}

/*
 * Clears the socket's refused mark, and returns whether it was set. 0 marks an
 * unused element, since no userspace socket has that port ID.
 */
bool cf_trans_take_refusal(struct cf_net *cn, u32 portid)
{
	unsigned int i, kept = 0;

	lockdep_assert_held(&cn->mutex);
	for (i = 0; i < CF_MAX_TRANS; i++)
		if (cn->refused[i] != portid)
			cn->refused[kept++] = cn->refused[i];
	if (kept < CF_MAX_TRANS)
		cn->refused[kept] = 0;
	return kept < CF_MAX_TRANS;
}

static int socket_closed(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *closed = data;
	struct cf_net *cn;

	if (event != NETLINK_URELEASE || closed->protocol != NETLINK_GENERIC)
		return NOTIFY_DONE;
	cn = cf_net_of(closed->net);
	/* Other programs' sockets should not wait for a long command of ours. */
	if (!closed->portid || (list_empty(&cn->transactions) && !READ_ONCE(cn->refused[0])))
		return NOTIFY_DONE;
	mutex_lock(&cn->mutex);
	cf_trans_discard(cn, closed->portid);
	cf_trans_take_refusal(cn, closed->portid);
	mutex_unlock(&cn->mutex);
	return NOTIFY_OK;
}

struct notifier_block cf_trans_notifier = {
	.notifier_call = socket_closed,
};
