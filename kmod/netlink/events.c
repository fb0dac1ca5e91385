// SPDX-License-Identifier: GPL-2.0
/*
 * The hook may not allocate, so each CPU queues its events in a ring, and a
 * worker packs them into messages. The rings exist only while someone listens.
 * Not every kernel tells a module when a listener joins, so the namespace's
 * tick and each of its commands check for one.
 */
#include "clock.h"
#include "dropin/dropin.h"
#include "events.h"
#include "multicast.h"
#include "family.h"
#include "flow.h"

#define RING_EVENTS	8192
/* A listener to ctnetlink in any namespace looks like one in each, so containers get small rings. */
#define FEW_EVENTS	256

#define BLOCK_EVENT (-1)

struct event {
	union {
		struct cf_flow flow;
		struct cf_block block;
	};
	int kind;	/* enum cuckooflow_event, or BLOCK_EVENT */
};

struct ring {
	struct event *event;
	u32 head;	/* its CPU writes this and @lost */
	u32 lost;
	u32 tail ____cacheline_aligned;	/* the holder of events_mutex writes these */
	u32 lost_reported;
};

struct cf_events {
	struct cf_observer observer;
	struct cf_net *cn;
	struct ring __percpu *ring;
	u32 size;	/* of each ring, a power of two */
	struct delayed_work work;
};

static void enqueue(struct cf_observer *observer, const void *what, size_t size, int kind)
{
	struct cf_events *events = container_of(observer, struct cf_events, observer);
	struct cf_cpu *cpu = this_cpu_ptr(events->cn->tracker->shared.cpu);
	struct ring *ring = this_cpu_ptr(events->ring);
	/* The reader must be done with a slot before its reuse. Pairs with send_ring(). */
	u32 queued = ring->head - smp_load_acquire(&ring->tail);

	cf_count(cpu, EVENTS);
	if (queued == events->size) {
		WRITE_ONCE(ring->lost, ring->lost + 1);
		cf_count(cpu, EVENTS_LOST);
	} else {
		struct event *event = &ring->event[ring->head & (events->size - 1)];

		memcpy(event, what, size);
		event->kind = kind;
		/* Write the event before the head. Pairs with the acquire in send_ring(). */
		smp_store_release(&ring->head, ring->head + 1);
	}

	/* Write the head before testing the pending bit. Pairs with the workqueue's barrier. */
	smp_mb();
	/* Wait a tick, so that messages are full, unless the ring is filling too fast for that. */
	if (queued == events->size / 4)
		mod_delayed_work(cf_workqueue, &events->work, 0);
	else if (!delayed_work_pending(&events->work))
		queue_delayed_work(cf_workqueue, &events->work, 1);
}

static void notify(struct cf_observer *observer, const struct cf_flow *flow,
		   enum cuckooflow_event kind)
{
	enqueue(observer, flow, sizeof(*flow), kind);
}

static void notify_block(struct cf_observer *observer, const struct cf_block *block)
{
	enqueue(observer, block, sizeof(*block), BLOCK_EVENT);
}

static bool put_block(struct sk_buff *skb, const struct cf_block *block, s64 offset)
{
	return cf_nl_put_addr(skb, CUCKOOFLOW_A_BLOCK_INSIDE, block->family, block->inside) ||
	       cf_nl_put_addr(skb, CUCKOOFLOW_A_BLOCK_OUTSIDE, block->family, block->outside) ||
	       nla_put_u16(skb, CUCKOOFLOW_A_BLOCK_LOW, block->low) ||
	       nla_put_u16(skb, CUCKOOFLOW_A_BLOCK_HIGH, block->high) ||
	       nla_put_u64_64bit(skb, CUCKOOFLOW_A_BLOCK_TIME, block->time + offset,
				 CUCKOOFLOW_A_BLOCK_PAD) ||
	       nla_put_u32(skb, CUCKOOFLOW_A_BLOCK_ZONE, block->zone) ||
	       (block->taken && nla_put_flag(skb, CUCKOOFLOW_A_BLOCK_TAKEN));
}

static bool put_flow(struct sk_buff *skb, const struct event *event, u64 sequence, s64 offset)
{
	return cf_nl_put_flow(skb, &event->flow, offset) ||
	       nla_put_u8(skb, CUCKOOFLOW_A_FLOW_EVENT, event->kind) ||
	       nla_put_u64_64bit(skb, CUCKOOFLOW_A_FLOW_SEQUENCE, sequence, CUCKOOFLOW_A_FLOW_PAD);
}

