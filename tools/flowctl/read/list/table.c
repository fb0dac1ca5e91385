// SPDX-License-Identifier: GPL-2.0
/* Lists with an entry or a row on each line, and the titles and headers above them. */
#include <ctype.h>
#include <string.h>

#include "column.h"
#include "form.h"
#include "header.h"
#include "lib/memory.h"
#include "lib/message.h"

#define MAX_TITLES	20
#define MAX_CELL_LINES	100
#define HEADINGS	"host hosts source src destination dst indicator ioc value entry entries"
#define LOWER_CASE	"abcdefghijklmnopqrstuvwxyz"
#define ORNAMENTS	BLANKS ",;|\"-=+*_:"

struct table {
	struct row row;
	struct header header;
	struct column column;
	enum standing heading;	/* of the rows below a title or a comment */
	unsigned int titles;
	char separator[2];	/* from a "sep=" line */
	unsigned long first_row;	/* the line of the first entry, or 0 before it */
	bool named;		/* the last one was NAME:FIRST-LAST */
	char *pending;		/* lines that a quoted cell joins */
	unsigned long pending_line;
};

static const char *separators(const struct table *table)
{
	return *table->separator ? table->separator : ANY_SEPARATOR;
}

/* One word alone may as well be a host's name, but those are seldom capitalised. */
static bool is_heading(const char *word)
{
	if (isupper((u8)*word) && word[1] && !word[1 + strspn(word + 1, LOWER_CASE)])
		return true;
	return role_of(word) || strcasestr(word, "list") || strcasestr(word, "_ip") ||
	       strcasestr(word, "addres") || word[strlen(word) - 1] == ':' || *word == '[' ||
	       is_one_of(word, HEADINGS);
}

static bool is_title(struct table *table, const char *line)
{
	struct row *row = &table->row;
	const char *word = NULL;
	bool letters = false;
	size_t filled = 0;

	if (table->titles >= MAX_TITLES || mentions_address(line) ||
	    row_split(row, line, ANY_SEPARATOR) != ROW_WHOLE)
		return false;
	for (const char *at = line; *at; at++)
		letters |= isalpha((u8)*at) || (u8)*at >= 0x80;
	for (size_t i = 0; i < row->cells; i++) {
		const char *cell = row->cell[i];

		if (looks_like_address(cell) ||
		    (looks_like_host(cell) && !is_one_of(cell, "ip.src ip.dst source.ip") &&
		     (!filled || !strchr(cell, ' '))))
			return false;
		if (*cell && !filled++)
			word = cell;
	}
	if (!letters || !word)
		return false;
	if (filled > 1)
		return true;
	return is_heading(word) || (strchr(word, ' ') && !strstr(word, " #"));
}

/* Returns 1 if a quoted cell goes on in the next line. */
static int take_row(struct table *table, const struct feed_options *options, const char *line)
{
	struct row *row = &table->row;
	enum row_split split;
	int status;

	if (options->column) {
		split = row_split(row, line, table->column.separators);
		if (split != ROW_WHOLE)
			return split == ROW_OPEN_QUOTE ? 1 : -1;
		return column_take(&table->column, row, options->scan);
	}
	status = header_take(&table->header, row, line, table->first_row);
	if (status != 1)
		return status;
	status = row_take_named(row, line, table->named);
	if (status != 1) {
		table->named = true;
		return status;
	}
	split = row_split(row, line, separators(table));
	if (split != ROW_WHOLE && !row_is_emule(row))
		return split == ROW_OPEN_QUOTE ? 1 : -1;
	return row_guess(row);
}

static int refuse_pending(struct feed *feed, struct table *table)
{
	return text_fail(feed->text, "the quote that opens in line %lu is not closed: %.*s",
			 table->pending_line, FEED_QUOTE, table->pending);
}

/* What the row's other cells, or the name of the entry's column, say of it. */
static enum standing standing_of_row(struct feed *feed, const struct table *table)
{
	const struct row *row = &table->row;
	enum standing result = STANDING_PLAIN;

	for (size_t i = 0; i < row->cells; i++) {
		const char *word = row->cell[i], *name = header_name(&table->header, row, i);
		enum standing standing;

		if (!looks_like_address(word)) {
			standing = standing_of_field(name, word);
			word = standing_word(name, word);
		} else {
			word += entry_len(word);
			word += strspn(word, BLANKS "-");
			standing = standing_of_note(word);
			if (!standing && !feed->options->column) {
				word = name;
				standing = standing_of_text(name);
			}
		}
		feed_witness(feed, standing, word);
		result = max(result, standing);
	}
	return result;
}

/* "# Removed" more often stands above lines that are comments too. */
static void read_heading(struct feed *feed, struct table *table, const char *line)
{
	enum standing standing = standing_of_text(line + strspn(line, "#;/" ORNAMENTS));

	if (!standing || standing == STANDING_LIFTED || mentions_address(line))
		return;
	feed_witness(feed, standing, line);
	table->heading = standing;
}

