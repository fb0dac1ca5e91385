/* SPDX-License-Identifier: GPL-2.0 */
/* A policy file, read whole. Functions return 0, or -1 or NULL once they have said why. */
#ifndef FLOWCTL_POLICY_DOCUMENT_H
#define FLOWCTL_POLICY_DOCUMENT_H

#include "nat.h"
#include "netlink/client.h"
#include "options.h"
#include "rule.h"

#define DOCUMENT_MAX_ERRORS 50	/* that are told of one file */

struct document;
struct definition;

/* What a policy file can define, and how each step treats it. */
struct definition_kind {
	enum cf_object_kind kind;	/* its name is the statement's keyword */
	size_t size;			/* of a struct that begins with the definition */
	/* The words after the name, for each line that has it. An empty cause has been told. */
	int (*parse)(struct definition *definition, const struct document *document,
		     struct words *words);
	/* After the last line; optional. */
	int (*finish)(struct definition *definition, const struct document *document);
	/* Returns an ERR_PTR() on failure. */
	struct cf_object *(*build)(const struct definition *definition, struct cf_error *error);
	int (*stage)(const struct definition *definition, struct client *client);
	/* Frees what it holds; optional. */
	void (*release)(struct definition *definition);
	/* Prints the module's objects of this kind: as JSON if that is wanted, else to @to. */
	int (*show)(struct client *client, FILE *to, bool brief);
};

struct definition {
	const struct definition_kind *kind;
	char name[CF_NAME_SIZE];
	unsigned long line;
	bool broken;			/* one of its lines was refused */
};

struct document {
	const char *path;
	bool skip_invalid;
	bool for_reload;
	struct definition *definition[CF_MAX_OBJECTS];
	size_t definitions;
	struct rules rules;		/* the default is the last */
	struct nats nats;
	size_t terms;			/* in all of both */
	struct policy_options options;
};

extern const struct definition_kind list_kind, pool_kind, selector_kind;

/* With @skip_invalid, bad lines in the files that it names are skipped. */
struct document *document_read(const char *path, bool skip_invalid);
/* The same, but a list whose file is refused is only marked, and no selector is read. */
struct document *document_read_lists(const char *path, bool skip_invalid);
void document_free(struct document *document);

/* A file that the document names, relative to its directory; to be freed. */
char *document_path(const struct document *document, const char *name);

/* The policy, in this process. */
struct cf_policy *document_build(const struct document *document, u32 mark_mask);
/* Puts it in force in the module. */
int document_apply(const struct document *document, struct client *client, u32 confirm_within);
/* Prints the module's policy as a file. @brief leaves out the contents of long lists. */
int document_show(struct client *client, bool brief);

#endif
