// SPDX-License-Identifier: GPL-2.0
/* From a rule file's lines to their fields: separators, quotes, titles and header rows. */
#include <ctype.h>
#include <string.h>

#include "lib/address.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "lib/value.h"
#include "fields.h"

#define MAX_CELLS	64
#define MAX_TITLE_LINES	10
#define BLANKS		" \t"
#define SEPARATORS	",;|\t "	/* the space stands for any run of blanks */

struct row {
	char *cell[MAX_CELLS];
	unsigned int count;
};

struct reader {
	struct text *text;
	struct ruleset *set;
	char *copy;			/* of the line, to be cut into cells */
	size_t copy_capacity;
	bool started;
	unsigned int title_lines;
	char separator;			/* the header's, or 0 without one */
	unsigned int n_columns;
	enum rule_field column[MAX_CELLS];
};

/* Turns typographic blanks and dashes into plain ones, and closes up ranges: "0 : 65535". */
static void clean_line(char *line)
{
	static const char *const swaps[][2] = {
		{ "\u00a0", " " }, { "\u202f", " " }, { "\u200b", "" }, { "\u2013", "-" },
		{ " : ", ":" }, { " -> ", " " },
	};

	for (size_t i = 0; i < ARRAY_SIZE(swaps); i++) {
		char *from = strstr(line, swaps[i][0]), *to = from;
		size_t len = strlen(swaps[i][0]);

		if (!from)
			continue;
		while (*from) {
			if (*from != *swaps[i][0] || strncmp(from, swaps[i][0], len)) {
				*to++ = *from++;
				continue;
			}
			to = mempcpy(to, swaps[i][1], strlen(swaps[i][1]));
			from += len;
		}
		*to = '\0';
	}
}

static bool ends_cell(char c, char separator)
{
	return !c || c == separator || (separator == ' ' && c == '\t');
}

/* Blanks beside a comma in "80, 443" part no cells. Returns how many are at @at. */
static size_t blanks_in_list(const char *cell, const char *end, const char *at)
{
	size_t blanks = strspn(at, BLANKS);

	if (end == cell || cell + strspn(cell, "0123456789,-:") < end)
		return 0;
	return (end[-1] == ',' ? isdigit((u8)at[blanks]) : at[blanks] == ',') ? blanks : 0;
}

/* Cuts the cell at @at out, without its quotes and blanks. Returns the next one, or NULL. */
static char *cut_cell(char *at, char separator, bool comments, char **cell)
{
	bool quoted = false, more;
	char *to = at;

	for (*cell = at; *at; at++) {
		if (separator == ' ' && !quoted && isblank((u8)*at))
			at += blanks_in_list(*cell, to, at);
		if (!quoted && (ends_cell(*at, separator) || (*at == '#' && comments)))
			break;
		if (*at == '"')
			quoted = !quoted;
		else if (to > *cell || !isblank((u8)*at))
			*to++ = *at;
	}
	more = *at && *at != '#';
	while (to > *cell && isblank((u8)to[-1]))
		to--;
	*to = '\0';
	return more ? at + 1 : NULL;
}

/* Under a header, "#" may be part of a cell that no rule needs. */
static void split(struct reader *reader, const char *line, char separator, struct row *row)
{
	char *at;

	reader->copy = xgrow(reader->copy, &reader->copy_capacity, strlen(line) + 1, 1);
	at = strcpy(reader->copy, line);
	for (row->count = 0; at && row->count < MAX_CELLS;) {
		at = cut_cell(at, separator, !reader->separator || separator == ' ',
			      &row->cell[row->count]);
		row->count += separator != ' ' || *row->cell[row->count];
	}
}

/* "FromPort" is a source port only where the source is called "from" too. */
static void find_port_range(const struct row *row, enum rule_field *column)
{
	int first = -1, last = -1;
	bool senders = false;

	for (unsigned int i = 0; i < row->count; i++) {
		enum rule_field end = rule_port_end_named(row->cell[i]);

		if (end == RULE_FIRST_PORT)
			first = i;
		else if (end == RULE_LAST_PORT)
			last = i;
		else if (column[i] == RULE_DPORT)
			return;
		senders |= column[i] == RULE_SRC && !strncasecmp(row->cell[i], "from", 4);
	}
	if (first < 0 || last < 0 || (senders && column[first] == RULE_SPORT))
		return;
	column[first] = RULE_FIRST_PORT;
	column[last] = RULE_LAST_PORT;
}

