/* SPDX-License-Identifier: GPL-2.0 */
/* The word that a mistyped one was meant to be. */
#ifndef FLOWCTL_NEAREST_H
#define FLOWCTL_NEAREST_H

#include <linux/kernel.h>

/* Set @typed, zero the rest, and offer each word that would have done. */
struct nearest {
	const char *typed;
	const char *word;	/* the nearest so far, or NULL if none is near */
	unsigned int edits;	/* that lead to it */
};

/* @word, which may be NULL, must outlive @nearest. */
void nearest_offer(struct nearest *nearest, const char *word);

/* "; did you mean 'WORD'?" or "". It lasts until the next call. */
const char *nearest_hint(const struct nearest *nearest);

#endif
