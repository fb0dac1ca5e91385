/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two boxes on a simulated clock. Each has the real core, and runs the real threads of 'flowctl
 * sync', one at a time. This file stands in for what lies between them: netlink and the link.
 */
#ifndef SELFTESTS_PAIR_WORLD_H
#define SELFTESTS_PAIR_WORLD_H

#include <pthread.h>
#include <semaphore.h>

#include "core.h"
/* flowctl has its own. */
#undef fail
#include "core/flow/rejoin.h"
#include "core/flow/standby.h"
#include "lib/clock.h"
#include "netlink/events.h"
#include "netlink/state.h"
#include "netlink/sync.h"
#include "sync/ready.h"
#include "sync/receiver.h"
#include "sync/sender.h"

#define STEP_MS		25
#define CUT_MS		4000
#define WAIT_MS		10000
#define MOST_EVENTS	512

/* One way of a TCP connection. Each byte has the time at which it arrives. */
struct pipe {
	size_t head, tail;
	u8 byte[1 << 17];
	u64 due[1 << 17];
};

struct connection {
	struct pipe pipe[2];	/* to the sender, and to the receiver */
	bool open[2];
	bool waiting;		/* to be accepted */
	bool broken;
};

struct actor {
	struct box *box;
	void (*run)(struct sync_session *session);
	struct sync_session session;
	pthread_t thread;
	sem_t turn;
	u64 wake_at;
	const struct pipe *reads;	/* it also wakes when this has a byte */
	bool alive;
};

static struct box {
	struct cf_tracker *tracker;
	u64 skew;		/* of its wall clock */
	bool running;
	u64 started_at;
	struct sync_pair pair;
	struct sync_board board;
	struct sync_watch watch;
	struct actor actor[2];	/* the sender and the receiver */
	struct connection connection;	/* that its sender makes */
	struct cf_observer observer;
	bool listening;
	u32 events, lost_events;
	struct cf_flow event_flow[MOST_EVENTS];
	u8 event[MOST_EVENTS];
} boxes[2];

static struct {
	u64 now;
	u64 cut_at;	/* or 0 */
	u32 delay;	/* of the link, at most */
	struct actor *actor;
	struct box *box;	/* whose code runs */
	sem_t turn;
} world;

static struct box *peer_of(const struct box *box)
{
	return &boxes[box == boxes];
}

static u64 kernel_now(void)
{
	return RIG_START + world.now;
}

u64 clock_ns(clockid_t clock)
{
	return (world.now + (clock == CLOCK_REALTIME ? world.box->skew : 0)) * 1000000;
}

static void pause_actor(u64 ms, const struct pipe *reads)
{
	struct actor *actor = world.actor;

	actor->wake_at = world.now + ms;
	actor->reads = reads;
	sem_post(&world.turn);
	sem_wait(&actor->turn);
}

int usleep(unsigned int microseconds);
int usleep(unsigned int microseconds)
{
	pause_actor(microseconds / 1000, NULL);
	return 0;
}

static void *actor_main(void *data)
{
	struct actor *actor = data;

	urcu_memb_register_thread();
	sem_wait(&actor->turn);
	actor->run(&actor->session);
	actor->alive = false;
	urcu_memb_unregister_thread();
	sem_post(&world.turn);
	return NULL;
}

static bool has_byte(const struct pipe *pipe)
{
	return !world.cut_at && pipe->tail != pipe->head && pipe->due[pipe->tail % sizeof(pipe->byte)] <= world.now;
}

static void give_turn(struct actor *actor)
{
	world.actor = actor;
	world.box = actor->box;
	sem_post(&actor->turn);
	sem_wait(&world.turn);
}

static void pass_step(void)
{
	world.now += STEP_MS;
	for (struct box *box = boxes; box < boxes + 2; box++) {
		box->connection.broken |= world.cut_at && world.now - world.cut_at > CUT_MS;
		for (struct actor *actor = box->actor; actor < box->actor + 2; actor++)
			if (actor->alive && (actor->wake_at <= world.now || (actor->reads && has_byte(actor->reads))))
				give_turn(actor);
		world.box = box;
		if (box->running && !(world.now % SYNC_WATCH_MS))
			assert_int_equal(sync_watch(&box->watch), 0);
		if (!(world.now % 1000))
			cf_scrub(&box->tracker->table[CF_IPV4], U32_MAX, kernel_now());
	}
}

/* The link. */

static bool is_receiver(void)
{
	return world.actor == &world.box->actor[1];
}

