/* SPDX-License-Identifier: GPL-2.0 */
/* The header of a table, and the entries of the rows that it explains. */
#ifndef FLOWCTL_FEED_HEADER_H
#define FLOWCTL_FEED_HEADER_H

#include "row.h"

#define MAX_COLUMNS 256	/* that a header can name */

struct header {
	char *line;		/* NULL if there is none */
	struct row names;	/* they stay when the header turns out to explain nothing */
	char separators[3];
	size_t columns;
	u8 role[MAX_COLUMNS];
	size_t column[ROLES];	/* the first with each role */
	bool comment;		/* so it may be prose */
};

/* Keeps @line, a title or a comment, as the header unless it has a better one. */
void header_offer(struct header *kept, struct row *row, const char *line, const char *separators,
		  bool comment);

/*
 * Finds the entries of @line, as row_guess() does. Returns 1 if the header does
 * not explain it. A header that does not fit before the rows have @started is dropped.
 */
int header_take(struct header *header, struct row *row, const char *line, bool started);

/* The name of a column of @row, or "" if the header does not fit it. */
const char *header_name(const struct header *header, const struct row *row, size_t column);

void header_forget(struct header *header);

#endif