static bool take_header(struct reader *reader, const char *line)
{
	enum rule_field column[MAX_CELLS];
	struct row row;

	for (const char *separator = SEPARATORS; *separator; separator++) {
		unsigned int named[RULE_FIELDS + 1] = {};

		split(reader, line, *separator, &row);
		for (unsigned int i = 0; i < row.count; i++)
			column[i] = rule_field_named(row.cell[i]);
		find_port_range(&row, column);
		for (unsigned int i = 0; i < row.count; i++)
			named[column[i]]++;
		/* With blanks between the cells, an unknown word shows that it is a sentence. */
		if (named[RULE_SRC] != 1 || named[RULE_DST] != 1 || named[RULE_SPORT] > 1 ||
		    named[RULE_DPORT] > 1 || named[RULE_PROTO] > 1 ||
		    (*separator == ' ' && named[RULE_FIELDS]))
			continue;
		for (unsigned int i = 0; i < row.count; i++)
			if (column[i] == RULE_FIELDS && !rule_field_is_remark(row.cell[i]))
				warning("%s:%lu: the column '%.60s' is ignored",
					text_name(reader->text), text_line(reader->text),
					row.cell[i]);
		memcpy(reader->column, column, row.count * sizeof(*column));
		reader->n_columns = row.count;
		reader->separator = *separator;
		return true;
	}
	return false;
}

/* Whether any word is a wildcard, or close enough to an address to be a mistyped one. */
static bool has_address(const char *line)
{
	for (size_t len; *line; line += len + !!line[len]) {
		unsigned int dots = 0, colons = 0;

		len = strcspn(line, SEPARATORS "\"@");
		if ((len == 1 && *line == '*') || (len == 3 && !strncasecmp(line, "any", 3)))
			return true;
		for (size_t i = 0; i < len; i++) {
			dots += line[i] == '.' && isdigit((u8)line[i + 1]);
			colons += line[i] == ':';
		}
		if (dots >= 3 || colons > 2 || memmem(line, len, "::", 2) ||
		    (dots && memchr(line, '/', len)))
			return true;
	}
	return false;
}

static int fields_by_header(struct reader *reader, const char *line, char **field)
{
	struct row row;

	split(reader, line, reader->separator, &row);
	for (unsigned int i = 0; i < row.count; i++) {
		if (i < reader->n_columns)
			field[reader->column[i]] = row.cell[i];
		else if (*row.cell[i])
			return text_fail(reader->text, "'%.60s' is past the header's %u columns",
					 row.cell[i], reader->n_columns);
	}
	return 0;
}

/* What stands between a line's first two cells. */
static char separator_of(const char *line)
{
	const char *gap = line + strspn(line, BLANKS);
	size_t blanks;

	gap += strcspn(gap, SEPARATORS);
	blanks = strspn(gap, BLANKS);
	if (gap[blanks] && strchr(",;|", gap[blanks]))
		return gap[blanks];
	return blanks == 1 && *line != '\t' && !strchr(line, ' ') ? '\t' : ' ';
}

static int set_field(struct reader *reader, char **field, enum rule_field which, char *cell)
{
	if (field[which])
		return text_fail(reader->text, "'%.60s' and '%.60s' fill the same field",
				 field[which], cell);
	field[which] = cell;
	return 0;
}

