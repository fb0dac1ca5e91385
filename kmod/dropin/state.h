/* SPDX-License-Identifier: GPL-2.0 */
/* Which packets stock rules see as invalid or untracked, so that they get no view. */
#ifndef CF_DROPIN_STATE_H
#define CF_DROPIN_STATE_H

#include "core/flow/ctx.h"

bool cf_state_is_untracked(const struct cf_packet *packet);
bool cf_state_is_valid(const struct cf_packet_ctx *ctx, bool picks_up);

#endif
