/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_FLOW_SPECIAL_H
#define CF_FLOW_SPECIAL_H

#include "ctx.h"

#define CF_PACKET_NO_KEY (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG | \
			  CF_PACKET_ICMP_ERROR | CF_PACKET_REDIRECT)

enum cf_step cf_fragment_or_error(struct cf_packet_ctx *ctx);

#endif
