/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_ODD_H
#define CF_ODD_H

#include "trip.h"

#define CF_PACKET_ODD (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG | \
		       CF_PACKET_ICMP_ERROR | CF_PACKET_REDIRECT)

bool cf_odd_settle(struct cf_trip *trip);

#endif
