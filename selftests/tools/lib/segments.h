/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers made-up TCP segments as their endpoints would. */
#ifndef SELFTESTS_SEGMENTS_H
#define SELFTESTS_SEGMENTS_H

#include "craft.h"

/*
 * Sets @craft's seq and ack from the segments that @history has seen, and adds it to them.
 * @history starts as NULL. A side's first number follows from its tuple, so two histories agree
 * on a connection until it carries data or a FIN.
 */
void segments_number(void **history, struct craft *craft);

#endif
