// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "memory.h"
#include "message.h"

void *xcheck(void *memory)
{
	if (!memory) {
		complain("out of memory");
		exit(EXIT_FAILURE);
	}
	return memory;
}

void *xcalloc(size_t n, size_t size)
{
	return xcheck(calloc(n ?: 1, size));
}

char *xstrdup(const char *text)
{
	return xcheck(strdup(text));
}

char *xasprintf(const char *format, ...)
{
	va_list ap;
	char *text;

	va_start(ap, format);
	if (vasprintf(&text, format, ap) < 0)
		text = NULL;
	va_end(ap);
	return xcheck(text);
}

void *xgrow(void *array, size_t *capacity, size_t need, size_t size)
{
	if (array && need <= *capacity)
		return array;
	*capacity = max(need, 2 * *capacity + 16);
	return xcheck(reallocarray(array, *capacity, size));
}
