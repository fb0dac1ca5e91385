// SPDX-License-Identifier: GPL-2.0
#include <time.h>
#include <unistd.h>

#include "message.h"

static bool progress_on_screen;
static unsigned long warnings;

size_t printable_len(const char *text)
{
	static const u32 lowest[] = { [2] = 0xa0, [3] = 0x800, [4] = 0x10000 };
	const u8 *byte = (const u8 *)text;
	size_t len;
	u32 code;

	if (*byte < 0x80)
		return *byte >= ' ' && *byte != 0x7f;
	if (*byte < 0xc0 || *byte > 0xf4)
		return 0;
	len = 2 + (*byte >= 0xe0) + (*byte >= 0xf0);
	code = *byte & (0x7f >> len);
	for (size_t i = 1; i < len; i++) {
		if ((byte[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (byte[i] & 0x3f);
	}
	if (code < lowest[len] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
		return 0;
	return len;
}

void print_text(FILE *to, const char *text)
{
	while (*text) {
		const char *run = text;
		size_t len;

		while ((len = printable_len(text)))
			text += len;
		fwrite(run, 1, text - run, to);
		if (*text)
			fprintf(to, "\\x%02x", (u8)*text++);
	}
}

static __printf(1, 0) void print_formatted(const char *format, va_list ap)
{
	char text[PATH_MAX + 512];

	vsnprintf(text, sizeof(text), format, ap);
	print_text(stderr, text);
}

void message(const char *label, const char *format, va_list ap)
{
	flockfile(stderr);
	progress_end();
	fprintf(stderr, "flowctl: %s", label);
	print_formatted(format, ap);
	fputc('\n', stderr);
	funlockfile(stderr);
}

void complain(const char *format, ...)
{
	va_list ap;

	va_start(ap, format);
	message("", format, ap);
	va_end(ap);
}

void warning(const char *format, ...)
{
	va_list ap;

	va_start(ap, format);
	message("warning: ", format, ap);
	va_end(ap);
	warnings++;
}

unsigned long warnings_given(void)
{
	return warnings;
}

void progress(const char *format, ...)
{
	static double due;
	struct timespec clock;
	va_list ap;
	double now;

	clock_gettime(CLOCK_MONOTONIC, &clock);
	now = (double)clock.tv_sec + (double)clock.tv_nsec / 1e9;
	if (!due)
		due = now + 2;
	if (now < due)
		return;

	progress_end();
	va_start(ap, format);
	print_formatted(format, ap);
	va_end(ap);
	progress_on_screen = isatty(STDERR_FILENO);
	if (!progress_on_screen)
		fputc('\n', stderr);
	due = now + (progress_on_screen ? 0.2 : 5);
}

void progress_end(void)
{
	if (progress_on_screen)
		fputs("\r\033[K", stderr);
	progress_on_screen = false;
}
