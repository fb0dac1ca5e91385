// SPDX-License-Identifier: GPL-2.0
/* flowctl sync: a thread for each direction, and this one to say when the box is ready. */
#include <pthread.h>
#include <signal.h>
#include <sys/random.h>
#include <unistd.h>

#include "connect.h"
#include "lib/clock.h"
#include "lib/value.h"
#include "netlink/events.h"
#include "netlink/state.h"
#include "netlink/sync.h"
#include "sync/receiver.h"
#include "sync/sender.h"

#define USUAL_PORT	3780
#define USUAL_WAIT	10
#define LONGEST_WAIT	86400
#define WATCH_MS	200

struct direction {
	void (*run)(struct sync_session *session);
	struct sync_session session;
	bool failed;
};

/* The threads use these until the program exits. */
static struct sync_pair pair;
static struct direction out, in;

static const char *need_option(struct args *args, const char *name)
{
	const char *text = args_option(args, name);

	if (!text)
		usage_error("sync needs --listen, --peer and --key; %s is missing", name);
	return text;
}

static void take_endpoint(struct args *args, const char *name, struct endpoint *end)
{
	struct cf_error error;

	if (parse_endpoint(need_option(args, name), end, &error))
		usage_error("%s: %s", name, error.text);
	if (!end->has_port)
		end->port = USUAL_PORT;
	if (!end->port)
		usage_error("%s: the port must be from 1 to 65535", name);
	end->has_port = true;
}

static u64 take_wait_ms(struct args *args)
{
	const char *text = args_option(args, "--wait");
	u64 seconds = USUAL_WAIT;

	if (text && (!parse_duration(text, &seconds) || seconds > LONGEST_WAIT))
		usage_error("--wait must be a time of up to a day, such as 30 or 2m, not '%s'", text);
	return seconds * 1000;
}

static void *run_direction(void *data)
{
	struct direction *direction = data;

	direction->run(&direction->session);
	WRITE_ONCE(direction->failed, true);
	return NULL;
}

/* Signals are left to the first thread. */
static int start_direction(struct direction *direction, void (*run)(struct sync_session *),
			   struct sync_progress *progress)
{
	sigset_t all, before;
	pthread_t thread;
	int err;

	direction->run = run;
	direction->session.pair = &pair;
	direction->session.progress = progress;
	direction->session.client = client_open();
	if (!direction->session.client)
		return -1;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	err = pthread_create(&thread, NULL, run_direction, direction) ?: pthread_detach(thread);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return err ? fail("cannot start a thread: %s", strerror(err)) : 0;
}

/* A box whose peer is dead must serve with what it has. Once ready, it stays so. */
static int watch(struct client *client, u64 wait_ms)
{
	u64 alone_since = clock_ms(CLOCK_MONOTONIC);
	u32 notes;

	while (!stop_wanted()) {
		u64 now = clock_ms(CLOCK_MONOTONIC);

		if (READ_ONCE(out.failed) || READ_ONCE(in.failed) || sync_note(client, 0, 0, &notes))
			return -1;
		if (!(notes & CUCKOOFLOW_SYNC_NOTES_ATTACHED))
			return fail("tracking was stopped");
		if (READ_ONCE(pair.board->in.phase) != SYNC_DOWN || state_is_closed()) {
			alone_since = now;
		} else if (!(notes & CUCKOOFLOW_SYNC_NOTES_READY) && now - alone_since >= wait_ms) {
			warning("nothing comes from %s, so this box is ready without its flows",
				pair.board->peer);
			if (sync_note(client, CUCKOOFLOW_SYNC_NOTES_READY, 0, &notes))
				return -1;
		}
		usleep(WATCH_MS * 1000);
	}
	return 0;
}

static int run(struct args *args)
{
	const char *key = need_option(args, "--key");
	struct sync_ends *ends = &pair.ends;
	u64 wait_ms = take_wait_ms(args);
	struct client *client;
	u32 notes;

	take_endpoint(args, "--listen", &ends->here);
	take_endpoint(args, "--peer", &ends->peer);
	pair.buffer = events_take_buffer(args);
	args_end(args);
	if (ends->here.family != ends->peer.family)
		usage_error("--listen and --peer must both be IPv4, or both IPv6");
	if (cf_addr_equal(ends->here.addr, ends->peer.addr) && ends->here.port == ends->peer.port)
		usage_error("--peer must be the other box, not the address of --listen");
	if (sync_key_read(key, &ends->key))
		return -1;
	if (getrandom(&pair.id, sizeof(pair.id), 0) != sizeof(pair.id))
		return fail("cannot get a random number: %s", strerror(errno));

	client = command_connect(args);
	if (sync_note(client, CUCKOOFLOW_SYNC_NOTES_ATTACHED, 0, &notes))
		return -1;
	pair.board = sync_board_create();
	if (!pair.board || sync_ends_open(ends))
		return -1;
	format_endpoint(pair.board->peer, &ends->peer);
	stop_on_signals();
	return start_direction(&out, sync_send, &pair.board->out) ?:
	       start_direction(&in, sync_receive, &pair.board->in) ?: watch(client, wait_ms);
}

static void details(FILE *to)
{
	fputs("        --wait SECONDS     how long a new box waits for its peer's flows (10)\n"
	      "        --buffer SIZE      for events, while the peer is slow (256MiB)\n", to);
}

static const struct command commands[] = {
	{ "sync", "--listen ADDRESS[:PORT] --peer ADDRESS[:PORT] --key FILE [OPTION...]",
	  "Keep this box's flows in its peer's table, and the peer's in this one.", run, details },
};
COMMANDS(commands)
