// SPDX-License-Identifier: GPL-2.0
#include "attrs.h"
#include "selectors.h"

#define KEYS_A_MESSAGE 400	/* an IPv6 key takes 112 bytes */

/* Puts as many rules of one family as fit, and returns where it stopped. */
static size_t put_rules(struct nlmsghdr *request, const struct ruleset *set, size_t i)
{
	enum cf_family family = set->rule[i].family;
	size_t len = 0, size = cf_rect_packed_size(family);
	u8 packed[CLIENT_PAYLOAD];

	while (i < set->count && set->rule[i].family == family && len + size <= sizeof(packed)) {
		cf_rect_pack(&set->rule[i++], packed + len);
		len += size;
	}
	mnl_attr_put(request, family == CF_IPV4 ? CUCKOOFLOW_A_SELECTOR_IPV4_RULES :
						  CUCKOOFLOW_A_SELECTOR_IPV6_RULES, len, packed);
	return i;
}

int selectors_stage(struct client *client, const struct cf_selector_spec *spec,
		    const struct ruleset *set)
{
	struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_SELECTOR_STAGE);
	int err;

	mnl_attr_put_strz(request, CUCKOOFLOW_A_SELECTOR_NAME, spec->name);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_SELECTOR_RULES, set->count);
	mnl_attr_put(request, CUCKOOFLOW_A_SELECTOR_FILES, spec->files_len, spec->files);
	mnl_attr_put_u32(request, CUCKOOFLOW_A_SELECTOR_PREFILTER, spec->prefilter);
	if (spec->budget)
		mnl_attr_put_u32(request, CUCKOOFLOW_A_SELECTOR_BUDGET, spec->budget);
	err = client_send(client, NULL, NULL);

	for (size_t i = 0; i < set->count && !err; err = client_send(client, NULL, NULL))
		i = put_rules(client_request(client, CUCKOOFLOW_CMD_SELECTOR_STAGE), set, i);
	return err;
}

static void put_key(struct nlmsghdr *request, const struct cf_prekey *key)
{
	struct nlattr *nest = mnl_attr_nest_start(request, CUCKOOFLOW_A_SELECTOR_KEY);

	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_PROTO, key->tuple.proto);
	attr_put_addr(request, CUCKOOFLOW_A_KEY_SRC, key->tuple.family, key->tuple.src);
	attr_put_addr(request, CUCKOOFLOW_A_KEY_DST, key->tuple.family, key->tuple.dst);
	mnl_attr_put_u16(request, CUCKOOFLOW_A_KEY_SPORT, key->tuple.sport);
	mnl_attr_put_u16(request, CUCKOOFLOW_A_KEY_DPORT, key->tuple.dport);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_PROTO_LEN, key->shape.proto_len);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_SRC_LEN, key->shape.src_len);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_DST_LEN, key->shape.dst_len);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_SPORT_LEN, key->shape.sport_len);
	mnl_attr_put_u8(request, CUCKOOFLOW_A_KEY_DPORT_LEN, key->shape.dport_len);
	if (key->white)
		mnl_attr_put(request, CUCKOOFLOW_A_KEY_WHITE, 0, "");
	mnl_attr_nest_end(request, nest);
}

/* The lightest keys go first, so that the heaviest end up newest. */
int selectors_update(struct client *client, const char *name, const struct update *update)
{
	size_t end = update->count;
	int err;

	do {
		struct nlmsghdr *request = client_request(client, CUCKOOFLOW_CMD_SELECTOR_UPDATE);
		size_t start = end - min_t(size_t, end, KEYS_A_MESSAGE);

		mnl_attr_put_strz(request, CUCKOOFLOW_A_SELECTOR_NAME, name);
		mnl_attr_put_u64(request, CUCKOOFLOW_A_SELECTOR_DIGEST, update->digest);
		for (size_t i = start; i < end; i++)
			put_key(request, &update->keys[i]);
		if (!start) {
			mnl_attr_put_u64(request, CUCKOOFLOW_A_SELECTOR_WANTED_BYTES,
					 update->traffic.wanted);
			mnl_attr_put_u64(request, CUCKOOFLOW_A_SELECTOR_UNWANTED_BYTES,
					 update->traffic.unwanted);
		}
		err = client_try(client, NULL, NULL);
		end = start;
	} while (!err && end);
	return err == -ESTALE ? 1 : err ? client_refused(client, err) : 0;
}