/* A block event has no sequence number, or a listener that skips it would count a loss. */
static int put_event(struct sk_buff *skb, const struct event *event, u64 *sequence, s64 offset)
{
	bool block = event->kind == BLOCK_EVENT;
	void *header = genlmsg_put(skb, 0, 0, &cf_family, 0,
				   block ? CUCKOOFLOW_CMD_BLOCK_NTF : CUCKOOFLOW_CMD_FLOW_NTF);

	if (!header)
		return -EMSGSIZE;
	if (block ? put_block(skb, &event->block, offset) : put_flow(skb, event, *sequence + 1, offset)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	*sequence += !block;
	return 0;
}

/* Sends one datagram's worth from @tail on, and returns the new tail. */
static u32 send_some(struct cf_net *cn, const struct ring *ring, u32 tail, u32 head)
{
	struct sk_buff *skb = nlmsg_new(NLMSG_DEFAULT_SIZE, GFP_KERNEL);
	s64 offset = cf_clock_offset();

	if (!skb) {
		cn->event_sequence += head - tail;
		cf_shared_count(&cn->tracker->shared, CF_COUNTER(EVENTS_LOST), head - tail);
		return head;
	}
	for (; tail != head; tail++) {
		const struct event *event = &ring->event[tail & (cn->events->size - 1)];

		if (put_event(skb, event, &cn->event_sequence, offset))
			break;
		if (event->kind != BLOCK_EVENT)
			cf_ctnetlink_notify(cn, &event->flow, event->kind);
	}
	cf_multicast(&cf_family, cn->net, skb, CF_GROUP_EVENTS, GFP_KERNEL, cf_family_refuses, NULL);
	return tail;
}

static void send_ring(struct cf_net *cn, struct ring *ring)
{
	/* Read the head before the events. Pairs with the release in enqueue(). */
	u32 head = smp_load_acquire(&ring->head);
	u32 lost = READ_ONCE(ring->lost);

	/* Lost events use up their numbers, so that listeners see the gap. */
	cn->event_sequence += lost - ring->lost_reported;
	ring->lost_reported = lost;
	while (ring->tail != head) {
		/* Read the events before moving the tail. Pairs with the acquire in enqueue(). */
		smp_store_release(&ring->tail, send_some(cn, ring, ring->tail, head));
		cond_resched();
	}
}

static void send_all(struct cf_net *cn, struct cf_events *events)
{
	unsigned int cpu;

	lockdep_assert_held(&cn->events_mutex);
	if (events)
		for_each_possible_cpu(cpu)
			send_ring(cn, per_cpu_ptr(events->ring, cpu));
}

void cf_events_send(struct cf_net *cn)
{
	if (!READ_ONCE(cn->events))
		return;
	mutex_lock(&cn->events_mutex);
	send_all(cn, cn->events);
	mutex_unlock(&cn->events_mutex);
}

/* Flushes the rings, and returns the sequence number of the last event that was sent or lost. */
u64 cf_events_sequence(struct cf_net *cn)
{
	u64 sequence;

	mutex_lock(&cn->events_mutex);
	send_all(cn, cn->events);
	sequence = cn->event_sequence;
	mutex_unlock(&cn->events_mutex);
	return sequence;
}

static void work(struct work_struct *work)
{
	cf_events_send(container_of(work, struct cf_events, work.work)->cn);
}

static void events_free(struct cf_events *events)
{
	unsigned int cpu;

	if (events->ring)
		for_each_possible_cpu(cpu)
			kvfree(per_cpu_ptr(events->ring, cpu)->event);
	free_percpu(events->ring);
	kfree(events);
}

static struct cf_events *events_create(struct cf_net *cn, u32 size)
{
	struct cf_events *events = kzalloc(sizeof(*events), GFP_KERNEL);
	unsigned int cpu;

	if (!events)
		return NULL;
	events->observer.notify = notify;
	events->observer.notify_block = notify_block;
	events->cn = cn;
	events->size = size;
	INIT_DELAYED_WORK(&events->work, work);
	events->ring = alloc_percpu(struct ring);
	if (!events->ring)
		goto fail;
	for_each_possible_cpu(cpu) {
		struct ring *ring = per_cpu_ptr(events->ring, cpu);

		ring->event = kvmalloc_array(size, sizeof(*ring->event), CF_GFP);
		if (!ring->event)
			goto fail;
	}
	return events;
fail:
	pr_warn_ratelimited(KBUILD_MODNAME ": no memory to queue events; listeners get none\n");
	events_free(events);
	return NULL;
}

static int detect_listener(struct sock *sk, struct sk_buff *skb, void *found)
{
	*(bool *)found |= !cf_family_refuses(sk, skb, NULL);
	return 1;
}

static bool has_listeners(struct net *net)
{
	struct sk_buff *skb;
	bool found = false;

	if (!cf_family_has_listeners(net, CF_GROUP_EVENTS))
		return false;
	/*
	 * That answer covers all namespaces. To ask about this one, multicast a
	 * message with a filter that sees each listener and delivers to none.
	 */
	skb = CF_MULTICAST_FILTERS ? nlmsg_new(0, GFP_KERNEL) : NULL;
	if (!skb)
		return true;
	/* Netlink warns about an empty skb. */
	nlmsg_put(skb, 0, 0, NLMSG_NOOP, 0, 0);
	cf_multicast(&cf_family, net, skb, CF_GROUP_EVENTS, GFP_KERNEL, detect_listener, &found);
	return found;
}

/* The size of the rings that the listeners need, or 0. */
static u32 size_wanted(struct cf_net *cn)
{
	if (has_listeners(cn->net))
		return RING_EVENTS;
	if (!cf_ctnetlink_has_listeners(cn))
		return 0;
	return net_eq(cn->net, &init_net) ? RING_EVENTS : FEW_EVENTS;
}

/*
 * Creates or frees the rings. It checks for listeners under the mutex, or a
 * tick's stale answer could undo a command's newer one.
 */
static void follow(struct cf_net *cn, bool allowed)
{
	struct cf_events *old = NULL;
	u32 wanted;

	mutex_lock(&cn->events_mutex);
	wanted = allowed ? size_wanted(cn) : 0;
	if (wanted != (cn->events ? cn->events->size : 0)) {
		old = cn->events;
		WRITE_ONCE(cn->events, wanted ? events_create(cn, wanted) : NULL);
		rcu_assign_pointer(cn->tracker->shared.observer,
				   cn->events ? &cn->events->observer : NULL);
	}
	mutex_unlock(&cn->events_mutex);
	if (!old)
		return;
	synchronize_rcu_expedited();
	cancel_delayed_work_sync(&old->work);
	events_free(old);
}

void cf_events_follow_listeners(struct cf_net *cn)
{
	follow(cn, true);
}

void cf_events_destroy(struct cf_net *cn)
{
	follow(cn, false);
}
