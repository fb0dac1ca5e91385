/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_COMPACT_H
#define CF_COMPACT_H

#include "ctx.h"

enum cf_step cf_compact_balance(struct cf_packet_ctx *ctx);
void cf_compact_unlock(struct cf_packet_ctx *ctx, const struct cf_slot *slot);
void cf_compact_start(const struct cf_packet_ctx *ctx, const struct cf_writer *writer);

#endif