static struct connection *connection(void)
{
	return &(is_receiver() ? peer_of(world.box) : world.box)->connection;
}

static int link_failed(struct sync_link *link)
{
	return world.box->running ? cf_fail(&link->error, -ETIMEDOUT, "gone") : SYNC_FATAL;
}

int sync_link_connect(struct sync_link *link, const struct sync_ends *ends)
{
	struct connection *own = connection();

	if (!world.box->running || world.cut_at || !peer_of(world.box)->running || own->open[1])
		return link_failed(link);
	for (int end = 0; end < 2; end++)
		own->pipe[end].tail = own->pipe[end].head;
	own->open[0] = true;
	own->waiting = true;
	own->broken = false;
	return 0;
}

int sync_link_accept(struct sync_link *link, const struct sync_ends *ends)
{
	while (!connection()->waiting) {
		if (!world.box->running)
			return SYNC_FATAL;
		pause_actor(200, NULL);
	}
	connection()->waiting = false;
	connection()->open[1] = true;
	return 0;
}

int sync_link_write(struct sync_link *link, const void *data, size_t len)
{
	struct pipe *pipe = &connection()->pipe[!is_receiver()];
	u64 due = world.now + roll(world.delay + 1);

	if (!world.box->running || connection()->broken)
		return link_failed(link);
	for (const u8 *byte = data; len--; pipe->head++) {
		pipe->byte[pipe->head % sizeof(pipe->byte)] = *byte++;
		pipe->due[pipe->head % sizeof(pipe->byte)] = due;
	}
	return 0;
}

int sync_link_read(struct sync_link *link, void *data, size_t len)
{
	struct pipe *pipe = &connection()->pipe[is_receiver()];

	for (u8 *byte = data; len--; pipe->tail++) {
		while (!has_byte(pipe) && world.box->running && !connection()->broken)
			pause_actor(200, pipe);
		if (!has_byte(pipe) || !world.box->running)
			return link_failed(link);
		*byte++ = pipe->byte[pipe->tail % sizeof(pipe->byte)];
	}
	return 0;
}

void sync_link_close(struct sync_link *link)
{
	connection()->broken |= connection()->open[is_receiver()];
	connection()->waiting &= is_receiver();
	connection()->open[is_receiver()] = false;
}

/* The module. Its commands fail once the program has been told to stop. */

static struct cf_tracker *tracker(void)
{
	return world.box->tracker;
}

static int stopped(void)
{
	return world.box->running ? 0 : -1;
}

static struct cf_flow by_wall_clock(struct cf_flow flow)
{
	flow.first += world.box->skew - RIG_START;
	flow.last += world.box->skew - RIG_START;
	return flow;
}

struct client *client_open(void)
{
	return (struct client *)world.box;
}

void client_close(struct client *client)
{
}

bool state_is_closed(void)
{
	return false;
}

int state_get_settings(struct client *client, struct cf_settings *settings)
{
	*settings = tracker()->shared.settings;
	return stopped();
}

int state_get_stats(struct client *client, struct stats *stats)
{
	for (int family = 0; family < CF_FAMILIES; family++)
		stats->table[family] = rig_usage(tracker(), family);
	return stopped();
}

int sync_note(struct client *client, u32 set, u32 clear, u32 *notes)
{
	*notes = cf_rejoin_note(tracker(), stopped() ? 0 : set, stopped() ? 0 : clear, kernel_now());
	return stopped();
}

int sync_note_in_step(struct client *client, u32 age)
{
	cf_rejoin_in_step(tracker(), kernel_now() - age);
	return 0;
}

int sync_vouch(struct client *client, u32 *age)
{
	*age = min(kernel_now() - cf_rejoin_vouch(tracker(), kernel_now()), (u64)SYNC_NO_AGE);
	return stopped();
}

int sync_yield(struct client *client, u32 age)
{
	cf_rejoin_yield(tracker(), kernel_now() - age, kernel_now());
	return 0;
}

int sync_begin(struct client *client, const u32 count[CF_FAMILIES])
{
	cf_rejoin_begin(tracker(), count, kernel_now());
	return 0;
}

int sync_prune(struct client *client)
{
	cf_rejoin_prune(tracker(), kernel_now());
	return 0;
}

int sync_get(struct client *client, const struct cf_flow *const *flows, size_t count, sync_reader reader,
	     void *data)
{
	for (size_t i = 0; i < count; i++) {
		struct cf_flow flow = by_wall_clock(rig_get(tracker(), flows[i]->tuple, kernel_now()));

		if (stopped() || reader(i, flow.state ? &flow : NULL, data))
			return -1;
	}
	return 0;
}

