// SPDX-License-Identifier: GPL-2.0
#include <iconv.h>
#include <string.h>

#include "lib/memory.h"
#include "lib/message.h"
#include "source.h"
#include "text.h"

#define CHUNK		(64 * 1024)
#define MAX_LINE	((size_t)TEXT_MAX_LINE_MIB << 20)
#define PROGRESS_LINES	16384
#define UTF8_BOM	"\xef\xbb\xbf"
#define DOS_END		0x1a

struct encoding {
	const char *name;
	const char *bom;
	unsigned int width;	/* of a code unit */
	unsigned int low;	/* the byte of a unit that holds an ASCII character */
};

/* UTF-32 comes first, since its little-endian mark starts with UTF-16's. */
static const struct encoding encodings[] = {
	{ "UTF-32LE", "\xff\xfe\0\0", 4, 0 },
	{ "UTF-32BE", "\0\0\xfe\xff", 4, 3 },
	{ "UTF-16LE", "\xff\xfe", 2, 0 },
	{ "UTF-16BE", "\xfe\xff", 2, 1 },
};

struct text {
	struct source *source;
	unsigned long line;
	char *buffer;			/* a NUL follows @end */
	size_t at, end, capacity;
	bool ended;
	bool after_cr;
	bool unterminated;
	const struct encoding *wide;	/* NULL if a byte is a code unit */
	iconv_t decoder;
	size_t undecoded;
	char units[CHUNK];
	char *recoded;			/* a line that was in a code page */
	size_t recoded_capacity;
};

/* Without a mark, the zeros around its ASCII characters give a wide encoding away. */
static bool is_encoded(const struct encoding *encoding, const u8 *bytes, size_t len)
{
	size_t ascii = 0;

	if (len >= encoding->width && !memcmp(bytes, encoding->bom, encoding->width))
		return true;
	for (size_t at = 0; at + encoding->width <= len; at += encoding->width) {
		bool plain = true;

		for (unsigned int i = 0; i < encoding->width; i++)
			plain &= !bytes[at + i] == (i != encoding->low);
		ascii += plain;
	}
	return 2 * ascii > len / encoding->width;
}

static bool is_binary(const u8 *bytes, size_t len)
{
	size_t controls = 0;

	for (size_t i = 0; i < len; i++)
		controls += bytes[i] < '\t' || (bytes[i] > '\r' && bytes[i] < DOS_END);
	return controls > 2 + len / 32;
}

static int choose_encoding(struct text *text)
{
	const u8 *bytes;
	size_t len = source_peek(text->source, &bytes);

	for (size_t i = 0; i < ARRAY_SIZE(encodings); i++) {
		if (!is_encoded(&encodings[i], bytes, len))
			continue;
		text->decoder = iconv_open("UTF-8", encodings[i].name);
		if (text->decoder == (iconv_t)-1)
			return fail("%s: this system cannot convert %s; save the file as UTF-8",
				    text_name(text), encodings[i].name);
		text->wide = &encodings[i];
		return 0;
	}
	if (is_binary(bytes, len))
		return fail("%s: this is binary data, not text", text_name(text));
	return 0;
}

struct text *text_open(const char *path)
{
	struct source *source = source_open(path);
	struct text *text;

	if (!source)
		return NULL;
	text = xcalloc(1, sizeof(*text));
	text->source = source;
	text->buffer = xcalloc(1, 1);
	if (choose_encoding(text)) {
		text_close(text);
		return NULL;
	}
	return text;
}

/* Gives the text before a bad code unit first, so that the next call can name its line. */
static ssize_t read_wide(struct text *text, char *to, size_t space)
{
	ssize_t n = source_read(text->source, text->units + text->undecoded,
				CHUNK - text->undecoded);
	char *from = text->units, *end = to;

	if (n < 0)
		return -1;
	text->undecoded += n;
	iconv(text->decoder, &from, &text->undecoded, &end, &space);
	memmove(text->units, from, text->undecoded);
	if (end > to || !text->undecoded || (text->undecoded == 1 && *text->units == DOS_END))
		return end - to;
	return fail("%s:%lu: not valid %s; the file is damaged or cut short", text_name(text),
		    text->line + 1, text->wide->name);
}

