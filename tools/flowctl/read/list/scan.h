/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_FEED_SCAN_H
#define FLOWCTL_FEED_SCAN_H

#include "entry.h"

/* Finds the first entry of @text at or after @at. Returns its end, or NULL if there is none. */
const char *scan_next(const char *text, const char *at, struct entry *entry);

#endif
