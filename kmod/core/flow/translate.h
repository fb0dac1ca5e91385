/* SPDX-License-Identifier: GPL-2.0 */
/* The step that says what a translated flow's packet becomes. */
#ifndef CF_TRANSLATE_H
#define CF_TRANSLATE_H

#include "trip.h"

static __always_inline void cf_translate(struct cf_trip *trip, const struct cf_spot *spot,
					 enum cf_family family)
{
	if (!cf_entry_kind(spot->entry))
		return;
	trip->verdict.rewrite = true;
	if (trip->direction == CF_ORIGINAL) {
		cf_entry_other(spot->entry, family, &trip->verdict.to);
	} else {
		cf_entry_tuple(spot->entry, family, &trip->verdict.to);
		cf_tuple_reverse(&trip->verdict.to);
	}
}

#endif
