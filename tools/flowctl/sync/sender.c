// SPDX-License-Identifier: GPL-2.0
/*
 * After a full copy, three things keep the peer in step.
 *
 * An event says that a flow has started or ended. Events from two CPUs come in
 * any order, so one is only a reason to look: what the table holds then is sent.
 * A flow that is not yet answered, or is in its handshake, is looked at again a
 * few times. And every few seconds the module lists the flows whose copies are
 * due to be renewed.
 *
 * Nothing waits for the peer but this thread. If it falls so far behind that
 * events are lost, the session ends, and the next begins with a full copy.
 */
#include <unistd.h>

#include "core/flow/standby.h"
#include "lib/clock.h"
#include "lib/memory.h"
#include "netlink/events.h"
#include "netlink/state.h"
#include "netlink/sync.h"
#include "sender.h"

#define TICK_MS		50
#define RETRY_MS	500
#define QUEUE_FLOWS	(1 << 14)

/* The wait before each further look. */
static const u32 patience_ms[] = { 100, 400, 1500, 4000 };
#define QUEUES ARRAY_SIZE(patience_ms)

struct look {
	struct cf_flow flow;
	u64 due;
	u8 earlier;		/* looks at this flow */
	bool ended;
};

struct queue {
	u32 head;
	u32 tail;
	struct look look[QUEUE_FLOWS];
};

struct sender {
	struct listener listener;
	struct sync_session *session;
	int err;			/* behind a callback's -1 */
	bool lost_copies;
	u64 now;
	u64 sweep_at;
	struct frame_buffer copies;
	size_t looks;
	struct look look[SYNC_GET_MAX];
	struct queue queue[QUEUES];
};

static bool is_loopback(const struct cf_tuple *tuple)
{
	static const u8 ipv6[16] = { [15] = 1 };
	u8 bytes[16];

	cf_addr_store(tuple->family, tuple->dst, bytes);
	return tuple->family == CF_IPV4 ? bytes[0] == 127 : !memcmp(bytes, ipv6, sizeof(ipv6));
}

static bool has_end(const struct cf_tuple *tuple, const struct endpoint *end)
{
	return tuple->proto == IPPROTO_TCP && tuple->family == end->family &&
	       ((tuple->dport == end->port && cf_addr_equal(tuple->dst, end->addr)) ||
		(tuple->sport == end->port && cf_addr_equal(tuple->src, end->addr)));
}

/* The peer has its own loopback, and tracks the link itself. */
static bool is_private(const struct sender *sender, const struct cf_tuple *tuple)
{
	const struct sync_ends *ends = &sender->session->pair->ends;

	return is_loopback(tuple) || has_end(tuple, &ends->here) || has_end(tuple, &ends->peer);
}

static int send_flow(struct sender *sender, enum frame_kind kind, const struct cf_flow *flow)
{
	struct sync_session *session = sender->session;
	struct frame_buffer *frame = kind == FRAME_COPIES ? &sender->copies : &session->out;

	/* The peer's conntrack does not have the translation that such a flow rests on. */
	if (is_private(sender, &flow->tuple) || cf_path_needs_conntrack(&flow->path) ||
	    ((flow->path.flags & CF_PATH_RULES) && session->peer.version < 2))
		return 0;
	if (kind == FRAME_OWN)
		sync_note_carried(&session->pair->board->carried_at, flow);
	while (!frame_write_flow(frame, kind, flow)) {
		sender->err = sync_session_send(session, frame);
		if (sender->err)
			return -1;
	}
	session->progress->flows++;
	return 0;
}

static int outcome(const struct sender *sender, int failed)
{
	return failed ? sender->err ?: SYNC_FATAL : 0;
}

/* With the queue full, the flow has to wait for a sweep. */
static void look_later(struct sender *sender, const struct cf_flow *flow, u8 earlier)
{
	struct queue *queue = &sender->queue[earlier];

	if (queue->head - queue->tail < QUEUE_FLOWS)
		queue->look[queue->head++ % QUEUE_FLOWS] =
			(struct look){ *flow, sender->now + patience_ms[earlier], earlier + 1 };
}

static int see(size_t index, const struct cf_flow *flow, void *data)
{
	struct sender *sender = data;
	const struct look *look = &sender->look[index];

	if (!flow)
		return look->ended ? send_flow(sender, FRAME_DROP, &look->flow) : 0;
	if (cf_standby_is_copy(flow))
		return 0;
	if (!cf_standby_is_settled(flow) && look->earlier < QUEUES)
		look_later(sender, flow, look->earlier);
	if (look->earlier && flow->state == look->flow.state && flow->track == look->flow.track &&
	    flow->traits == look->flow.traits)
		return 0;
	return send_flow(sender, FRAME_OWN, flow);
}

/* It fails once the module has stopped, so the ends that a stop raises never reach the peer. */
static int look_now(struct sender *sender)
{
	const struct cf_flow *flows[SYNC_GET_MAX];
	size_t count = sender->looks;

	sender->looks = 0;
	for (size_t i = 0; i < count; i++)
		flows[i] = &sender->look[i].flow;
	return count ? sync_get(sender->session->client, flows, count, see, sender) : 0;
}

static int look_soon(struct sender *sender, const struct look *look)
{
	sender->look[sender->looks++] = *look;
	return sender->looks == SYNC_GET_MAX ? look_now(sender) : 0;
}

