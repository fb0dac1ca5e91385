/* SPDX-License-Identifier: GPL-2.0 */
/* A line of text that describes some packets; inject's usage gives the words. */
#ifndef SELFTESTS_RECIPE_H
#define SELFTESTS_RECIPE_H

#include <net/if.h>

#include "craft.h"

#define RECIPE_MAX_PIECES 8

struct recipe {
	struct craft craft;
	char device[IF_NAMESIZE];	/* empty for the run's own */
	u32 flows;
	u32 count;
	u32 pieces[RECIPE_MAX_PIECES];	/* the first fragments' bytes of payload */
	u32 piece_count;
	u32 mtu;			/* of the other fragments */
	u32 only;			/* the one fragment to send, from 1 */
	u32 gso;
	u32 cut;
	bool has_seq;
	bool has_ack;
	bool reply;
	bool backwards;
	bool quote;
};

/* It changes @line, and ends the program on a mistake. */
void recipe_parse(struct recipe *recipe, char *line);

#endif
