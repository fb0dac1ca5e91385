/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_PLACE_H
#define CF_PLACE_H

#include "core/shared.h"
#include "store.h"

u32 cf_place_find(const struct cf_store *store, const struct cf_probe *probe);
u32 cf_place_make(struct cf_store *store, const struct cf_probe *probe, struct cf_cpu *cpu);

#endif
