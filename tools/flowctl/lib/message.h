/* SPDX-License-Identifier: GPL-2.0 */
/* Words for people, on standard error. What users wrote cannot steer the terminal. */
#ifndef FLOWCTL_MESSAGE_H
#define FLOWCTL_MESSAGE_H

#include <linux/kernel.h>

__printf(2, 0) void message(const char *label, const char *format, va_list ap);
__printf(1, 2) void complain(const char *format, ...);
__printf(1, 2) void warning(const char *format, ...);
unsigned long warnings_given(void);

/* Says what went wrong and yields -1. */
#define fail(...) (complain(__VA_ARGS__), -1)

/*
 * Shows how far a long run has come: nothing in its first two seconds, then one
 * line that it rewrites on a terminal, or a line every five seconds elsewhere.
 * It reads the clock, so call it every few thousand steps.
 */
__printf(1, 2) void progress(const char *format, ...);
void progress_end(void);

/* The length of the printable UTF-8 character at @text, or 0 if none starts there. */
size_t printable_len(const char *text);

/* Prints @text with every other byte as \xNN. */
void print_text(FILE *to, const char *text);

#endif
