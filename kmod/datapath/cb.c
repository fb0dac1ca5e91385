// SPDX-License-Identifier: GPL-2.0
/* A switch for tests, which does to the control block what other layers may. */
#include <linux/module.h>

#include "cb.h"

enum scrambling {
	SCRAMBLE_OFF,
	SCRAMBLE_ZEROS,
	SCRAMBLE_RANDOM,
	SCRAMBLE_SWAP,
};

int cf_cb_scrambling __read_mostly;
module_param_named(scramble_cb, cf_cb_scrambling, int, 0644);
MODULE_PARM_DESC(scramble_cb,
		 "For tests: overwrite skb->cb between the hooks with 1 zeros, 2 random bytes, 3 another packet's");

static DEFINE_PER_CPU(struct cf_cb, previous);

/* Bottom halves are off. */
void cf_cb_scramble(struct sk_buff *skb)
{
	switch (READ_ONCE(cf_cb_scrambling)) {
	case SCRAMBLE_ZEROS:
		memset(cf_cb(skb), 0, sizeof(struct cf_cb));
		break;
	case SCRAMBLE_RANDOM:
		get_random_bytes(cf_cb(skb), sizeof(struct cf_cb));
		break;
	case SCRAMBLE_SWAP:
		cf_cpu_lock();
		swap(*cf_cb(skb), *this_cpu_ptr(&previous));
		cf_cpu_unlock();
		break;
	}
}
