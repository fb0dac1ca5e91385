/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_EVICT_H
#define CF_EVICT_H

#include "table.h"

bool cf_table_evict(struct cf_writer *writer, u16 path, u64 now);

#endif
