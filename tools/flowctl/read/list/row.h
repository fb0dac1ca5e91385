/* SPDX-License-Identifier: GPL-2.0 */
/* A line of a list or a table: its cells, and the entries that they hold. */
#ifndef FLOWCTL_FEED_ROW_H
#define FLOWCTL_FEED_ROW_H

#include "entry.h"

#define ANY_SEPARATOR "\t,;|"

/* What two addresses side by side have meant in a file so far. */
enum pairing {
	PAIRING_UNKNOWN,
	PAIRING_RANGE,
	PAIRING_NETMASK,
	PAIRING_SEPARATE,
};

/* A zeroed row is empty. Its memory serves line after line. */
struct row {
	char **cell;
	size_t cells, cells_capacity;
	char *text;
	size_t text_capacity;
	struct entry *entry;
	size_t entries, entries_capacity;
	enum pairing pairing;
	bool paired;		/* the entry is a range only by a guess */
	bool hinted;		/* which something beside it supports */
	bool has_peers;		/* the header speaks of a destination */
	bool has_header;	/* but one that does not say where the addresses are */
	bool has_mask;		/* and it speaks of a netmask */
	bool seen_length;	/* a number after an address could be its prefix length */
	bool seen_count;	/* and one could not */
	const char *culprit;	/* the cell that @error is about, or NULL for the line */
	struct cf_error error;
};

enum row_split {
	ROW_WHOLE,
	ROW_OPEN_QUOTE,
	ROW_BAD,
};

/* Splits @line at any of @separators, up to a comment. With a space among them, runs are one. */
enum row_split row_split(struct row *row, const char *line, const char *separators);

/* "" past the last. */
const char *row_cell(const struct row *row, size_t i);

/* The rest return 0, or -1 with the cause in the row. */
#define row_fail(row, cell, ...) ((row)->culprit = (cell), cf_fail(&(row)->error, -1, __VA_ARGS__))

/* Appends the entry in the @len bytes at @text. */
int row_take(struct row *row, const char *text, size_t len);

/* The same for a cell that may hold several, and for the two ends of a range. */
int row_take_cell(struct row *row, const char *cell);
int row_take_range(struct row *row, const char *first, const char *last);

/* FIRST - LAST , LEVEL , NAME, where the name may hold anything. */
bool row_is_emule(const struct row *row);

/* Finds the entries of a row whose columns have no names. */
int row_guess(struct row *row);

/* Reads NAME:FIRST-LAST. Returns 1 if @line has another form. */
int row_take_named(struct row *row, const char *line, bool expected);

void row_free(struct row *row);

#endif