/* Moves the unfinished line to the front of the buffer, and reads more behind it. */
static int refill(struct text *text)
{
	const size_t most = 2 * CHUNK;	/* that a chunk takes as UTF-8 */
	ssize_t n;

	text->end -= text->at;
	if (text->at)
		memmove(text->buffer, text->buffer + text->at, text->end);
	text->at = 0;
	text->buffer = xgrow(text->buffer, &text->capacity, text->end + most + 1, 1);

	n = text->wide ? read_wide(text, text->buffer + text->end, most) :
			 source_read(text->source, text->buffer + text->end, CHUNK);
	text->end += max_t(ssize_t, n, 0);
	text->buffer[text->end] = '\0';
	text->ended = !n;
	if (!n && source_cut(text->source))
		return fail("%s: the gzip data is cut short", text_name(text));
	return n < 0 ? -1 : 0;
}

/* Returns the length of the line at @text->at, and ORs its bytes into @bits. */
static ssize_t find_line(struct text *text, u8 *bits)
{
	for (size_t len = 0;;) {
		const u8 *line = (const u8 *)text->buffer + text->at;
		u8 seen = 0;

		while (line[len] > '\r' || (line[len] && line[len] != '\n' && line[len] != '\r'))
			seen |= line[len++];
		*bits |= seen;

		if (len > MAX_LINE)
			return fail("%s:%lu: the line is longer than the limit of %d MiB",
				    text_name(text), text->line + 1, TEXT_MAX_LINE_MIB);
		if (!len && *line == '\n' && text->after_cr) {
			text->after_cr = false;
			text->at++;
		} else if (line[len] || (text->ended && text->at + len == text->end)) {
			return len;
		} else if (text->at + len < text->end) {
			return fail("%s:%lu: a NUL byte: this is binary data, or mixes encodings",
				    text_name(text), text->line + 1);
		} else if (refill(text)) {
			return -1;
		}
	}
}

static bool is_utf8(const char *line)
{
	while (*line) {
		size_t len = (u8)*line < 0x80 ? 1 : printable_len(line);

		/* The C1 controls are valid, though not printable. */
		if (!len && (u8)line[0] == 0xc2 && ((u8)line[1] & 0xc0) == 0x80)
			len = 2;
		if (!len)
			return false;
		line += len;
	}
	return true;
}

/* No file says its code page. Windows-1252 is the commonest, and only names and comments differ. */
static char *recode(struct text *text, char *line)
{
	iconv_t decoder = iconv_open("UTF-8", "WINDOWS-1252");
	size_t left = strlen(line), space = 3 * left;
	char *to;

	text->recoded = xgrow(text->recoded, &text->recoded_capacity, space + 1, 1);
	to = text->recoded;
	while (left) {
		if (decoder != (iconv_t)-1)
			iconv(decoder, &line, &left, &to, &space);
		if (!left)
			break;
		*to++ = (u8)*line < 0x80 ? *line : '?';
		line++;
		left--;
		space--;
	}
	*to = '\0';
	if (decoder != (iconv_t)-1)
		iconv_close(decoder);
	return text->recoded;
}

int text_next(struct text *text, char **line)
{
	u8 bits = 0;
	ssize_t len = find_line(text, &bits);
	char *start = text->buffer + text->at;

	if (len < 0 || text->at == text->end)
		return len < 0 ? -1 : 0;
	text->after_cr = start[len] == '\r';
	text->unterminated = !start[len];
	text->at += len + !!start[len];
	if (!(++text->line % PROGRESS_LINES))
		source_progress(text->source, text->line, "lines");

	/* Files that were joined have these marks in the middle too. */
	while (len && start[len - 1] == DOS_END)
		len--;
	start[len] = '\0';
	start += *start == DOS_END;
	if (bits & 0x80) {
		while (!strncmp(start, UTF8_BOM, strlen(UTF8_BOM)))
			start += strlen(UTF8_BOM);
		if (!is_utf8(start))
			start = recode(text, start);
	}
	*line = start;
	return 1;
}

unsigned long text_line(const struct text *text)
{
	return text->line;
}

bool text_unterminated(const struct text *text)
{
	return text->unterminated;
}

const char *text_name(const struct text *text)
{
	return source_name(text->source);
}

int text_fail(const struct text *text, const char *format, ...)
{
	char cause[512];
	va_list ap;

	va_start(ap, format);
	vsnprintf(cause, sizeof(cause), format, ap);
	va_end(ap);
	return fail("%s:%lu: %s", text_name(text), text->line, cause);
}

void text_close(struct text *text)
{
	if (!text)
		return;
	if (text->wide)
		iconv_close(text->decoder);
	source_close(text->source);
	free(text->recoded);
	free(text->buffer);
	free(text);
}
