/* SPDX-License-Identifier: GPL-2.0 */
/* Cutting a mirror's copy of a reassembled datagram into fragments again. */
#ifndef CF_REFRAGMENT_H
#define CF_REFRAGMENT_H

#include <linux/skbuff.h>

#include "core/addr.h"

u32 cf_refragment_size(const struct sk_buff *skb, enum cf_family family);
struct sk_buff *cf_refragment(const struct sk_buff *frame, u32 size, u32 id);

#endif
