/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CF_HOOK_H
#define CF_HOOK_H

#include "net.h"

int cf_hook_init(void);
void cf_hook_exit(void);

/* Returns an ERR_PTR() on failure, once no packet is left in any of the hooks. */
struct cf_hooks *cf_hooks_register(struct cf_net *cn, enum cuckooflow_stage stage,
				   struct cf_error *error);
/* Returns once no packet is left in them. */
void cf_hooks_unregister(struct cf_hooks *hooks);

#endif
