/* SPDX-License-Identifier: GPL-2.0 */
/* The background work of a started namespace. */
#ifndef CF_GC_H
#define CF_GC_H

#include "net.h"

void cf_gc_init(struct cf_net *cn);
void cf_gc_start(struct cf_net *cn);
void cf_gc_stop(struct cf_net *cn);

#endif
