// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "core/selector/selector.h"
#include "flow.h"
#include "policy.h"
#include "trans.h"

#define KEYS_A_MESSAGE 64U

/* The rules of a selector that is being staged. */
struct staged_selector {
	struct cf_object object;
	struct cf_selector_spec spec;
	struct cf_rect *rule;
	u32 count;
	u32 capacity;
	char files[];
};

struct key_dump {
	const struct cf_selector *selector;	/* held by the dump's policy */
	u32 sent;
};

static const struct nla_policy stage_policy[] = {
	[CUCKOOFLOW_A_SELECTOR_NAME]		= CF_NLA_NAME,
	[CUCKOOFLOW_A_SELECTOR_RULES]		= { .type = NLA_U32 },
	[CUCKOOFLOW_A_SELECTOR_IPV4_RULES]	= { .type = NLA_BINARY },
	[CUCKOOFLOW_A_SELECTOR_IPV6_RULES]	= { .type = NLA_BINARY },
	[CUCKOOFLOW_A_SELECTOR_FILES]		= { .type = NLA_BINARY,
						    .len = CF_SELECTOR_MAX_FILES },
	[CUCKOOFLOW_A_SELECTOR_BUDGET]		= NLA_POLICY_MIN(NLA_U32, 1),
	[CUCKOOFLOW_A_SELECTOR_PREFILTER]	= { .type = NLA_U32 },
};

/* A key's first attributes have the numbers of a flow's. */
static_assert((int)CUCKOOFLOW_A_KEY_DPORT == CUCKOOFLOW_A_FLOW_DPORT);

static const struct nla_policy key_policy[] = {
	CF_NLA_TUPLE,
	[CUCKOOFLOW_A_KEY_PROTO_LEN]	= NLA_POLICY_MAX(NLA_U8, 8),
	[CUCKOOFLOW_A_KEY_SRC_LEN]	= NLA_POLICY_MAX(NLA_U8, 128),
	[CUCKOOFLOW_A_KEY_DST_LEN]	= NLA_POLICY_MAX(NLA_U8, 128),
	[CUCKOOFLOW_A_KEY_SPORT_LEN]	= NLA_POLICY_MAX(NLA_U8, 16),
	[CUCKOOFLOW_A_KEY_DPORT_LEN]	= NLA_POLICY_MAX(NLA_U8, 16),
	[CUCKOOFLOW_A_KEY_WHITE]	= { .type = NLA_FLAG },
};

static const struct nla_policy update_policy[] = {
	[CUCKOOFLOW_A_SELECTOR_NAME]		= CF_NLA_NAME,
	[CUCKOOFLOW_A_SELECTOR_DIGEST]		= { .type = NLA_U64 },
	[CUCKOOFLOW_A_SELECTOR_KEY]		= NLA_POLICY_NESTED(key_policy),
	[CUCKOOFLOW_A_SELECTOR_WANTED_BYTES]	= { .type = NLA_U64 },
	[CUCKOOFLOW_A_SELECTOR_UNWANTED_BYTES]	= { .type = NLA_U64 },
};

static const struct nla_policy name_policy[] = {
	[CUCKOOFLOW_A_SELECTOR_NAME]	= CF_NLA_NAME,
};

static void staged_free(struct cf_object *object)
{
	struct staged_selector *staged = container_of(object, struct staged_selector, object);

	kvfree(staged->rule);
	kvfree(staged);
}

static const struct cf_object_ops staged_ops = { CF_OBJECT_SELECTOR, staged_free };

static struct staged_selector *open_selector(const struct cf_trans *trans)
{
	if (!trans->open || trans->open->ops != &staged_ops)
		return NULL;
	return container_of(trans->open, struct staged_selector, object);
}

static int seal(struct cf_trans *trans, struct cf_error *error)
{
	if (!open_selector(trans))
		return 0;
	return cf_fail(error, -EINVAL, "%s has fewer rules than were announced", trans->open->name);
}

