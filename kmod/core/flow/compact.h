/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_COMPACT_H
#define CF_COMPACT_H

#include "trip.h"

bool cf_compact_balance(struct cf_trip *trip);

#endif
