/* SPDX-License-Identifier: GPL-2.0 */
/* A selector's rules, from ClassBench files and from tables of prefix pairs. */
#ifndef FLOWCTL_READ_RULESET_H
#define FLOWCTL_READ_RULESET_H

#include "lib/ruleset.h"

/*
 * Reads the files whose names lie one after another in the @len bytes at @files,
 * each with its NUL, and sorts their rules. A bad line, or a file with no
 * rule, refuses them all. Returns 0, or -1 once it has said why.
 */
int ruleset_read(struct ruleset *set, const char *files, size_t len);

#endif
