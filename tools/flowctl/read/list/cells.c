// SPDX-License-Identifier: GPL-2.0
/* Splitting a line into cells. */
#include <ctype.h>
#include <string.h>

#include "row.h"
#include "lib/memory.h"

struct splitter {
	const char *at;
	char *to;
	bool separator[256];
	bool semicolons;	/* the file's header says that they separate */
	bool seen_address;
};

/* A name may hold any of these marks, so a comment starts only after an address. */
static bool at_comment(struct splitter *split, const char *cell)
{
	const char *at = split->at;

	if (*at != '#' && *at != ';' && *at != '/')
		return false;
	*split->to = '\0';
	if (!split->seen_address)
		split->seen_address = looks_like_address(cell);
	if (!split->seen_address)
		return false;
	if (*at == '#')
		return isblank((u8)at[-1]) || (split->to > cell && looks_like_address(cell));
	return isblank((u8)at[-1]) && (*at == '/' ? at[1] == '/' : !split->semicolons);
}

/* "FIRST ; LAST" starts as an entry with a comment does. */
static bool hides_entry(const char *comment)
{
	const char *at = comment + 1 + strspn(comment + 1, BLANKS);

	if (*comment != ';' || !looks_like_address(at))
		return false;
	at += entry_len(at);
	at += strspn(at, BLANKS);
	return !*at || *at == ';';
}

static bool copy_quoted(struct splitter *split)
{
	const char *at = split->at + 1;

	for (; *at && (*at != '"' || at[1] == '"'); at++) {
		at += *at == '"';
		*split->to++ = *at;
	}
	split->at = at + !!*at;
	return *at;
}

static void end_cell(struct row *row, struct splitter *split, char *cell)
{
	while (split->to > cell && isspace((u8)split->to[-1]))
		split->to--;
	*split->to++ = '\0';
	while (isspace((u8)*cell))
		cell++;
	row->cell = xgrow(row->cell, &row->cells_capacity, row->cells + 1, sizeof(*row->cell));
	row->cell[row->cells++] = cell;
	split->seen_address = split->seen_address || looks_like_address(cell);
}

static void skip_blanks(struct splitter *split)
{
	while (*split->at == ' ' || (*split->at == '\t' && split->separator[' ']))
		split->at++;
}

enum row_split row_split(struct row *row, const char *line, const char *separators)
{
	struct splitter split = { .at = line, .semicolons = !strcmp(separators, ";") };

	while (*separators)
		split.separator[(u8)*separators++] = true;
	row->text = xgrow(row->text, &row->text_capacity, strlen(line) + 2, 1);
	row->cells = 0;
	split.to = row->text;

	for (;; split.at++) {
		char *cell = split.to;
		bool comment;

		skip_blanks(&split);
		if (*split.at == '"' && !copy_quoted(&split))
			return ROW_OPEN_QUOTE;
		while (!(comment = at_comment(&split, cell)) && *split.at &&
		       !split.separator[(u8)*split.at]) {
			if (*split.at != '"')
				*split.to++ = *split.at;
			split.at++;
		}
		end_cell(row, &split, cell);

		if (!comment ? !*split.at : !hides_entry(split.at))
			return ROW_WHOLE;
		if (comment && row->cells == 1 && !strchr(split.at + 1, ';')) {
			(void)row_fail(row, NULL, "is what follows ';' a comment? Use '#' or ','");
			return ROW_BAD;
		}
	}
}

const char *row_cell(const struct row *row, size_t i)
{
	return i < row->cells ? row->cell[i] : "";
}

int row_take(struct row *row, const char *text, size_t len)
{
	row->entry = xgrow(row->entry, &row->entries_capacity, row->entries + 1,
			   sizeof(*row->entry));
	row->culprit = text;
	if (entry_parse(&row->entry[row->entries], text, len, &row->error))
		return -1;
	row->entries++;
	return 0;
}

int row_take_cell(struct row *row, const char *cell)
{
	size_t before = row->entries;
	const struct entry *pair;

	do {
		size_t len = looks_like_address(cell) ? entry_len(cell) : strlen(cell);

		if (row_take(row, cell, len))
			return -1;
		cell += len;
		cell += strspn(cell, BLANKS ",;|");
	} while (*cell && mentions_address(cell));

	pair = row->entry + before;
	if (row->entries == before + 2 && pair[0].bare && pair[1].bare &&
	    (entry_pair_is_block(&pair[0], &pair[1]) || pair[1].first.hi >> 56 == U8_MAX))
		return row_fail(row, NULL, "two addresses in a cell; join them with - or /");
	return 0;
}

int row_take_range(struct row *row, const char *first, const char *last)
{
	if (!*first || !*last)
		return row_fail(row, NULL, "one end of the range is missing");
	if (row_take(row, first, strlen(first)) || row_take(row, last, strlen(last)))
		return -1;
	row->entries = 1;
	row->culprit = NULL;
	return entry_extend(&row->entry[0], &row->entry[1], &row->error);
}

void row_free(struct row *row)
{
	free(row->cell);
	free(row->text);
	free(row->entry);
}
