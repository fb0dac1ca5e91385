/* SPDX-License-Identifier: GPL-2.0 */
/* The step for a stranger: dnat, the rules, and a note for the commit. */
#ifndef CF_MEET_H
#define CF_MEET_H

#include "trip.h"

void cf_meet(struct cf_trip *trip);
void cf_meet_blind(struct cf_trip *trip, enum cf_unknown unknown);
bool cf_meet_answer(struct cf_trip *trip, const struct cf_tuple *cause);
struct cf_note *cf_meet_note(struct cf_trip *trip, const struct cf_tuple *target);

#endif
