/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_MASKS_H
#define CF_MASKS_H

#include "bbox.h"

#define CF_MAX_MASKS	16U

int cf_masks_choose(const struct cf_bbox *bbox, u32 count, struct cf_bbox_mask *mask, u8 *mask_of);

#endif
