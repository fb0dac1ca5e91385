/* SPDX-License-Identifier: GPL-2.0 */
/* The column that the user picked: NAME or NUMBER, or two of them as FIRST-LAST or ADDRESS/MASK. */
#ifndef FLOWCTL_FEED_COLUMN_H
#define FLOWCTL_FEED_COLUMN_H

#include "row.h"

/* A zeroed one has not been found yet. */
struct column {
	char separators[3];
	char joiner;		/* '-', '/', or 0 for one column */
	size_t index[2];
	bool tentative;		/* it was found in a comment */
};

static inline bool column_found(const struct column *column)
{
	return *column->separators;
}

/* Looks for @wanted in @line: a name in a header, or a number in the first row. */
bool column_find(struct column *column, const char *wanted, struct row *row, const char *line,
		 const char *separators);

/* Finds the entries in a row that is split already, as row_guess() does. */
int column_take(const struct column *column, struct row *row, bool scan);

#endif
