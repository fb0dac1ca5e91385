// SPDX-License-Identifier: GPL-2.0
#include "backends.h"
#include "core/policy/nat_line.h"
#include "lib/json.h"
#include "lib/value.h"

static const char *const mode_names[] = {
	[CUCKOOFLOW_POOL_MODE_MARK] = "mark",
	[CUCKOOFLOW_POOL_MODE_NAT] = "nat",
	[CUCKOOFLOW_POOL_MODE_DIRECT] = "direct",
	[CUCKOOFLOW_POOL_MODE_IPIP] = "ipip",
};

static const char *const family_names[CF_FAMILIES] = { "ipv4", "ipv6" };

static bool parse_hex_key(const char *text, u8 key[CF_POOL_KEY_BYTES])
{
	size_t len = 2UL * CF_POOL_KEY_BYTES;

	if (strlen(text) != len || strspn(text, "0123456789abcdefABCDEF") != len)
		return false;
	for (size_t i = 0; i < CF_POOL_KEY_BYTES; i++)
		key[i] = strtoul((char[]){ text[2 * i], text[2 * i + 1], '\0' }, NULL, 16);
	return true;
}

/* Balancers of different releases must agree, so this can never change. */
static void derive_key(const char *text, u8 key[CF_POOL_KEY_BYTES])
{
	siphash_key_t state = {};

	for (; *text; text++)
		state = (siphash_key_t){ { cf_siphash(&state, NULL, 0, (u8)*text, 1),
					   cf_siphash(&state, NULL, 0, (u8)*text, 2) } };
	put_unaligned_be64(state.key[0], key);
	put_unaligned_be64(state.key[1], key + sizeof(u64));
}

static int parse_key(struct words *words, struct backends *backends)
{
	const char *text = words_take(words, "the key");

	if (!text)
		return -1;
	if (backends->keyed)
		return words_fail(words, "the pool has a key already");
	backends->keyed = true;
	if (!parse_hex_key(text, backends->key))
		derive_key(text, backends->key);
	return 0;
}

const char *backends_mode_name(const struct backends *backends)
{
	return backends->mode < ARRAY_SIZE(mode_names) ? mode_names[backends->mode] : "unknown";
}

const char *backends_format(char *to, const struct backends *backends, u32 index)
{
	const struct cf_backend *backend = &backends->backend[index];

	if (backends->mode == CUCKOOFLOW_POOL_MODE_MARK)
		format_number(to, backend->value);
	else
		format_endpoint(to, &(struct endpoint){ backend->addr, backends->family, backend->port,
							backend->port });
	return to;
}

static bool has_numbers(const struct backends *backends)
{
	return backends->count && backends->mode == CUCKOOFLOW_POOL_MODE_MARK;
}

static int mixed(struct words *words)
{
	return words_fail(words, "a pool is all numbers, all IPv4 addresses or all IPv6 ones");
}

static int set_family(struct words *words, struct backends *backends, enum cf_family family)
{
	if (has_numbers(backends) || (backends->has_family && backends->family != family))
		return mixed(words);
	backends->has_family = true;
	backends->family = family;
	backends->mode = backends->mode ?: CUCKOOFLOW_POOL_MODE_NAT;
	return 0;
}

static int set_mode(struct words *words, struct backends *backends, enum cuckooflow_pool_mode mode)
{
	if (has_numbers(backends))
		return words_fail(words, "a %s pool holds addresses, not numbers", mode_names[mode]);
	if (backends->mode_given && backends->mode != mode)
		return words_fail(words, "the pool is %s already", backends_mode_name(backends));
	backends->mode_given = true;
	backends->mode = mode;
	return 0;
}

static int parse_place(struct words *words, const char *word, struct backends *backends,
		       struct cf_backend *backend)
{
	struct cf_error error;
	struct endpoint end;
	u64 value;

	if (!strpbrk(word, ".:")) {
		if (!parse_number(word, &value) || !value || value > U32_MAX)
			return words_fail(words,
					  "a backend is an address, or a number from 1 to %u, not '%.60s'",
					  U32_MAX, word);
		backend->value = value;
		return backends->mode == CUCKOOFLOW_POOL_MODE_MARK ? 0 : mixed(words);
	}
	if (parse_endpoint(word, &end, &error) || cf_target_check(end.family, end.addr, &error))
		return words_fail(words, "%.60s: %s", word, error.text);
	if (end.has_port && !end.port)
		return words_fail(words, "%.60s: to keep a flow's port, give none", word);
	backend->addr = end.addr;
	backend->port = end.port;
	backend->value = cf_backend_value(end.addr, end.port);
	return set_family(words, backends, end.family);
}

