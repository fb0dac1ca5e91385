// SPDX-License-Identifier: GPL-2.0
#include "clock.h"
#include "commands.h"
#include "core/policy/list_edit.h"
#include "elem_timeout.h"
#include "policy.h"
#include "trans.h"

#define PREFIXES_A_MESSAGE 512U

struct list_dump {
	const struct cf_list *list;	/* held by the dump's policy */
	enum cf_family family;
	struct cf_list_cursor cursor;
	u32 sent;			/* of this family */
};

static const struct nla_policy stage_policy[] = {
	[CUCKOOFLOW_A_LIST_NAME]		= CF_NLA_NAME,
	[CUCKOOFLOW_A_LIST_IPV4_COUNT]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_LIST_IPV6_COUNT]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_LIST_IPV4_PREFIXES]	= { .type = NLA_BINARY },
	[CUCKOOFLOW_A_LIST_IPV6_PREFIXES]	= { .type = NLA_BINARY },
	[CUCKOOFLOW_A_LIST_KEEP]		= { .type = NLA_FLAG },
	[CUCKOOFLOW_A_LIST_TIMEOUTS]		= { .type = NLA_BINARY },
};

static const struct nla_policy commit_policy[] = {
	[CUCKOOFLOW_A_LIST_EDIT]	= NLA_POLICY_MAX(NLA_U32, CUCKOOFLOW_EDIT_DELETE),
};

static const struct nla_policy name_policy[] = {
	[CUCKOOFLOW_A_LIST_NAME]	= CF_NLA_NAME,
};

static const struct nla_policy test_policy[] = {
	[CUCKOOFLOW_A_LIST_NAME]	= CF_NLA_NAME,
	[CUCKOOFLOW_A_LIST_ADDRESS]	= CF_NLA_ADDRESS,
	[CUCKOOFLOW_A_LIST_PREFIX_LEN]	= NLA_POLICY_MAX(NLA_U8, 128),
};

static int prefixes_type(enum cf_family family)
{
	return family == CF_IPV4 ? CUCKOOFLOW_A_LIST_IPV4_PREFIXES : CUCKOOFLOW_A_LIST_IPV6_PREFIXES;
}

static int seal(struct cf_trans *trans, struct cf_error *error)
{
	if (cf_list_complete(cf_list_of(trans->open)))
		return 0;
	return cf_fail(error, -EINVAL, "%s has fewer prefixes than were announced",
		       trans->open->name);
}

static int begin(struct cf_request *request)
{
	const u32 count[CF_FAMILIES] = {
		cf_nla_get(u32, request->attr[CUCKOOFLOW_A_LIST_IPV4_COUNT], 0),
		cf_nla_get(u32, request->attr[CUCKOOFLOW_A_LIST_IPV6_COUNT], 0),
	};
	const char *name = nla_data(request->attr[CUCKOOFLOW_A_LIST_NAME]);
	int err = cf_trans_close(request->trans, &request->error);
	struct cf_list *list;

	if (err)
		return err;
	list = cf_list_create(name, count, &request->error);
	if (IS_ERR(list))
		return PTR_ERR(list);
	list->keep = nla_get_flag(request->attr[CUCKOOFLOW_A_LIST_KEEP]);
	request->trans->open = &list->object;
	request->trans->seal = seal;
	return 0;
}

static int need_open_list(struct cf_request *request)
{
	if (request->trans->open && request->trans->seal == seal)
		return 0;
	return cf_refuse(request, -EINVAL, "no list is being staged: begin one with its name");
}

/* The expiry of the message's prefix number @i. */
static int get_expiry(struct cf_request *request, u32 i, u32 second, u32 *expires)
{
	const struct nlattr *attr = request->attr[CUCKOOFLOW_A_LIST_TIMEOUTS];
	u32 timeout = 0;

	if (attr && i >= nla_len(attr) / sizeof(timeout))
		return cf_refuse(request, -EINVAL, "there are fewer timeouts than prefixes");
	if (attr)
		timeout = ((const u32 *)nla_data(attr))[i];
	if (timeout == U32_MAX)
		*expires = CF_EXPIRES_NEVER;
	else if (timeout <= CF_MAX_ELEM_TIMEOUT)
		*expires = timeout ? second + timeout : CF_EXPIRES_DECLARED;
	else
		return cf_refuse(request, -ERANGE, "a timeout is at most %u seconds, not %u",
				 CF_MAX_ELEM_TIMEOUT, timeout);
	return 0;
}

