/* SPDX-License-Identifier: GPL-2.0 */
/* Running one of the system's programs. */
#ifndef FLOWCTL_DROPIN_PROGRAM_H
#define FLOWCTL_DROPIN_PROGRAM_H

#include <stdio.h>

typedef void program_line_fn(const char *line, void *data);

/* It closes @file, which may be NULL. */
void read_lines(FILE *file, program_line_fn *each, void *data);
/* Gives each line of its output to @each, if that is set. Returns its exit status, or -1 if it is not installed. */
int program_run(const char *const argv[], program_line_fn *each, void *data);

#endif