/* Packets and the other threads come in between. With @since, it gives only the flows that are due. */
static int dump(u64 since, flow_reader reader, void *data)
{
	u64 until = kernel_now();
	struct cf_walk walk = {};
	struct cf_flow flow;
	int err = 0;

	while (!err && cf_walk_next(&walk, tracker(), kernel_now(), &flow) > 0) {
		if (since && (cf_standby_is_copy(&flow) || !cf_standby_is_due(&flow, since, until)))
			continue;
		if (!roll(8))
			pause_actor(STEP_MS, NULL);
		err = stopped() ?: reader((struct cf_flow[]){ by_wall_clock(flow) }, data);
	}
	cf_walk_end(&walk);
	return err;
}

int flows_dump(struct client *client, const struct terms *filter, flow_reader reader, void *data)
{
	return dump(0, reader, data);
}

int sync_dump_due(struct client *client, flow_reader reader, void *data)
{
	u64 since = tracker()->shared.standby.swept ?: kernel_now();

	tracker()->shared.standby.swept = kernel_now();
	return dump(since, reader, data);
}

static struct cf_standby_batch kernel_batch;

void sync_batch_begin(struct sync_batch *batch, struct client *client, enum cuckooflow_sync_op op)
{
	*batch = (struct sync_batch){ .op = op };
	memset(&kernel_batch, 0, offsetof(struct cf_standby_batch, clash));
}

int sync_batch_add(struct sync_batch *batch, const struct cf_flow *flow)
{
	struct cf_flow own = *flow;

	own.last = min(own.last + RIG_START - world.box->skew, kernel_now());
	own.first = min(own.first + RIG_START - world.box->skew, own.last);
	cf_standby_put(tracker(), &kernel_batch, batch->op, &own, kernel_now());
	return 0;
}

int sync_batch_end(struct sync_batch *batch)
{
	cf_standby_end_batch(tracker(), &kernel_batch, kernel_now());
	batch->no_room = kernel_batch.no_room;
	batch->missed = kernel_batch.missed;
	return 0;
}

static void observe(struct cf_observer *observer, const struct cf_flow *flow, enum cuckooflow_event event)
{
	struct box *box = container_of(observer, struct box, observer);

	if (!box->listening)
		return;
	if (box->events == MOST_EVENTS || box->lost_events) {
		box->lost_events++;
		return;
	}
	box->event_flow[box->events] = *flow;
	box->event[box->events++] = event;
}

int events_open(struct listener *listener, struct client *client, u64 buffer)
{
	world.box->listening = true;
	world.box->events = 0;
	world.box->lost_events = 0;
	return 0;
}

int events_catch_up(struct listener *listener)
{
	struct box *box = world.box;

	for (u32 i = 0; i < box->events; i++)
		if (listener->event(listener, (struct cf_flow[]){ by_wall_clock(box->event_flow[i]) }, box->event[i]))
			return -1;
	box->events = 0;
	return box->lost_events ? listener->loss(listener, box->lost_events) : stopped();
}

void events_close(struct listener *listener)
{
	world.box->listening = false;
}

/* 'flowctl sync' */

static void start_sync(struct box *box)
{
	if (box->running)
		return;
	world.box = box;
	box->running = true;
	box->started_at = world.now;
	box->board = (struct sync_board){};
	box->pair = (struct sync_pair){ .board = &box->board, .id = box - boxes };
	box->watch = (struct sync_watch){ .board = &box->board, .wait_ms = WAIT_MS };
	assert_int_equal(sync_watch_begin(&box->watch), 0);
	for (int i = 0; i < 2; i++) {
		struct actor *actor = &box->actor[i];

		*actor = (struct actor){ box, i ? sync_receive : sync_send, .alive = true };
		actor->session.pair = &box->pair;
		actor->session.progress = i ? &box->board.in : &box->board.out;
		sem_init(&actor->turn, 0, 0);
		assert_int_equal(pthread_create(&actor->thread, NULL, actor_main, actor), 0);
	}
}

static void stop_sync(struct box *box)
{
	if (!box->running)
		return;
	box->running = false;
	for (struct actor *actor = box->actor; actor < box->actor + 2; actor++) {
		while (actor->alive)
			give_turn(actor);
		pthread_join(actor->thread, NULL);
		world.actor = actor;
		sync_link_close(&actor->session.link);
	}
}

static bool is_ready(struct box *box)
{
	world.box = box;
	return box->running && !sync_obstacle(&box->board, box->tracker->shared.standby.notes);
}

#endif
