/* SPDX-License-Identifier: GPL-2.0 */
/* The hooks that let the core look ahead. */
#ifndef CF_INGRESS_H
#define CF_INGRESS_H

#include "net.h"

/* All of these may sleep. */
void cf_ingress_update(struct cf_net *cn);
void cf_ingress_forget(struct cf_net *cn, const struct net_device *dev);

#endif
