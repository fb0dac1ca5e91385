// SPDX-License-Identifier: GPL-2.0
#include <linux/netdevice.h>

#include "clock.h"
#include "core/table/scrub.h"
#include "datapath/conntrack.h"
#include "datapath/ingress.h"
#include "datapath/route.h"
#include "gc.h"
#include "netlink/events.h"

/* Each second the scrub visits this many entries, or enough for a full pass in this many seconds. */
#define SCRUB_ENTRIES	(1U << 18)
#define SCRUB_SECONDS	8

static void scrub(struct cf_net *cn, enum cf_family family)
{
	u32 done, left = 1, size = cf_store_size(&cn->tracker->table[family].store);

	for (done = 0; left && done < max(SCRUB_ENTRIES, size / SCRUB_SECONDS);
	     done += CF_EVENTS_BURST) {
		left = cf_scrub(&cn->tracker->table[family], CF_EVENTS_BURST, cf_clock_now());
		cf_events_send(cn);
	}
}

static bool faces_default(u32 index, void *net)
{
	const struct net_device *dev;
	bool faces;

	rcu_read_lock();
	dev = dev_get_by_index_rcu(net, index);
	faces = dev && cf_route_has_default(dev);
	rcu_read_unlock();
	return faces;
}

static void tick(struct work_struct *work)
{
	struct cf_net *cn = container_of(work, struct cf_net, tick.work);

	cf_events_follow_listeners(cn);
	scrub(cn, CF_IPV4);
	scrub(cn, CF_IPV6);
	cf_tracker_autosize(cn->tracker);
	cf_paths_refresh(&cn->tracker->shared.paths, faces_default, cn->net);
	cf_ingress_update(cn);
	WRITE_ONCE(cn->beside_conntrack, cf_conntrack_hooks(cn->net) & CUCKOOFLOW_CONNTRACK_TRACKS);
	cf_gc_start(cn);
}

static void grow(struct work_struct *work)
{
	cf_tracker_autosize(container_of(work, struct cf_net, grow)->tracker);
}

void cf_gc_init(struct cf_net *cn)
{
	INIT_DELAYED_WORK(&cn->tick, tick);
	INIT_WORK(&cn->grow, grow);
}

void cf_gc_start(struct cf_net *cn)
{
	queue_delayed_work(cf_workqueue, &cn->tick, round_jiffies_relative(HZ));
}

/* The caller has removed the hooks, so no packet can queue @grow again. */
void cf_gc_stop(struct cf_net *cn)
{
	cancel_delayed_work_sync(&cn->tick);
	cancel_work_sync(&cn->grow);
	cf_ingress_forget(cn, NULL);
	/* The ingress hooks read the tables too, so wait for them. */
	synchronize_net();
}