static void read_key(const struct nlattr *nest, const struct selector_reader *reader)
{
	const struct nlattr *attr[CUCKOOFLOW_A_KEY_MAX + 1];
	struct cf_prefix src, dst;

	attrs_in(nest, attr);
	src = attr_prefix(attr[CUCKOOFLOW_A_KEY_SRC], attr[CUCKOOFLOW_A_KEY_SRC_LEN]);
	dst = attr_prefix(attr[CUCKOOFLOW_A_KEY_DST], attr[CUCKOOFLOW_A_KEY_DST_LEN]);
	reader->key(&(struct cf_prekey){
		.tuple = {
			src.addr, dst.addr, attr_number(attr[CUCKOOFLOW_A_KEY_SPORT]),
			attr_number(attr[CUCKOOFLOW_A_KEY_DPORT]),
			attr_number(attr[CUCKOOFLOW_A_KEY_PROTO]), src.family
		},
		.shape = {
			src.family, src.len, dst.len, attr_number(attr[CUCKOOFLOW_A_KEY_PROTO_LEN]),
			attr_number(attr[CUCKOOFLOW_A_KEY_SPORT_LEN]),
			attr_number(attr[CUCKOOFLOW_A_KEY_DPORT_LEN])
		},
		.white = attr[CUCKOOFLOW_A_KEY_WHITE],
	}, reader->data);
}

static void read_info(const struct nlattr **attr, const struct selector_reader *reader)
{
	const struct nlattr *files = attr[CUCKOOFLOW_A_SELECTOR_FILES];
	struct selector_info info = {
		.rules = attr_number(attr[CUCKOOFLOW_A_SELECTOR_RULES]),
		.budget = attr_number(attr[CUCKOOFLOW_A_SELECTOR_BUDGET]),
		.prefilter = attr_number(attr[CUCKOOFLOW_A_SELECTOR_PREFILTER]),
		.digest = attr_number(attr[CUCKOOFLOW_A_SELECTOR_DIGEST]),
		.memory = attr_number(attr[CUCKOOFLOW_A_SELECTOR_MEMORY]),
		.probes = attr_number(attr[CUCKOOFLOW_A_SELECTOR_PROBES]),
		.bucket_bits = attr_number(attr[CUCKOOFLOW_A_SELECTOR_BUCKET_BITS]),
		.capacity = attr_number(attr[CUCKOOFLOW_A_SELECTOR_CAPACITY]),
		.blackkeys = attr_number(attr[CUCKOOFLOW_A_SELECTOR_BLACKKEYS]),
		.whitekeys = attr_number(attr[CUCKOOFLOW_A_SELECTOR_WHITEKEYS]),
		.latest.wanted = attr_number(attr[CUCKOOFLOW_A_SELECTOR_WANTED_BYTES]),
		.latest.unwanted = attr_number(attr[CUCKOOFLOW_A_SELECTOR_UNWANTED_BYTES]),
		.total.wanted = attr_number(attr[CUCKOOFLOW_A_SELECTOR_TOTAL_WANTED_BYTES]),
		.total.unwanted = attr_number(attr[CUCKOOFLOW_A_SELECTOR_TOTAL_UNWANTED_BYTES]),
	};

	strscpy(info.name, attr_text(attr[CUCKOOFLOW_A_SELECTOR_NAME]), sizeof(info.name));
	if (files) {
		info.files_len = min_t(u32, mnl_attr_get_payload_len(files), CF_SELECTOR_MAX_FILES);
		memcpy(info.files, mnl_attr_get_payload(files), info.files_len);
	}
	reader->info(&info, reader->data);
}

static int read_selector(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_SELECTOR_MAX + 1];
	const struct selector_reader *reader = data;

	attrs_of(message, attr);
	if (attr[CUCKOOFLOW_A_SELECTOR_NAME] && reader->info)
		read_info(attr, reader);
	if (reader->key)
		attrs_for_each(nest, CUCKOOFLOW_A_SELECTOR_KEY, message)
			read_key(nest, reader);
	return 0;
}

int selectors_dump(struct client *client, const char *name, struct selector_reader *reader)
{
	struct nlmsghdr *request = client_dump(client, CUCKOOFLOW_CMD_SELECTOR_GET);

	if (name)
		mnl_attr_put_strz(request, CUCKOOFLOW_A_SELECTOR_NAME, name);
	return client_send(client, read_selector, reader);
}