static int append(struct cf_request *request, enum cf_family family, u32 *taken)
{
	const struct nlattr *attr = request->attr[prefixes_type(family)];
	struct cf_spans *spans = cf_list_of(request->trans->open)->base[family];
	u32 expires, second = cf_timeout_second(cf_clock_now());
	unsigned int size = cf_addr_bytes(family) + 1;
	int at, err = 0;

	if (!attr)
		return 0;
	if (nla_len(attr) % size)
		return cf_refuse(request, -EINVAL, "%d bytes are no whole number of prefixes",
				 nla_len(attr));
	for (at = 0; at < nla_len(attr) && !err; at += size) {
		struct cf_prefix prefix = cf_prefix_unpack(family, nla_data(attr) + at);

		err = get_expiry(request, (*taken)++, second, &expires) ?:
		      cf_spans_append(spans, &prefix, expires, &request->error);
	}
	return err;
}

static int list_stage(struct cf_request *request)
{
	int err = request->attr[CUCKOOFLOW_A_LIST_NAME] ? begin(request) : need_open_list(request);
	u32 taken = 0;

	return err ?: append(request, CF_IPV4, &taken) ?: append(request, CF_IPV6, &taken);
}

const struct cf_command cf_nl_list_stage = {
	CF_NL_POLICY(stage_policy),
	.flags = CF_NL_STAGES,
	.run = list_stage,
};

static int total(const struct cf_list *list)
{
	return cf_list_count(list, CF_IPV4) + cf_list_count(list, CF_IPV6);
}

/* A kept list, with the prefixes of @staged as if commands had added them. */
static struct cf_list *make_kept(const struct cf_list *staged, struct cf_error *error)
{
	static const u32 none[CF_FAMILIES];
	struct cf_list *list, *empty = cf_list_create(staged->object.name, none, error);

	if (IS_ERR(empty))
		return empty;
	empty->keep = true;
	list = cf_list_combine(empty, staged, true, error);
	cf_object_put(&empty->object);
	return list;
}

/* Returns a reference to what @edit makes of @old, which may be NULL; or an ERR_PTR(). */
static struct cf_list *edited(struct cf_list *old, struct cf_list *staged, u32 edit,
			      struct cf_error *error)
{
	if (edit == CUCKOOFLOW_EDIT_LOAD)
		return old && old->keep && !staged->keep ? make_kept(staged, error) :
							   cf_list_inherit(staged, old, error);
	if (old)
		return cf_list_combine(old, staged, edit == CUCKOOFLOW_EDIT_ADD, error);
	if (edit == CUCKOOFLOW_EDIT_ADD && staged->keep)
		return make_kept(staged, error);
	return ERR_PTR(cf_object_missing(CF_OBJECT_LIST, staged->object.name, error));
}

static int list_commit(struct cf_request *request)
{
	u32 edit = cf_nla_get(u32, request->attr[CUCKOOFLOW_A_LIST_EDIT], CUCKOOFLOW_EDIT_LOAD);
	int changed, err = need_open_list(request) ?: seal(request->trans, &request->error);
	struct cf_list *staged, *list, *old;
	struct cf_object *object;

	if (err)
		return err;
	staged = cf_list_of(request->trans->open);
	object = cf_policy_find(cf_request_policy(request), CF_OBJECT_LIST, staged->object.name);
	old = object ? cf_list_of(object) : NULL;
	list = edited(old, staged, edit, &request->error);
	if (IS_ERR(list))
		return PTR_ERR(list);

	changed = edit == CUCKOOFLOW_EDIT_LOAD || !old ? total(staged) :
							 abs(total(list) - total(old));
	if (list != old)
		err = cf_nl_replace_object(request, &list->object);
	cf_object_put(&list->object);
	cf_elem_timeout_watch(request->cn);
	return err ?: nla_put_u32(request->reply, CUCKOOFLOW_A_LIST_CHANGED, changed);
}

const struct cf_command cf_nl_list_commit = {
	CF_NL_POLICY(commit_policy),
	.flags = CF_NL_COMMITS,
	.run = list_commit,
	.reply_size = 16,
};

static int list_dump_start(struct cf_request *request, struct cf_dump *dump)
{
	const struct nlattr *name = nlmsg_find_attr(request->header, GENL_HDRLEN,
						    CUCKOOFLOW_A_LIST_NAME);
	const struct cf_object *object;
	struct list_dump *state;

	if (!name)
		return 0;
	object = cf_nl_get_object(request, CF_OBJECT_LIST, name);
	if (IS_ERR(object))
		return PTR_ERR(object);
	state = kzalloc(sizeof(*state), GFP_KERNEL);
	if (!state)
		return cf_refuse(request, -ENOMEM, "no memory for a dump");
	state->list = cf_list_of(object);
	dump->state = state;
	return 0;
}

