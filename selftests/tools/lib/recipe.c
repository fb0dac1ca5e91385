// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <netinet/in.h>
#include <string.h>

#include <linux/string.h>

#include "lib/address.h"
#include "lib/value.h"
#include "recipe.h"

#define MAX_REPEATS 100000000

static char *next_word(const char *what)
{
	char *word = strtok(NULL, " \t\n");

	if (!word && what)
		errx(2, "%s is missing", what);
	return word;
}

static u32 to_number(const char *text, u32 least, u32 most)
{
	u64 value;

	if (!parse_number(text, &value) || value < least || value > most)
		errx(2, "'%s' is not a number from %u to %u", text, least, most);
	return value;
}

static u32 next_number(u32 least, u32 most)
{
	return to_number(next_word("a number"), least, most);
}

static u8 parse_endpoint(char *text, struct cf_addr *addr, u16 *port)
{
	char *colon = strrchr(text, ':');
	size_t len = strlen(text);
	struct cf_prefix prefix;
	struct cf_error error;

	if (colon && (text[0] == '[' || colon == strchr(text, ':'))) {
		*port = to_number(colon + 1, 0, 65535);
		len = colon - text;
	}
	if (text[0] == '[') {
		text++;
		len -= 2;
	}
	if (parse_prefix(text, len, &prefix, &error))
		errx(2, "'%s' is no address", text);
	*addr = prefix.addr;
	return prefix.family;
}

static u8 parse_tcp_flags(const char *text)
{
	static const char letters[] = "FSRPA";
	u8 flags = 0;

	if (!strcmp(text, "none"))
		return 0;
	for (; *text; text++) {
		const char *letter = strchr(letters, *text);

		if (!letter)
			errx(2, "no TCP flag '%c'", *text);
		flags |= 1 << (letter - letters);
	}
	return flags;
}

static void parse_pieces(struct recipe *recipe, char *text)
{
	while (text) {
		u32 size = to_number(strsep(&text, ","), 8, 65535);

		if (recipe->piece_count == RECIPE_MAX_PIECES)
			errx(2, "more than %d pieces", RECIPE_MAX_PIECES);
		if (text && size % 8)
			errx(2, "only the last piece may be %u bytes: no multiple of 8", size);
		recipe->pieces[recipe->piece_count++] = (size + 7) & ~7;
	}
	recipe->mtu = recipe->mtu ?: 65535;
}

static u32 next_sequence_number(bool *given)
{
	*given = true;
	return next_number(0, U32_MAX);
}

static void parse_option(struct recipe *recipe, const char *word)
{
	struct craft *craft = &recipe->craft;

	if (!strcmp(word, "size"))
		craft->payload_len = next_number(0, CRAFT_MAX_PAYLOAD);
	else if (!strcmp(word, "flags"))
		craft->tcp_flags = parse_tcp_flags(next_word("a flag"));
	else if (!strcmp(word, "seq"))
		craft->seq = next_sequence_number(&recipe->has_seq);
	else if (!strcmp(word, "ack"))
		craft->ack = next_sequence_number(&recipe->has_ack);
	else if (!strcmp(word, "type"))
		craft->icmp_type = next_number(0, 255);
	else if (!strcmp(word, "code"))
		craft->icmp_code = next_number(0, 255);
	else if (!strcmp(word, "ttl"))
		craft->ttl = next_number(0, 255);
	else if (!strcmp(word, "ext") && craft->extension_count < CRAFT_MAX_EXTENSIONS)
		craft->extensions[craft->extension_count++] = next_number(0, 255);
	else if (!strcmp(word, "extlen"))
		craft->extension_len = next_number(0, 255);
	else if (!strcmp(word, "flows"))
		recipe->flows = next_number(1, MAX_REPEATS);
	else if (!strcmp(word, "count"))
		recipe->count = next_number(1, MAX_REPEATS);
	else if (!strcmp(word, "mtu"))
		recipe->mtu = next_number(56, 65535);
	else if (!strcmp(word, "pieces"))
		parse_pieces(recipe, next_word("a size"));
	else if (!strcmp(word, "only"))
		recipe->only = next_number(1, 65535);
	else if (!strcmp(word, "gso"))
		recipe->gso = next_number(1, 65535);
	else if (!strcmp(word, "cut"))
		recipe->cut = next_number(20, 65535);
	else if (!strcmp(word, "via"))
		strscpy(recipe->device, next_word("a device"), sizeof(recipe->device));
	else if (!strcmp(word, "reply"))
		recipe->reply = true;
	else if (!strcmp(word, "backwards"))
		recipe->backwards = true;
	else if (!strcmp(word, "quote"))
		recipe->quote = true;
	else
		errx(2, "unknown word '%s'", word);
}

void recipe_parse(struct recipe *recipe, char *line)
{
	struct cf_tuple *tuple = &recipe->craft.tuple;
	const char *word = strtok(line, " \t\n");

	*recipe = (struct recipe){
		.craft = { .ttl = 64, .tcp_flags = parse_tcp_flags("A") }, .flows = 1, .count = 1
	};
	if (!word || !parse_proto(word, &tuple->proto))
		errx(2, "'%s' is no protocol", line);
	tuple->family = parse_endpoint(next_word("the source"), &tuple->src, &tuple->sport);
	if (parse_endpoint(next_word("the target"), &tuple->dst, &tuple->dport) != tuple->family)
		errx(2, "the addresses are of two families");
	if (tuple->proto == IPPROTO_ICMP && tuple->family == CF_IPV6)
		tuple->proto = IPPROTO_ICMPV6;
	recipe->craft.icmp_type = tuple->family == CF_IPV4 ? 8 : 128;

	while ((word = next_word(NULL)))
		parse_option(recipe, word);
	if (recipe->reply && recipe->craft.icmp_type == (tuple->family == CF_IPV4 ? 8 : 128))
		recipe->craft.icmp_type = tuple->family == CF_IPV4 ? 0 : 129;
}