static int take_backend(struct words *words, const char *word, void *data)
{
	struct backends *backends = data;
	struct cf_backend backend = {};
	char text[ENDPOINT_TEXT];

	if (parse_place(words, word, backends, &backend))
		return -1;
	for (u32 i = 0; i < backends->count; i++) {
		if (backends->backend[i].value != backend.value)
			continue;
		backends_format(text, backends, i);
		if (cf_backend_same_place(&backends->backend[i], &backend))
			return words_fail(words, "the backend %s is given twice", text);
		return words_fail(words, "%s and %.60s hash to one value; give one another address or port",
				  text, word);
	}
	if (backends->count == CF_MAX_BACKENDS)
		return words_fail(words, "a pool holds at most %u backends", CF_MAX_BACKENDS);
	backends->backend[backends->count++] = backend;
	return 0;
}

/* A weight or "drain" belongs to the one backend before it. */
static int parse_backends(struct words *words, struct backends *backends)
{
	u32 before = backends->count, weight = 0;

	if (words_list(words, "a backend", take_backend, backends))
		return -1;
	if (backends->count == before)
		return words_fail(words, "a backend is missing");
	if (words_keyword(words, "weight") &&
	    words_number(words, "the weight", 1, CF_MAX_WEIGHT, &weight))
		return -1;
	backends->backend[backends->count - 1].weight = weight;
	backends->backend[backends->count - 1].draining = words_keyword(words, "drain");
	return 0;
}

static int parse_item(struct words *words, struct backends *backends)
{
	if (words_keyword(words, "key"))
		return parse_key(words, backends);
	for (int family = 0; family < CF_FAMILIES; family++)
		if (words_keyword(words, family_names[family]))
			return set_family(words, backends, family);
	for (size_t mode = CUCKOOFLOW_POOL_MODE_NAT; mode < ARRAY_SIZE(mode_names); mode++)
		if (words_keyword(words, mode_names[mode]))
			return set_mode(words, backends, mode);
	return parse_backends(words, backends);
}

int backends_parse(struct words *words, struct backends *backends)
{
	while (words_peek(words))
		if (parse_item(words, backends))
			return -1;
	for (u32 i = 0; i < backends->count; i++)
		if (backends->backend[i].port && backends->mode != CUCKOOFLOW_POOL_MODE_NAT)
			return words_fail(words, "a direct or ipip pool cannot change a flow's port");
	return 0;
}

void backends_print(FILE *to, const char *name, const struct backends *backends)
{
	char text[ENDPOINT_TEXT];

	fprintf(to, "pool %s", name);
	if (backends->mode > CUCKOOFLOW_POOL_MODE_NAT)
		fprintf(to, " %s", backends_mode_name(backends));
	if (backends->mode != CUCKOOFLOW_POOL_MODE_MARK && !backends->count)
		fprintf(to, " %s", family_names[backends->family]);
	for (u32 i = 0; i < backends->count; i++) {
		const struct cf_backend *backend = &backends->backend[i];

		fprintf(to, " %s", backends_format(text, backends, i));
		if (backend->weight > 1)
			fprintf(to, " weight %u", backend->weight);
		if (backend->draining)
			fputs(" drain", to);
	}
	for (int i = 0; backends->keyed && i < CF_POOL_KEY_BYTES; i++)
		fprintf(to, "%s%02x", i ? "" : " key ", backends->key[i]);
	fputc('\n', to);
}

void backends_json(const char *name, const struct backends *backends, bool with_flows)
{
	char text[ENDPOINT_TEXT];

	for (u32 i = 0; i < backends->count; i++) {
		json_object(NULL);
		json_string("type", "backend");
		json_string("pool", name);
		json_number("value", backends->backend[i].value);
		json_string("mode", backends_mode_name(backends));
		json_string("address", backends->mode ? backends_format(text, backends, i) : NULL);
		json_number("weight", backends->backend[i].weight);
		json_bool("draining", backends->backend[i].draining);
		if (with_flows)
			json_number("flows", backends->flows[i]);
		json_end();
	}
}
