/* SPDX-License-Identifier: GPL-2.0 */
/* This box's flows, to the peer. */
#ifndef FLOWCTL_SYNC_SENDER_H
#define FLOWCTL_SYNC_SENDER_H

#include "session.h"

/* Returns only if the module fails it. */
void sync_send(struct sync_session *session);

#endif