static int read_row(struct feed *feed, struct table *table, const char *line)
{
	struct row *row = &table->row;
	int status;

	row->entries = 0;
	row->cells = 0;
	row->paired = false;
	/* Most lines are one prefix and nothing else. */
	if (!line[strspn(line, DIGITS "./")] && !row->has_mask && !feed->options->column)
		status = row_take(row, line, strlen(line));
	else
		status = take_row(table, feed->options, line);

	if (status < 0)
		return feed_bad(feed, row->culprit ?: line, row->error.text);
	if (status > 0)
		return 1;
	if (!row->entries)
		return 0;
	if (feed->options->key)
		return text_fail(feed->text,
				 "a key picks from JSON, nftables or ipset; for a table, use --column");
	if (!table->first_row)
		table->first_row = text_line(feed->text);
	feed->seen |= BIT(standing_of_row(feed, table) ?: table->heading);
	if (row->paired)
		return feed_add_pair(feed, row->entry, row->hinted);
	for (size_t i = 0; i < row->entries; i++)
		if (feed_add(feed, &row->entry[i]))
			return -1;
	return 0;
}

/* A stray quote must not swallow the rows up to the next one, so the cell has to end well. */
static int continue_row(struct feed *feed, struct table *table, const char *line)
{
	const char *quote = strchr(line, '"');
	char *joined;
	int status;

	while (quote && quote[1] == '"')
		quote = strchr(quote + 2, '"');
	if ((quote && !strchr(ANY_SEPARATOR, quote[1])) ||
	    text_line(feed->text) - table->pending_line >= MAX_CELL_LINES)
		return refuse_pending(feed, table);
	if (asprintf(&joined, "%s %s", table->pending, line) < 0)
		xcheck(NULL);
	free(table->pending);
	table->pending = joined;
	status = quote ? read_row(feed, table, joined) : 1;
	if (status > 0)
		return 0;
	free(table->pending);
	table->pending = NULL;
	return status;
}

/* In a table with semicolons, a row whose first cell is empty starts as a comment does. */
static bool is_comment(const struct table *table, const char *line)
{
	bool semicolons = *table->separator == ';' ||
			  (table->header.line && *table->header.separators == ';');

	if (*line == ';' && line[1] != ' ' && semicolons)
		return false;
	return feed_is_comment(line) || (*line == '"' && line[1] == '#' && !mentions_address(line));
}

static bool read_separator(struct table *table, const char *line)
{
	const char *bare = line + (*line == '"');

	if (strncasecmp(bare, "sep=", 4) || !bare[4] || isalnum((u8)bare[5]))
		return false;
	*table->separator = bare[4];
	return true;
}

static bool read_title(struct table *table, const char *line)
{
	if (!is_title(table, line))
		return false;
	table->titles++;
	header_offer(&table->header, &table->row, line, separators(table), false);
	return true;
}

/* Returns 1 if @line is a row, and the column is known. */
static int seek_column(struct feed *feed, struct table *table, const char *line, bool comment)
{
	const char *wanted = feed->options->column;
	bool row = !comment && mentions_address(line);

	if ((column_found(&table->column) && (row || !table->column.tentative)) ||
	    (comment && mentions_address(line)))
		return row;
	/* A comment may be prose that happens to have the word, so a later header wins. */
	if (column_find(&table->column, wanted, &table->row, line, separators(table))) {
		table->column.tentative = comment;
		header_forget(&table->header);
		if (!row)
			header_offer(&table->header, &table->row, line, separators(table), false);
	}
	if (row && !column_found(&table->column))
		return text_fail(feed->text, "there is no column %.60s", wanted);
	return row;
}

static int table_line(struct feed *feed, void *state, char *line)
{
	const char *start = line + strspn(line, BLANKS);
	struct table *table = state;
	int status;

	if (table->pending)
		return continue_row(feed, table, line);
	if (!isdigit((u8)*start)) {
		if (!start[strspn(start, ORNAMENTS)] && strcmp(start, "::"))
			return 0;
		read_heading(feed, table, start);
		if (is_comment(table, start)) {
			start += strspn(start, "#;/ ");
			if (table->first_row)
				return 0;
			if (feed->options->column)
				return seek_column(feed, table, start, true);
			header_offer(&table->header, &table->row, start, separators(table), true);
			return 0;
		}
	}
	if (table->first_row ? table->header.line && !strcmp(line, table->header.line) :
			       read_separator(table, line))
		return 0;
	if (!table->first_row) {
		status = feed->options->column ? seek_column(feed, table, line, false) :
						 !read_title(table, line);
		if (status <= 0)
			return status;
	}

	status = read_row(feed, table, line);
	if (status > 0) {
		table->pending = xstrdup(line);
		table->pending_line = text_line(feed->text);
	}
	return min(status, 0);
}

static int table_end(struct feed *feed, void *state)
{
	struct table *table = state;

	if (table->pending)
		return refuse_pending(feed, table);
	if (table->row.seen_length && !table->row.seen_count)
		return fail("%s:%lu: a count or a prefix length? --column 1 takes the address, and --column 1/2 the prefix",
			    text_name(feed->text), table->first_row);
	return 0;
}

static void table_release(void *state)
{
	struct table *table = state;

	row_free(&table->row);
	header_forget(&table->header);
	free(table->pending);
}

const struct feed_form feed_table = {
	.advice = "Keep the rows that you want, as with grep; --column takes every row",
	.state_size = sizeof(struct table),
	.line = table_line,
	.end = table_end,
	.release = table_release,
};
