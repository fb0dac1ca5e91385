// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "header.h"
#include "lib/memory.h"

#define NO_COLUMN SIZE_MAX

static bool has(const struct header *header, enum role role)
{
	return header->line && header->column[role] != NO_COLUMN;
}

void header_forget(struct header *header)
{
	free(header->line);
	header->line = NULL;
	row_free(&header->names);
	header->names = (struct row){};
}

const char *header_name(const struct header *header, const struct row *row, size_t column)
{
	return header->names.cells == row->cells ? row_cell(&header->names, column) : "";
}

/* Takes the separator that makes the most columns, or else blanks. */
static void split_header(struct header *header, struct row *row, const char *line,
			 const char *separators)
{
	size_t most = 1;

	strcpy(header->separators, role_of(line) ? "," : " \t");
	for (const char *at = separators; *at; at++) {
		char separator[2] = { *at };

		/* Tabs in a row align columns more often than they leave one unnamed. */
		if (row_split(row, line, separator) != ROW_WHOLE || row->cells <= most ||
		    (*at == '\t' && strstr(line, "\t\t") && line[strlen(line) - 1] != '\t'))
			continue;
		most = row->cells;
		strcpy(header->separators, separator);
	}
	row_split(row, line, header->separators);
}

void header_offer(struct header *kept, struct row *row, const char *line, const char *separators,
		  bool comment)
{
	struct header header = { .comment = comment };
	bool shaped, named = false;

	split_header(&header, row, line, separators);
	header.columns = min_t(size_t, row->cells, MAX_COLUMNS);
	memset(header.column, 0xff, sizeof(header.column));
	for (size_t i = header.columns; i--;) {
		header.role[i] = role_of(row->cell[i]);
		header.column[header.role[i]] = i;
		named |= header.role[i];
	}
	shaped = header.column[ROLE_MASK] != NO_COLUMN || header.column[ROLE_LAST] != NO_COLUMN;
	if (!comment && header.columns > 1 && *header.separators != ' ' && *row->cell[1])
		row->has_header = true;
	if ((comment && !shaped) || (kept->line && !kept->comment && (comment || !named)))
		return;
	header_forget(kept);
	*kept = header;
	kept->line = xstrdup(line);
	row_split(&kept->names, line, kept->separators);
	row->has_peers = !comment && (strcasestr(line, "dst") || strcasestr(line, "dest"));
	row->has_mask = !comment && has(kept, ROLE_MASK);
}

static bool holds_addresses(const struct header *header, size_t column)
{
	return header->role[column] == ROLE_ADDRESS || header->role[column] == ROLE_NETWORK;
}

/* A column called "prefix", "cidr" or "subnet" may hold only the length or the netmask. */
static bool is_mask(const char *cell)
{
	return is_length(cell) || (!strncmp(cell, "255.", 4) && !cell[strspn(cell, DIGITS ".")]);
}

/* Under "blocks" or "networks", a number says how many. */
static bool is_count(const char *cell, const char *name)
{
	size_t len = strlen(name);

	return is_number(cell) && len > 1 && (name[len - 1] | 0x20) == 's';
}

/* Returns 1 if the columns that should hold addresses hold only words. */
static int take_addresses(struct row *row, const struct header *header, bool loose)
{
	const char *mask = row_cell(row, header->column[ROLE_MASK]), *name = NULL;
	const char *mask_name = row_cell(&header->names, header->column[ROLE_MASK]);

	for (size_t i = 0; i < header->columns; i++) {
		const char *cell = row_cell(row, i);
		size_t before = row->entries;

		if (!holds_addresses(header, i))
			continue;
		if (before && !*mask && is_mask(cell)) {
			mask_name = row_cell(&header->names, i);
			mask = is_count(cell, mask_name) ? "" : cell;
			continue;
		}
		if (!looks_like_address(cell)) {
			if (loose || !looks_like_host(cell))
				continue;
			name = cell;
			if (header->role[i] == ROLE_NETWORK)
				continue;
		}
		if (row_take_cell(row, cell))
			return -1;
		if (before && row->entry[before].family == row->entry->family &&
		    !cf_addr_equal(row->entry[before].first, row->entry->first))
			return row_fail(row, NULL, "two columns hold addresses; --column picks one");
	}
	if (!row->entries)
		return name ? row_take_cell(row, name) : 1;
	row->culprit = NULL;
	for (size_t i = 0; *mask && i < row->entries; i++)
		if (entry_mask_named(&row->entry[i], mask, mask_name, &row->error))
			return -1;
	return 0;
}

static size_t count_addresses(const struct row *row)
{
	size_t count = 0;

	for (size_t i = 0; i < row->cells; i++)
		count += looks_like_address(row->cell[i]) && !is_mask(row->cell[i]);
	return count;
}

static int take_columns(struct header *header, struct row *row, bool started)
{
	const char *first = row_cell(row, header->column[ROLE_FIRST]);
	const char *last = row_cell(row, header->column[ROLE_LAST]);
	const char *mask = row_cell(row, header->column[ROLE_MASK]);
	bool loose = header->comment || *header->separators == ' ';
	int status;

	if (row->cells != header->columns && (loose || row->cells == 1))
		return 1;
	if (has(header, ROLE_FIRST) && has(header, ROLE_LAST) &&
	    (looks_like_address(first) || looks_like_address(last))) {
		row->paired = names_a_sender(row_cell(&header->names, header->column[ROLE_FIRST]));
		row->hinted = true;
		return row_take_range(row, first, last);
	}
	if (loose && count_addresses(row) > 1)
		return 1;
	if (looks_like_address(first) && has(header, ROLE_MASK))
		return row_take_cell(row, first) ?:
		       entry_mask_named(row->entry, mask,
					row_cell(&header->names, header->column[ROLE_MASK]), &row->error);
	if (looks_like_address(first) && !loose && count_addresses(row) == 1)
		return row_fail(row, NULL, "the header names no end for the range");
	if (looks_like_address(last) || looks_like_address(first))
		return 1;

	status = take_addresses(row, header, loose);
	if (status == 1 && !loose && has(header, ROLE_ADDRESS) &&
	    (started || !*row_cell(row, header->column[ROLE_ADDRESS])))
		return row_fail(row, NULL, "no address in column %zu",
				header->column[ROLE_ADDRESS] + 1);
	if (status == 1 && !started) {
		free(header->line);
		header->line = NULL;
	}
	return status;
}

int header_take(struct header *header, struct row *row, const char *line, bool started)
{
	if (!header->line || header->columns == 1 ||
	    row_split(row, line, header->separators) != ROW_WHOLE)
		return 1;
	return take_columns(header, row, started);
}