static int begin(struct cf_request *request)
{
	struct nlattr **attr = request->attr, *files = attr[CUCKOOFLOW_A_SELECTOR_FILES];
	u32 capacity = cf_nla_get(u32, attr[CUCKOOFLOW_A_SELECTOR_RULES], 0);
	u32 files_len = files ? nla_len(files) : 0;
	int err = cf_trans_close(request->trans, &request->error);
	struct staged_selector *staged;

	if (err)
		return err;
	if (!capacity || capacity > CF_SELECTOR_MAX_RULES)
		return cf_refuse(request, -EINVAL, "a selector has 1 to %u rules, not %u",
				 CF_SELECTOR_MAX_RULES, capacity);
	staged = kvzalloc(struct_size(staged, files, files_len), CF_GFP);
	if (!staged)
		return cf_refuse(request, -ENOMEM, "no memory to stage a selector");
	cf_object_init(&staged->object, &staged_ops, nla_data(attr[CUCKOOFLOW_A_SELECTOR_NAME]));
	request->trans->open = &staged->object;
	request->trans->seal = seal;

	if (files)
		memcpy(staged->files, nla_data(files), files_len);
	staged->spec = (struct cf_selector_spec){
		.name = staged->object.name,
		.files = staged->files,
		.files_len = files_len,
		.budget = cf_nla_get(u32, attr[CUCKOOFLOW_A_SELECTOR_BUDGET], 0),
		.prefilter = cf_nla_get(u32, attr[CUCKOOFLOW_A_SELECTOR_PREFILTER],
					CF_PREFILTER_DEFAULT),
	};
	staged->capacity = capacity;
	staged->rule = kvmalloc_array(capacity, sizeof(*staged->rule), CF_GFP);
	return staged->rule ? 0 : cf_refuse(request, -ENOMEM, "no memory to stage %u rules", capacity);
}

static int append(struct cf_request *request, struct staged_selector *staged, int type,
		  enum cf_family family)
{
	const struct nlattr *attr = request->attr[type];
	unsigned int size = cf_rect_packed_size(family);
	int at, len = attr ? nla_len(attr) : 0;

	if (len % size)
		return cf_refuse(request, -EINVAL, "%d bytes are no whole number of rules", len);
	if (len / size > staged->capacity - staged->count)
		return cf_refuse(request, -E2BIG, "more rules than were announced");
	for (at = 0; at < len; at += size)
		staged->rule[staged->count++] = cf_rect_unpack(family, nla_data(attr) + at);
	return 0;
}

static int selector_stage(struct cf_request *request)
{
	int err = request->attr[CUCKOOFLOW_A_SELECTOR_NAME] ? begin(request) : 0;
	struct staged_selector *staged = open_selector(request->trans);
	struct cf_selector *selector;

	if (!err && !staged)
		return cf_refuse(request, -EINVAL,
				 "no selector is being staged: begin one with its name");
	err = err ?: append(request, staged, CUCKOOFLOW_A_SELECTOR_IPV4_RULES, CF_IPV4) ?:
		     append(request, staged, CUCKOOFLOW_A_SELECTOR_IPV6_RULES, CF_IPV6);
	if (err || staged->count < staged->capacity)
		return err;

	selector = cf_selector_build(&staged->spec, staged->rule, staged->count, &request->error);
	if (IS_ERR(selector))
		return PTR_ERR(selector);
	request->trans->open = &selector->object;
	cf_object_put(&staged->object);
	return 0;
}

const struct cf_command cf_nl_selector_stage = {
	CF_NL_POLICY(stage_policy),
	.flags = CF_NL_STAGES,
	.run = selector_stage,
};

