/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_PLACE_H
#define CF_PLACE_H

#include "filter.h"

u32 cf_place_make(const struct cf_probe *probe, u32 *moves);

#endif
