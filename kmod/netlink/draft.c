// SPDX-License-Identifier: GPL-2.0
#include <linux/netlink.h>

#include "draft.h"

/* Finds the socket's draft, or makes an empty one. */
int cf_draft_get(struct cf_net *cn, u32 portid, struct cf_draft **result, struct cf_error *error)
{
	struct cf_draft *draft;
	unsigned int count = 0;

	lockdep_assert_held(&cn->mutex);
	list_for_each_entry(draft, &cn->drafts, node) {
		/* cppcheck-suppress uninitvar */
		if (draft->portid == portid) {
			*result = draft;
			return 0;
		}
		count++;
	}
	if (count == CF_MAX_DRAFTS)
		return cf_fail(error, -EBUSY, "%u other changes are being staged", count);

	draft = kzalloc(sizeof(*draft), GFP_KERNEL);
	if (draft)
		draft->policy = cf_policy_create();
	if (!draft || !draft->policy) {
		kfree(draft);
		return cf_fail(error, -ENOMEM, "no memory to stage a change");
	}
	draft->portid = portid;
	list_add(&draft->node, &cn->drafts);
	*result = draft;
	return 0;
}

/* Moves the open object, if there is one, into the draft. */
int cf_draft_close(struct cf_draft *draft, struct cf_error *error)
{
	int err;

	if (!draft->open)
		return 0;
	err = draft->seal(draft, error) ?: cf_policy_set_object(draft->policy, draft->open, error);
	cf_object_put(draft->open);
	draft->open = NULL;
	return err;
}

static void draft_free(struct cf_draft *draft)
{
	struct cf_flow **chunk;

	list_del(&draft->node);
	cf_object_put(draft->open);
	cf_policy_put(draft->policy);
	for (chunk = draft->chunk; chunk && *chunk; chunk++) {
		kvfree(*chunk);
		cond_resched();
	}
	kvfree(draft->chunk);
	kfree(draft);
}

void cf_draft_discard(struct cf_net *cn, u32 portid)
{
	struct cf_draft *draft, *next;

	lockdep_assert_held(&cn->mutex);
	list_for_each_entry_safe(draft, next, &cn->drafts, node)
		if (draft->portid == portid)
			draft_free(draft);
}

void cf_draft_discard_all(struct cf_net *cn)
{
	lockdep_assert_held(&cn->mutex);
	while (!list_empty(&cn->drafts))
		draft_free(list_first_entry(&cn->drafts, struct cf_draft, node));
}

void cf_draft_note_refusal(struct cf_net *cn, u32 portid)
{
	lockdep_assert_held(&cn->mutex);
	cf_draft_take_refusal(cn, portid);
	memmove(&cn->refused[1], &cn->refused[0], sizeof(cn->refused) - sizeof(cn->refused[0]));
	cn->refused[0] = portid;
}

/* Returns whether the socket had one. No socket of a program's has the number 0. */
bool cf_draft_take_refusal(struct cf_net *cn, u32 portid)
{
	unsigned int i, kept = 0;

	lockdep_assert_held(&cn->mutex);
	for (i = 0; i < CF_MAX_DRAFTS; i++)
		if (cn->refused[i] != portid)
			cn->refused[kept++] = cn->refused[i];
	if (kept < CF_MAX_DRAFTS)
		cn->refused[kept] = 0;
	return kept < CF_MAX_DRAFTS;
}

static int socket_closed(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *closed = data;
	struct cf_net *cn;

	if (event != NETLINK_URELEASE || closed->protocol != NETLINK_GENERIC)
		return NOTIFY_DONE;
	cn = cf_net_of(closed->net);
	/* Other programs' sockets should not wait for a long command of ours. */
	if (!closed->portid || (list_empty(&cn->drafts) && !READ_ONCE(cn->refused[0])))
		return NOTIFY_DONE;
	mutex_lock(&cn->mutex);
	cf_draft_discard(cn, closed->portid);
	cf_draft_take_refusal(cn, closed->portid);
	mutex_unlock(&cn->mutex);
	return NOTIFY_OK;
}

struct notifier_block cf_draft_notifier = {
	.notifier_call = socket_closed,
};
