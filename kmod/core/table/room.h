/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ROOM_H
#define CF_ROOM_H

#include "core/shared.h"
#include "store.h"

u32 cf_room_at_hand(const struct cf_store *store, const struct cf_probe *probe);
u32 cf_room_make(struct cf_store *store, const struct cf_probe *probe, struct cf_cpu *cpu);

#endif
