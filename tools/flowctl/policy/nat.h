/* SPDX-License-Identifier: GPL-2.0 */
/* Nat lines, to and from words. */
#ifndef FLOWCTL_POLICY_NAT_H
#define FLOWCTL_POLICY_NAT_H

#include "core/policy/nat_line.h"
#include "terms.h"

struct nat {
	struct terms terms;
	struct cf_nat_line to;
	unsigned long line;	/* in its file, or 0 */
};

struct nats {
	struct nat *nat;
	size_t count;
	size_t capacity;
};

struct nat *nats_add(struct nats *nats);
void nats_free(struct nats *nats);

const char *nat_kind_name(enum cuckooflow_nat kind);
/* What follows "nat". */
int nat_parse(struct words *words, struct nat *nat);
/* The whole statement, to be freed. */
char *nat_text(const struct nat *nat);
/* Statements to @to, or JSON. */
void nats_print(FILE *to, const struct nats *nats);

#endif
