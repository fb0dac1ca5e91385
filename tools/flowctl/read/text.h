/* SPDX-License-Identifier: GPL-2.0 */
/* The lines of a text file, as UTF-8, whatever its encoding, line ends and compression. */
#ifndef FLOWCTL_TEXT_H
#define FLOWCTL_TEXT_H

#include <linux/kernel.h>

/* A whole JSON feed may be one line. */
#define TEXT_MAX_LINE_MIB 256

struct text;

/* "-" is standard input. Returns NULL once it has said why. */
struct text *text_open(const char *path);

/*
 * Returns 1 with the next line, 0 at the end, or -1 once it has said why. The
 * line has no line end. The caller may change it, until the next call.
 */
int text_next(struct text *text, char **line);

/* The number of the line that text_next() last gave. */
unsigned long text_line(const struct text *text);

/* That line ended with the file, and had no line end. */
bool text_unterminated(const struct text *text);

/* The file's name for messages. */
const char *text_name(const struct text *text);

/* Says "FILE:LINE: ..." and returns -1. */
__printf(2, 3) int text_fail(const struct text *text, const char *format, ...);

void text_close(struct text *text);

#endif
