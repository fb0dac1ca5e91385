/* SPDX-License-Identifier: GPL-2.0 */
/* From a frame's link header to its outermost IP header. */
#ifndef FLOWCTL_CAPTURE_LINK_H
#define FLOWCTL_CAPTURE_LINK_H

#include "capture.h"

/* Sets the ip fields of @packet from the others. Returns false for an unknown link type. */
bool capture_find_ip(struct capture_packet *packet);

#endif
