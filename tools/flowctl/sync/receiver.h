/* SPDX-License-Identifier: GPL-2.0 */
/* The peer's flows, into this box's table. */
#ifndef FLOWCTL_SYNC_RECEIVER_H
#define FLOWCTL_SYNC_RECEIVER_H

#include "session.h"

/* Returns only if the module fails it. */
void sync_receive(struct sync_session *session);

#endif
