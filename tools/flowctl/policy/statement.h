/* SPDX-License-Identifier: GPL-2.0 */
/* The statements of a policy file. Each is a line, or lines that backslashes join. */
#ifndef FLOWCTL_POLICY_STATEMENT_H
#define FLOWCTL_POLICY_STATEMENT_H

#include "read/text.h"
#include "words.h"

/* Set @text and zero the rest. */
struct statement {
	struct text *text;
	unsigned long line;	/* where it starts */
	char **copy;		/* of each line, for the words to point into */
	size_t copies, copies_capacity;
	char **word;
	size_t words_capacity;
};

/*
 * Returns 1 with the next one's words, which last until the next call; 0 at the end;
 * or -1 once it has said why. If they cannot be told apart, @words has a cause.
 */
int statement_next(struct statement *statement, struct words *words);
void statement_free(struct statement *statement);

#endif