/* An absent length defaults to the whole field, so that an omission can only narrow a key. */
static int get_key(struct cf_request *request, const struct nlattr *nest, struct cf_prekey *key)
{
	struct nlattr *attr[ARRAY_SIZE(key_policy)];
	int err = nla_parse_nested(attr, ARRAY_SIZE(attr) - 1, nest, NULL, NULL) ?:
		  cf_nl_get_tuple(request, attr, &key->tuple);
	struct cf_mask *shape = &key->shape;

	if (err)
		return err;
	*shape = cf_mask_full(key->tuple.family);
	shape->proto_len = cf_nla_get(u8, attr[CUCKOOFLOW_A_KEY_PROTO_LEN], shape->proto_len);
	shape->src_len = cf_nla_get(u8, attr[CUCKOOFLOW_A_KEY_SRC_LEN], shape->src_len);
	shape->dst_len = cf_nla_get(u8, attr[CUCKOOFLOW_A_KEY_DST_LEN], shape->dst_len);
	shape->sport_len = cf_nla_get(u8, attr[CUCKOOFLOW_A_KEY_SPORT_LEN], shape->sport_len);
	shape->dport_len = cf_nla_get(u8, attr[CUCKOOFLOW_A_KEY_DPORT_LEN], shape->dport_len);
	key->white = attr[CUCKOOFLOW_A_KEY_WHITE];
	return 0;
}

static int learn(struct cf_request *request, const struct cf_selector *old, struct cf_prekey *keys)
{
	u64 digest = nla_get_u64(request->attr[CUCKOOFLOW_A_SELECTOR_DIGEST]);
	const struct nlattr *attr;
	struct cf_selector *new;
	int left, err;
	u32 n = 0;

	cf_request_for_each(attr, CUCKOOFLOW_A_SELECTOR_KEY, request, left) {
		err = get_key(request, attr, &keys[n++]);
		if (err)
			return err;
	}
	new = cf_selector_learn(old, digest, keys, n, &request->error);
	if (IS_ERR_OR_NULL(new))
		return PTR_ERR_OR_ZERO(new);
	err = cf_nl_replace_object(request, &new->object);
	cf_object_put(&new->object);
	return err;
}

static int selector_update(struct cf_request *request)
{
	struct nlattr **attr = request->attr;
	struct cf_object *old = cf_nl_get_object(request, CF_OBJECT_SELECTOR,
						 attr[CUCKOOFLOW_A_SELECTOR_NAME]);
	int left, err = PTR_ERR_OR_ZERO(old) ?:
			cf_nl_require(request, attr[CUCKOOFLOW_A_SELECTOR_DIGEST], "digest");
	const struct nlattr *key;
	struct cf_prekey *keys;
	u32 n = 0;

	if (err)
		return err;
	cf_request_for_each(key, CUCKOOFLOW_A_SELECTOR_KEY, request, left)
		n++;
	keys = kvmalloc_array(n + 1, sizeof(*keys), CF_GFP);
	if (!keys)
		return cf_refuse(request, -ENOMEM, "no memory for %u keys", n);

	cf_object_get(old);
	err = learn(request, cf_selector_of(old), keys);
	if (!err)
		cf_selector_account(cf_selector_of(old), (struct cf_selector_traffic){
			cf_nla_get(u64, attr[CUCKOOFLOW_A_SELECTOR_WANTED_BYTES], 0),
			cf_nla_get(u64, attr[CUCKOOFLOW_A_SELECTOR_UNWANTED_BYTES], 0),
		});
	cf_object_put(old);
	kvfree(keys);
	return err;
}

const struct cf_command cf_nl_selector_update = {
	CF_NL_POLICY(update_policy),
	.run = selector_update,
};

static int selector_dump_start(struct cf_request *request, struct cf_dump *dump)
{
	const struct nlattr *name = nlmsg_find_attr(request->header, GENL_HDRLEN,
						    CUCKOOFLOW_A_SELECTOR_NAME);
	const struct cf_object *object;
	struct key_dump *state;

	if (!name)
		return 0;
	object = cf_nl_get_object(request, CF_OBJECT_SELECTOR, name);
	if (IS_ERR(object))
		return PTR_ERR(object);
	state = kzalloc(sizeof(*state), GFP_KERNEL);
	if (!state)
		return cf_refuse(request, -ENOMEM, "no memory for a dump");
	state->selector = cf_selector_of(object);
	dump->state = state;
	return 0;
}

static int put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, CUCKOOFLOW_A_SELECTOR_PAD);
}

