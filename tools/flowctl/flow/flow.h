/* SPDX-License-Identifier: GPL-2.0 */
/* Flows for people and for scripts. Their times are milliseconds since the Unix epoch. */
#ifndef FLOWCTL_FLOW_FLOW_H
#define FLOWCTL_FLOW_FLOW_H

#include "core/flow.h"
#include "lib/address.h"
#include "lib/cli.h"
#include "lib/endpoint.h"

/* Returns 0, or -1 to give up once it has said why. */
typedef int (*flow_reader)(const struct cf_flow *flow, void *data);

const char *flow_state_name(enum cuckooflow_state state);
/* Returns 0 for a name that it does not know. */
enum cuckooflow_state flow_state_parse(const char *name);

/* ADDRESS:PORT, with an IPv6 address in brackets, or the address alone if there are no ports. */
char *flow_format_endpoint(char *to, const struct cf_tuple *tuple, bool source);

/* The members of a JSON object that the caller opens and closes. */
void flow_json_tuple(const struct cf_tuple *tuple);
void flow_json_members(const struct cf_flow *flow);

/* A line of JSON or of a table, as --json says. Only the table has a heading. */
void flow_print_heading(void);
void flow_print(const struct cf_flow *flow);
/* From now on those two also give the seconds until a flow times out, as of @now. */
void flow_print_time_left(u64 now);

/*
 * Takes "PROTO SOURCE[:PORT] [->] TARGET[:PORT]", or the keywords proto, src,
 * sport, dst and dport, up to the first word that belongs to neither.
 */
void flow_take_tuple(struct args *args, struct cf_tuple *tuple);
void flow_tuple_help(FILE *to);

#endif