static int look_again(struct sender *sender)
{
	for (struct queue *queue = sender->queue; queue < sender->queue + QUEUES; queue++)
		while (queue->tail != queue->head &&
		       queue->look[queue->tail % QUEUE_FLOWS].due <= sender->now)
			if (look_soon(sender, &queue->look[queue->tail++ % QUEUE_FLOWS]))
				return -1;
	return look_now(sender);
}

static int hear_event(struct listener *listener, const struct cf_flow *flow,
		      enum cuckooflow_event event)
{
	struct sender *sender = container_of(listener, struct sender, listener);
	struct look look = { *flow, .ended = event != CUCKOOFLOW_EVENT_START };

	if (cf_standby_is_copy(flow)) {
		/* After a takeover, both boxes hold an idle flow as a copy. It goes from both. */
		if (event != CUCKOOFLOW_EVENT_DELETED)
			return 0;
		look.flow.track |= CF_TRACK_STANDBY;
		sender->lost_copies = true;
	}
	return look_soon(sender, &look);
}

static int hear_loss(struct listener *listener, u64 count)
{
	struct sender *sender = container_of(listener, struct sender, listener);

	sender->session->pair->board->lost_events += count;
	sender->err = cf_fail(&sender->session->link.error, -ENOBUFS,
			      "events were lost, so a full copy follows (--buffer holds more)");
	return -1;
}

static int put_one(const struct cf_flow *flow, void *sender)
{
	return send_flow(sender, FRAME_OWN, flow);
}

static int copy_one(const struct cf_flow *flow, void *data)
{
	struct sender *sender = data;

	if (cf_standby_is_copy(flow))
		return send_flow(sender, FRAME_COPIES, flow);
	if (!cf_standby_is_settled(flow))
		look_later(sender, flow, 0);
	return put_one(flow, sender);
}

/* Returns once the peer's table has all that was sent. */
static int await_peer(struct sync_session *session)
{
	struct frame frame;
	int err = sync_session_flush(session);

	frame_write_bare(&session->out, FRAME_MARK);
	err = err ?: sync_session_flush(session) ?: sync_session_read(session, &frame);
	return err ?: frame.kind == FRAME_MARK ? 0 : sync_session_misplaced(session, &frame);
}

static int send_copy(struct sender *sender)
{
	struct sync_session *session = sender->session;
	struct client *client = session->client;
	struct stats stats;
	int err;

	if (state_get_stats(client, &stats))
		return SYNC_FATAL;
	frame_write_begin(&session->out, (u32[]){ stats.table[CF_IPV4].flows,
						  stats.table[CF_IPV6].flows });
	/* The peer may take a while to grow its table. */
	err = await_peer(session) ?: outcome(sender, flows_dump(client, NULL, copy_one, sender)) ?:
	      sync_session_send(session, &sender->copies) ?: sync_session_flush(session);
	if (err)
		return err;
	frame_write_bare(&session->out, FRAME_END);
	return await_peer(session);
}

static int sweep(struct sender *sender)
{
	struct cf_settings settings;

	if (sender->now < sender->sweep_at)
		return 0;
	if (state_get_settings(sender->session->client, &settings))
		return -1;
	sender->sweep_at = sender->now + cf_standby_sweep_ms(&settings);
	return sync_dump_due(sender->session->client, put_one, sender);
}

/* Has the peer send all again, if copies were deleted here. */
static int mend_copies(struct sender *sender)
{
	u32 notes;

	if (!sender->lost_copies)
		return 0;
	sender->lost_copies = false;
	if (sync_note(sender->session->client, 0, CUCKOOFLOW_SYNC_NOTES_WHOLE, &notes))
		return SYNC_FATAL;
	WRITE_ONCE(sender->session->pair->wants_copy, true);
	return 0;
}

static int tick(struct sender *sender)
{
	struct sync_session *session = sender->session;
	int err;

	sender->now = clock_ms(CLOCK_MONOTONIC);
	err = outcome(sender, events_catch_up(&sender->listener) ?: look_again(sender) ?:
			      sweep(sender)) ?: await_peer(session);
	if (err)
		return err;
	WRITE_ONCE(session->progress->in_step_at, sender->now);
	WRITE_ONCE(session->progress->phase, SYNC_LIVE);
	return mend_copies(sender);
}

static int send_all(struct sync_session *session)
{
	struct sender *sender = xcalloc(1, sizeof(*sender));
	int err;

	sender->listener = (struct listener){ hear_event, hear_loss };
	sender->session = session;
	sender->now = clock_ms(CLOCK_MONOTONIC);
	err = outcome(sender, events_open(&sender->listener, session->client, session->pair->buffer)) ?:
	      send_copy(sender);
	session->progress->copies += !err;
	while (!err) {
		err = tick(sender);
		if (!err && clock_ms(CLOCK_MONOTONIC) - sender->now < TICK_MS)
			usleep(TICK_MS * 1000);
	}
	if (err == -ENOBUFS)
		err = mend_copies(sender) ?: -ENOBUFS;
	events_close(&sender->listener);
	free(sender);
	return err;
}

void sync_send(struct sync_session *session)
{
	for (;;) {
		int err = sync_link_connect(&session->link, &session->pair->ends) ?:
			  sync_session_greet(session) ?: send_all(session);

		if (err == SYNC_FATAL)
			return;
		sync_session_end(session, "sending to");
		/* The old socket may be in the middle of a dump. */
		client_close(session->client);
		session->client = client_open();
		if (!session->client)
			return;
		usleep(RETRY_MS * 1000);
	}
}