static bool put_filters(struct sk_buff *skb, const struct cf_selector *selector)
{
	struct cf_approx_info approx = cf_approx_info(selector->base->approx);
	struct cf_prefilter_info keys = {};

	if (selector->prefilter)
		keys = cf_prefilter_info(selector->prefilter);
	return nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_BUDGET, selector->base->budget) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_PREFILTER, selector->base->prefilter_size) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_PROBES, approx.probes) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_BUCKET_BITS, approx.bucket_bits) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_CAPACITY, keys.capacity) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_BLACKKEYS, keys.keys - keys.whitekeys) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_WHITEKEYS, keys.whitekeys);
}

static int put_summary(struct cf_dump *dump, struct sk_buff *skb,
		       const struct cf_selector *selector)
{
	const struct cf_selector_base *base = selector->base;
	struct cf_selector_traffic latest, total;

	mutex_lock(&dump->cn->mutex);
	latest = base->latest;
	total = base->total;
	mutex_unlock(&dump->cn->mutex);

	if (nla_put_string(skb, CUCKOOFLOW_A_SELECTOR_NAME, selector->object.name) ||
	    nla_put_u32(skb, CUCKOOFLOW_A_SELECTOR_RULES, base->n_rules) ||
	    nla_put(skb, CUCKOOFLOW_A_SELECTOR_FILES, base->files_len, base->files) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_DIGEST, base->digest) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_MEMORY, cf_selector_memory(selector)) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_WANTED_BYTES, latest.wanted) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_UNWANTED_BYTES, latest.unwanted) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_TOTAL_WANTED_BYTES, total.wanted) ||
	    put_u64(skb, CUCKOOFLOW_A_SELECTOR_TOTAL_UNWANTED_BYTES, total.unwanted) ||
	    (selector->object.approximate && put_filters(skb, selector)))
		return -EMSGSIZE;
	dump->index++;
	return 1;
}

static int put_key(struct sk_buff *skb, struct cf_prekey key)
{
	struct nlattr *nest = nla_nest_start(skb, CUCKOOFLOW_A_SELECTOR_KEY);

	if (!nest || nla_put_u8(skb, CUCKOOFLOW_A_KEY_PROTO, key.tuple.proto) ||
	    cf_nl_put_addr(skb, CUCKOOFLOW_A_KEY_SRC, key.tuple.family, key.tuple.src) ||
	    cf_nl_put_addr(skb, CUCKOOFLOW_A_KEY_DST, key.tuple.family, key.tuple.dst) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_KEY_SPORT, key.tuple.sport) ||
	    nla_put_u16(skb, CUCKOOFLOW_A_KEY_DPORT, key.tuple.dport) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_KEY_PROTO_LEN, key.shape.proto_len) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_KEY_SRC_LEN, key.shape.src_len) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_KEY_DST_LEN, key.shape.dst_len) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_KEY_SPORT_LEN, key.shape.sport_len) ||
	    nla_put_u8(skb, CUCKOOFLOW_A_KEY_DPORT_LEN, key.shape.dport_len) ||
	    (key.white && nla_put_flag(skb, CUCKOOFLOW_A_KEY_WHITE)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_keys(struct key_dump *state, struct sk_buff *skb)
{
	const struct cf_prefilter *prefilter = state->selector->prefilter;
	u32 i, left = prefilter ? cf_prefilter_info(prefilter).keys - state->sent : 0;

	for (i = 0; i < min(left, KEYS_A_MESSAGE); i++)
		if (put_key(skb, cf_prefilter_key(prefilter, state->sent + i)))
			return -EMSGSIZE;
	state->sent += i;
	return i > 0;
}

static int selector_dump_next(struct cf_dump *dump, struct sk_buff *skb)
{
	struct key_dump *state = dump->state;
	const struct cf_object *object;

	if (state)
		return dump->index ? put_keys(state, skb) : put_summary(dump, skb, state->selector);
	object = cf_nl_dump_object(dump, CF_OBJECT_SELECTOR);
	return object ? put_summary(dump, skb, cf_selector_of(object)) : 0;
}

const struct cf_command cf_nl_selector_get = {
	CF_NL_POLICY(name_policy),
	.dump_start = selector_dump_start,
	.dump_next = selector_dump_next,
};
