// SPDX-License-Identifier: GPL-2.0
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/netevent.h>

#include "bridge.h"
#include "devices.h"
#include "direct.h"
#include "hops.h"
#include "ingress.h"

/* NULL unless it is started. With @wait, for packets that may be about to record what was true a moment ago. */
static struct cf_paths *paths_of(const struct net_device *dev, bool wait)
{
	/* The tracker before its pointer. Pairs with the release in cf_net_prepare(). */
	struct cf_tracker *tracker = smp_load_acquire(&cf_net_of(dev_net(dev))->tracker);

	if (!tracker || !cf_tracker_started(tracker))
		return NULL;
	if (wait)
		synchronize_net();
	return &tracker->shared.paths;
}

static int device_event(struct notifier_block *block, unsigned long event, void *info)
{
	const struct net_device *dev = netdev_notifier_info_to_dev(info);
	struct cf_net *cn = cf_net_of(dev_net(dev));
	struct cf_paths *paths;
	struct cf_hops *hops;

	rcu_read_lock();
	hops = rcu_dereference(cn->hops);
	if (hops)
		cf_hops_invalidate(hops);
	rcu_read_unlock();
	if (event == NETDEV_REGISTER && netif_is_bridge_master(dev))
		cf_bridge_find_functions();
	if (event == NETDEV_UNREGISTER)
		cf_ingress_forget(cn, dev);
	if (event != NETDEV_DOWN && event != NETDEV_UNREGISTER && event != NETDEV_CHANGENAME)
		return NOTIFY_DONE;
	paths = paths_of(dev, event == NETDEV_CHANGENAME);
	if (paths)
		cf_paths_lose_device(paths, dev->ifindex);
	return NOTIFY_OK;
}

static int address_event(const struct net_device *dev, struct cf_addr address, unsigned long event, bool wait)
{
	struct cf_paths *paths = event == NETDEV_DOWN || event == NETDEV_UP ? paths_of(dev, wait) : NULL;

	if (!paths)
		return NOTIFY_DONE;
	if (event == NETDEV_DOWN)
		cf_paths_lose_address(paths, address);
	else
		cf_paths_gain_address(paths, dev->ifindex);
	return NOTIFY_OK;
}

static int ipv4_event(struct notifier_block *block, unsigned long event, void *info)
{
	const struct in_ifaddr *address = info;

	if (event == NETDEV_UP)
		cf_direct_note_address(cf_net_of(dev_net(address->ifa_dev->dev)), address->ifa_local);
	return address_event(address->ifa_dev->dev, cf_addr_from_ipv4(ntohl(address->ifa_local)), event, true);
}

/* This one may not sleep. */
static int ipv6_event(struct notifier_block *block, unsigned long event, void *info)
{
	const struct inet6_ifaddr *address = info;

	return address_event(address->idev->dev, cf_addr_load(CF_IPV6, address->addr.s6_addr), event, false);
}

static int neighbour_event(struct notifier_block *block, unsigned long event, void *info)
{
	const struct neighbour *neighbour = info;
	struct cf_hops *hops;

	if (event != NETEVENT_NEIGH_UPDATE)
		return NOTIFY_DONE;
	rcu_read_lock();
	hops = rcu_dereference(cf_net_of(dev_net(neighbour->dev))->hops);
	if (hops)
		cf_hops_neighbour_changed(hops, neighbour);
	rcu_read_unlock();
	return NOTIFY_OK;
}

static struct notifier_block neighbour_block = { .notifier_call = neighbour_event };
static struct notifier_block device_block = { .notifier_call = device_event };
static struct notifier_block ipv4_block = { .notifier_call = ipv4_event };
static struct notifier_block ipv6_block = { .notifier_call = ipv6_event };

int cf_devices_listen(void)
{
	int err = register_netdevice_notifier(&device_block);

	if (err)
		return err;
	err = register_inetaddr_notifier(&ipv4_block);
	if (err)
		goto ignore_devices;
	err = register_inet6addr_notifier(&ipv6_block);
	if (err)
		goto ignore_ipv4;
	err = register_netevent_notifier(&neighbour_block);
	if (!err)
		return 0;
	unregister_inet6addr_notifier(&ipv6_block);
ignore_ipv4:
	unregister_inetaddr_notifier(&ipv4_block);
ignore_devices:
	unregister_netdevice_notifier(&device_block);
	return err;
}

void cf_devices_ignore(void)
{
	unregister_netevent_notifier(&neighbour_block);
	unregister_inet6addr_notifier(&ipv6_block);
	unregister_inetaddr_notifier(&ipv4_block);
	unregister_netdevice_notifier(&device_block);
}