static int put_summary(struct cf_dump *dump, struct sk_buff *skb, const struct cf_list *list)
{
	if (nla_put_string(skb, CUCKOOFLOW_A_LIST_NAME, list->object.name) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_LIST_IPV4_COUNT, cf_list_count(list, CF_IPV4)) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_LIST_IPV6_COUNT, cf_list_count(list, CF_IPV6)) ||
	    nla_put_u64_64bit(skb, CUCKOOFLOW_A_LIST_MEMORY, cf_list_bytes(list),
			      CUCKOOFLOW_A_LIST_PAD) ||
	    (list->keep && nla_put_flag(skb, CUCKOOFLOW_A_LIST_KEEP)))
		return -EMSGSIZE;
	dump->index++;
	return 1;
}

/* Seconds left. An expired element is in force until the sweep, so it reports one second. */
static u32 timeout_of(u32 expires, u32 second)
{
	u32 end = expires & CF_EXPIRES_END;

	if (end == CF_EXPIRES_NEVER)
		return U32_MAX;
	return end > second ? end - second : !!end;
}

static int put_prefixes(struct list_dump *state, struct sk_buff *skb)
{
	u32 i, count, size, expiries = 0, second = cf_timeout_second(cf_clock_now());
	struct nlattr *prefixes, *timeouts, *declared;
	struct cf_prefix prefix;

	while (state->sent == cf_list_count(state->list, state->family)) {
		if (state->family == CF_IPV6)
			return 0;
		*state = (struct list_dump){ state->list, CF_IPV6 };
	}
	count = min(cf_list_count(state->list, state->family) - state->sent, PREFIXES_A_MESSAGE);
	size = cf_addr_bytes(state->family) + 1;
	prefixes = nla_reserve(skb, prefixes_type(state->family), count * size);
	timeouts = nla_reserve(skb, CUCKOOFLOW_A_LIST_TIMEOUTS, count * sizeof(u32));
	declared = nla_reserve(skb, CUCKOOFLOW_A_LIST_DECLARED, count);
	if (!prefixes || !timeouts || !declared)
		return -EMSGSIZE;
	for (i = 0; i < count; i++) {
		u32 expires = cf_list_next(state->list, state->family, &state->cursor, &prefix);

		cf_prefix_pack(&prefix, nla_data(prefixes) + i * size);
		((u32 *)nla_data(timeouts))[i] = timeout_of(expires, second);
		((u8 *)nla_data(declared))[i] = !!(expires & CF_EXPIRES_DECLARED);
		expiries |= expires;
	}
	if (expiries == CF_EXPIRES_DECLARED)
		nlmsg_trim(skb, timeouts);
	state->sent += count;
	return 1;
}

static int list_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	struct list_dump *state = dump->state;
	const struct cf_object *object;

	if (state)
		return dump->index ? put_prefixes(state, skb) : put_summary(dump, skb, state->list);
	object = cf_nl_dump_object(dump, CF_OBJECT_LIST);
	return object ? put_summary(dump, skb, cf_list_of(object)) : 0;
}

const struct cf_command cf_nl_list_get = {
	CF_NL_POLICY(name_policy),
	.dump_start = list_dump_start,
	.dump_next = list_dump_next,
};

static int list_test(struct cf_request *request)
{
	struct nlattr **attr = request->attr;
	struct cf_object *object = cf_nl_get_object(request, CF_OBJECT_LIST,
						    attr[CUCKOOFLOW_A_LIST_NAME]);
	struct cf_prefix prefix, entry;
	int err = PTR_ERR_OR_ZERO(object) ?:
		  cf_nl_get_prefix(request, attr[CUCKOOFLOW_A_LIST_ADDRESS],
				   attr[CUCKOOFLOW_A_LIST_PREFIX_LEN], &prefix);

	if (err || !cf_list_find(cf_list_of(object), &prefix, &entry))
		return err;
	return cf_nl_put_prefix(request->reply, CUCKOOFLOW_A_LIST_ADDRESS,
				CUCKOOFLOW_A_LIST_PREFIX_LEN, &entry);
}

const struct cf_command cf_nl_list_test = {
	CF_NL_POLICY(test_policy),
	.run = list_test,
	.reply_size = 64,
};

static int list_destroy(struct cf_request *request)
{
	struct cf_object *object = cf_nl_get_object(request, CF_OBJECT_LIST,
						    request->attr[CUCKOOFLOW_A_LIST_NAME]);

	return PTR_ERR_OR_ZERO(object) ?: cf_nl_remove_object(request, object);
}

const struct cf_command cf_nl_list_destroy = {
	CF_NL_POLICY(name_policy),
	.run = list_destroy,
};
