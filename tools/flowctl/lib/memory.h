/* SPDX-License-Identifier: GPL-2.0 */
/* Allocation that ends the program with a message, rather than return NULL. */
#ifndef FLOWCTL_MEMORY_H
#define FLOWCTL_MEMORY_H

#include <stdlib.h>

/* Passes on what another allocator returned. */
void *xcheck(void *memory) __attribute__((returns_nonnull));

void *xcalloc(size_t n, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));
char *xasprintf(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Makes room for @need items in an array that has @capacity. Growth doubles it. */
void *xgrow(void *array, size_t *capacity, size_t need,
	    size_t size) __attribute__((returns_nonnull));

#endif
