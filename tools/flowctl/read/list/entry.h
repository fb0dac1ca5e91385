/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a list: its entries, and the names of its columns and keys. */
#ifndef FLOWCTL_FEED_ENTRY_H
#define FLOWCTL_FEED_ENTRY_H

#include "core/addr.h"
#include "core/error.h"

#define BLANKS " \t\f\v"
#define DIGITS "0123456789"
#define PAIR_QUESTION "two addresses, or a range? --scan takes both, --column A-B the range"

/* An address, a prefix or a range. */
struct entry {
	struct cf_addr first;
	struct cf_addr last;
	enum cf_family family;
	bool bare;		/* it was written as one address */
	u8 vast_len;		/* its length, if so short that it may have lost a digit */
	bool host_bits;		/* and it cleared some */
};

/* These return 0, or -1 with the cause in @error. */
int entry_parse(struct entry *entry, const char *text, size_t len, struct cf_error *error);
/* Makes a range of the addresses @entry and @last. */
int entry_extend(struct entry *entry, const struct entry *last, struct cf_error *error);
/* Applies a length or a netmask that stood apart from @entry. */
int entry_mask(struct entry *entry, const char *mask, struct cf_error *error);
/* The same for the column or key @name, which may as well hold a count. */
int entry_mask_named(struct entry *entry, const char *mask, const char *name,
		     struct cf_error *error);

/* The length of the entry that starts at @text: a word, or words around a dash or slash. */
size_t entry_len(const char *text);

/* Two addresses bound whole networks, as two hosts hardly ever do. */
bool entry_pair_is_block(const struct entry *first, const struct entry *last);

/* @text starts with what is meant as an address, valid or not. */
bool looks_like_address(const char *text);
/* Some word of @text does. */
bool mentions_address(const char *text);
/* The first word of @text is a host name, or what is left of an address. */
bool looks_like_host(const char *text);
bool is_number(const char *text);
/* "24" or "/24" */
bool is_length(const char *text);

enum role {
	ROLE_OTHER,
	ROLE_ADDRESS,	/* ip, cidr, ipv6Prefix */
	ROLE_NETWORK,	/* network, range: an address, or only a name for one */
	ROLE_FIRST,	/* start, ip_from */
	ROLE_LAST,
	ROLE_MASK,	/* netmask, prefix length */
	ROLES
};

/* What a column or a key holds, by its name. */
enum role role_of(const char *name);

/* "from" may start a range, or a connection. */
bool names_a_sender(const char *name);

/* @word is one of the space-separated @words, in any case. */
bool is_one_of(const char *word, const char *words);

#endif
