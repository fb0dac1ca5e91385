// SPDX-License-Identifier: GPL-2.0
/* flowctl sync: a thread for each direction, and this one to say when the box is ready. */
#include <pthread.h>
#include <signal.h>
#include <sys/random.h>
#include <unistd.h>

#include "connect.h"
#include "lib/stop.h"
#include "lib/value.h"
#include "netlink/events.h"
#include "sync/ready.h"
#include "sync/receiver.h"
#include "sync/sender.h"

#define USUAL_PORT	3780
#define USUAL_WAIT	10
#define LONGEST_WAIT	86400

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

static int keep_watch(struct sync_watch *watch)
{
	while (!stop_wanted()) {
		if (READ_ONCE(out.failed) || READ_ONCE(in.failed) || sync_watch(watch))
			return -1;
		usleep(SYNC_WATCH_MS * 1000);
	}
	return 0;
}

static int run(struct args *args)
{
	const char *key = need_option(args, "--key");
	struct sync_ends *ends = &pair.ends;
	struct sync_watch watch = { .wait_ms = take_wait_ms(args) };
	struct sync_board other;
	int running;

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

	watch.client = command_connect(args);
	/* A second 'flowctl sync' must fail before it changes anything, and a status must not see the old notes. */
	running = sync_board_read(&other);
	if (running < 0 || (!running && sync_watch_begin(&watch)))
		return -1;
	pair.board = sync_board_create();
	watch.board = pair.board;
	if (!pair.board || sync_ends_open(ends))
		return -1;
	format_endpoint(pair.board->peer, &ends->peer);
	stop_on_signals();
	return start_direction(&out, sync_send, &pair.board->out) ?:
	       start_direction(&in, sync_receive, &pair.board->in) ?: keep_watch(&watch);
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
