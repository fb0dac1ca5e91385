/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_STENCILS_H
#define CF_STENCILS_H

#include "outline.h"

#define CF_MAX_STENCILS	16U

int cf_stencils_choose(const struct cf_outline *outline, u32 count, struct cf_stencil *stencil, u8 *home);

#endif
