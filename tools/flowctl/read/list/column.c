// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "column.h"
#include "lib/memory.h"
#include "scan.h"

static bool is_ornament(char c)
{
	return c && (u8)c < 0x80 && !isalnum((u8)c);
}

/* Whatever the case and the punctuation: "IP address" is ip_address. */
static bool same_name(const char *cell, const char *name, const char *end)
{
	for (;; cell++, name++) {
		while (is_ornament(*cell))
			cell++;
		while (name < end && is_ornament(*name))
			name++;
		if (name == end || tolower((u8)*cell) != tolower((u8)*name))
			return name == end && !*cell;
	}
}

static bool locate(const struct row *row, bool header, const char *name, const char *end,
		   size_t *index)
{
	if (name == end)
		return false;
	if (name + strspn(name, DIGITS) == end) {
		*index = strtoul(name, NULL, 10) - 1;
		return !header && *index < row->cells;
	}
	for (*index = 0; header && *index < row->cells; ++*index)
		if (same_name(row->cell[*index], name, end))
			return true;
	return false;
}

static bool locate_all(struct column *column, const struct row *row, bool header,
		       const char *wanted)
{
	const char *end = strchr(wanted, '\0');

	if (locate(row, header, wanted, end, &column->index[0]))
		return true;
	for (const char *at = wanted; (at = strpbrk(at, "-/")); at++) {
		column->joiner = *at;
		if (locate(row, header, wanted, at, &column->index[0]) &&
		    locate(row, header, at + 1, end, &column->index[1]))
			return true;
	}
	return false;
}

/* Takes the separator that makes the most cells, or else blanks. */
bool column_find(struct column *column, const char *wanted, struct row *row, const char *line,
		 const char *separators)
{
	bool header = !mentions_address(line);
	size_t most = 0;

	for (const char *at = separators;; at++) {
		struct column candidate = { { *at ?: ' ', *at ? 0 : '\t' } };

		if (row_split(row, line, candidate.separators) != ROW_BAD && row->cells > most &&
		    (*at || most <= 1) && locate_all(&candidate, row, header, wanted)) {
			*column = candidate;
			most = row->cells;
		}
		if (!*at)
			return most;
	}
}

static void scan_cell(struct row *row, const char *cell)
{
	struct entry entry;

	for (const char *at = cell; (at = scan_next(cell, at, &entry));) {
		row->entry = xgrow(row->entry, &row->entries_capacity, row->entries + 1,
				   sizeof(entry));
		row->entry[row->entries++] = entry;
	}
}

int column_take(const struct column *column, struct row *row, bool scan)
{
	const char *cell = row_cell(row, column->index[0]), *other = row_cell(row, column->index[1]);

	if (column->index[0] >= row->cells)
		return row_fail(row, NULL, "the row has no column %zu", column->index[0] + 1);
	if (column->joiner == '-')
		return *cell || *other ? row_take_range(row, cell, other) : 0;
	if (!*cell)
		return 0;
	if (column->joiner == '/')
		return row_take(row, cell, strlen(cell)) ?:
		       *other ? entry_mask(row->entry, other, &row->error) : 0;
	if (!scan)
		return row_take_cell(row, cell);
	scan_cell(row, cell);
	return 0;
}