/* Bare cells after the prefixes are DPORT, or SPORT DPORT, or SPORT DPORT PROTO. */
static int place_bare(struct reader *reader, char **field, char **bare, unsigned int n)
{
	unsigned int filled = n;

	while (filled && !*bare[filled - 1])
		filled--;
	if (filled == 1 && n > 1)
		return text_fail(reader->text,
				 "'%.60s' could be either port; add a header row, or write 'any' for the other",
				 bare[0]);
	if (filled > 3)
		return text_fail(reader->text, "'%.60s' is one field too many", bare[3]);
	if (filled == 1)
		return set_field(reader, field, RULE_DPORT, bare[0]);
	for (unsigned int i = 0; i < filled; i++)
		if (set_field(reader, field, RULE_SPORT + i, bare[i]))
			return -1;
	return 0;
}

static int fields_by_place(struct reader *reader, const char *line, char **field)
{
	unsigned int n_bare = 0;
	char *bare[MAX_CELLS];
	struct row row;
	u8 proto;

	split(reader, line, separator_of(line), &row);
	for (unsigned int i = 0; i < row.count; i++) {
		char *cell = row.cell[i];
		bool word = isalpha((u8)*cell), masked = strchr(cell, '/');
		enum rule_field named = word ? rule_field_named(cell) : RULE_FIELDS;

		if (i <= RULE_DST) {
			field[i] = cell;
		} else if (named != RULE_FIELDS && i + 1 < row.count) {
			if (set_field(reader, field, named, row.cell[++i]))
				return -1;
		} else if ((word && parse_proto(cell, &proto)) || (masked && n_bare == 2)) {
			if (set_field(reader, field, RULE_PROTO, cell))
				return -1;
			/* ClassBench's TCP flags follow. A flow is selected whole. */
			if (masked)
				break;
		} else {
			bare[n_bare++] = cell;
		}
	}
	return place_bare(reader, field, bare, n_bare);
}

/* A spreadsheet may save port 5353 as "5,353". */
static int check_grouping(struct reader *reader, const char *cell)
{
	size_t digits = cell ? strspn(cell, "0123456789") : 0;

	if (!digits || digits > 2 || cell[digits] != ',' || strlen(cell) != digits + 4 ||
	    strspn(cell + digits + 1, "0123456789") != 3 ||
	    strtoul(cell, NULL, 10) > U16_MAX / 1000)
		return 0;
	return text_fail(reader->text,
			 "'%s' could be one port or two; drop the comma, or put a blank after it",
			 cell);
}

static int read_line(struct reader *reader, char *line)
{
	char *field[RULE_FIELDS + 1] = {};
	const char *start;

	clean_line(line);
	start = line + strspn(line, SEPARATORS "\"");
	if (!*start || *start == '#' || !strncmp(start, "//", 2))
		return 0;
	if (!has_address(line)) {
		if (take_header(reader, line)) {
			reader->title_lines = 0;
			return 0;
		}
		if (!reader->started && !reader->separator &&
		    ++reader->title_lines <= MAX_TITLE_LINES)
			return 0;
	}
	if (reader->separator ? fields_by_header(reader, line, field) :
				fields_by_place(reader, line, field))
		return -1;
	if ((reader->separator ?: separator_of(line)) != ' ' &&
	    (check_grouping(reader, field[RULE_SPORT]) ||
	     check_grouping(reader, field[RULE_DPORT])))
		return -1;
	reader->started = true;
	return rule_fields_add(reader->set, reader->text, field);
}

static int read_file(struct ruleset *set, const char *path)
{
	struct reader reader = { .text = text_open(path), .set = set };
	char *line;
	int more;

	if (!reader.text)
		return -1;
	do
		more = text_next(reader.text, &line);
	while (more > 0 && !read_line(&reader, line));

	if (!more && !reader.started)
		more = fail("%s: there is no rule in it", text_name(reader.text));
	if (!more && reader.title_lines)
		warning("%s: skipped %u line%s before the first rule as a title",
			text_name(reader.text), reader.title_lines,
			reader.title_lines > 1 ? "s" : "");
	text_close(reader.text);
	free(reader.copy);
	return more ? -1 : 0;
}

int ruleset_read(struct ruleset *set, const char *files, size_t len)
{
	for (const char *path = files; path < files + len; path += strlen(path) + 1) {
		if (read_file(set, path)) {
			ruleset_free(set);
			return -1;
		}
	}
	ruleset_sort(set);
	return 0;
}
