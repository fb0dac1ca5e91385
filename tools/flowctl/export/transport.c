// SPDX-License-Identifier: GPL-2.0
/* libfixbuf has transports too, but cannot throttle one, or detect a collector's restart. */
#include <fcntl.h>
#include <linux/sockios.h>
#include <linux/string.h>
#include <netdb.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/stop.h"
#include "lib/value.h"
#include "transport.h"

#define IPFIX_PORT	"4739"
#define RETRY_MS	1000
#define STALL_SECONDS	5
#define COMPLAIN_MS	60000
#define CONFIRM_MS	100
#define ROTATE_MS	1000
/* With its headers a datagram fits IPv6's least MTU, and so any tunnel that we cannot see. */
#define UDP_HEADERS	48
#define UDP_MOST_BYTES	(1280 - UDP_HEADERS)
#define UDP_LEAST_BYTES	484

static void take_endpoint(struct transport *transport)
{
	const char *host = transport->name, *end = strchr(host, ':'), *port = end ? end + 1 : NULL;
	u64 number;

	if (*host == '[') {
		end = strchr(++host, ']');
		if (!end || (end[1] && end[1] != ':'))
			usage_error("'%s' is not [ADDRESS] or [ADDRESS]:PORT", transport->name);
		port = end[1] ? end + 2 : NULL;
	} else if (!end || strchr(port, ':')) {
		end = host + strlen(host);
		port = NULL;
	}
	if (end == host || end - host >= sizeof(transport->host))
		usage_error("'%s' names no host", transport->name);
	if (!parse_number(port ?: IPFIX_PORT, &number) || !number || number > U16_MAX)
		usage_error("the port must be from 1 to 65535, not '%s'", port);
	strscpy(transport->host, host, end - host + 1);
	snprintf(transport->port, sizeof(transport->port), "%hu", (u16)number);
}

void transport_take(struct args *args, struct transport *transport)
{
	static const char *const kinds[] = { "udp", "tcp", "file" };
	const char *word = args_need(args, "the destination (udp HOST, tcp HOST or file FILE)");
	int kind = parse_keyword(word, kinds, ARRAY_SIZE(kinds));

	if (kind < 0)
		usage_error("the destination begins with udp, tcp or file, not '%s'", word);
	transport->kind = kind;
	transport->name = args_need(args, kind == TRANSPORT_FILE ? "the file" : "the collector");
	transport->fd = -1;
	if (kind != TRANSPORT_FILE)
		take_endpoint(transport);
	else if (!strcmp(transport->name, "-") && isatty(STDOUT_FILENO))
		usage_error("IPFIX is not text: redirect the output, or name a file");
}

/* Returns 0 if the trouble is worth outlasting. */
static int trouble(struct transport *transport, const char *cause)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);

	if (!transport->lasting || (stop_wanted() && transport->kind == TRANSPORT_TCP))
		return fail("cannot send to %s: %s", transport->name, cause);
	if (!transport->complained_at || now - transport->complained_at >= COMPLAIN_MS) {
		warning("cannot send to %s: %s; trying on", transport->name, cause);
		transport->complained_at = now;
	}
	return 0;
}

/* Returns NULL, or the cause of its failure. */
static const char *try_connect(struct transport *transport)
{
	struct addrinfo hints = {
		.ai_socktype = transport->kind == TRANSPORT_UDP ? SOCK_DGRAM : SOCK_STREAM,
	};
	const struct timeval stall = { STALL_SECONDS };
	struct addrinfo *all;
	int err = getaddrinfo(transport->host, transport->port, &hints, &all);

	if (err)
		return gai_strerror(err);
	for (const struct addrinfo *one = all; one && transport->fd < 0; one = one->ai_next) {
		int fd = socket(one->ai_family, one->ai_socktype | SOCK_CLOEXEC, 0);

		if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &stall, sizeof(stall)) &&
		    !connect(fd, one->ai_addr, one->ai_addrlen)) {
			transport->fd = fd;
			break;
		}
		err = errno == EINPROGRESS ? ETIMEDOUT : errno;
		if (fd >= 0)
			close(fd);
	}
	freeaddrinfo(all);
	return transport->fd < 0 ? strerror(err) : NULL;
}

static int keep_connecting(struct transport *transport)
{
	const char *cause;

	while ((cause = try_connect(transport))) {
		if (stop_wanted())
			return fail("cannot send to %s: %s", transport->name, cause);
		if (trouble(transport, cause))
			return -1;
		poll(NULL, 0, RETRY_MS);
	}
	return 0;
}

static int open_to_append(const char *name, int flags)
{
	return open(name, O_WRONLY | O_APPEND | O_CLOEXEC | flags, 0600);
}

static int open_file(struct transport *transport)
{
	if (!strcmp(transport->name, "-"))
		transport->fd = dup(STDOUT_FILENO);
	else if (transport->lasting)
		transport->fd = open_to_append(transport->name, O_CREAT);
	else if (!replace_begin(&transport->output, transport->name, 0600))
		transport->fd = fileno(transport->output.file);
	else
		return -1;
	if (transport->fd < 0)
		return fail("cannot write %s: %s", transport->name, strerror(errno));
	return 0;
}

int transport_open(struct transport *transport)
{
	if (transport->kind == TRANSPORT_FILE)
		return open_file(transport);
	/* A lasting export connects at its first message, once it is counting what it will owe. */
	return transport->lasting ? 0 : keep_connecting(transport);
}

int transport_close(struct transport *transport, int err)
{
	if (transport->output.file)
		return replace_end(&transport->output, err);
	if (transport->fd >= 0 && close(transport->fd) && !err)
		return fail("cannot write %s: %s", transport->name, strerror(errno));
	return err;
}

/* A burst would overflow the collector's socket, and UDP would not tell. */
static void throttle(struct transport *transport)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);
	u64 due = transport->window_at + transport->window_sent * 1000 / transport->rate;

	if (now < due) {
		poll(NULL, 0, (int)(due - now));
	} else if (now > due + 2) {
		transport->window_at = now;
		transport->window_sent = 0;
	}
	transport->window_sent++;
}

static enum transport_result send_datagram(struct transport *transport, const void *message,
					   size_t len)
{
	if (transport->rate)
		throttle(transport);
	if (send(transport->fd, message, len, 0) >= 0)
		return TRANSPORT_SENT;
	if (trouble(transport, strerror(errno)))
		return TRANSPORT_FAILED;
	/* The error may have been an earlier message's. */
	if (send(transport->fd, message, len, 0) >= 0)
		return TRANSPORT_MISSED;
	/* A new socket follows a change of our own address. */
	close(transport->fd);
	transport->fd = -1;
	return keep_connecting(transport) ?: TRANSPORT_DROPPED;
}

/* Returns 0 or an errno. */
static int write_all(const struct transport *transport, const char *bytes, size_t len)
{
	while (len) {
		ssize_t done = transport->kind == TRANSPORT_TCP ?
			       send(transport->fd, bytes, len, MSG_NOSIGNAL) :
			       write(transport->fd, bytes, len);

		if (done >= 0) {
			bytes += done;
			len -= done;
		} else if (errno != EINTR && (errno != EAGAIN || stop_wanted())) {
			return errno == EAGAIN ? ETIMEDOUT : errno;
		}
	}
	return 0;
}

/* Waits until the peer has acknowledged all that was written. Returns 0 or -errno. */
static int await_receipt(int fd)
{
	u64 give_up_at = clock_ms(CLOCK_MONOTONIC) + STALL_SECONDS * 1000;
	struct pollfd peer = { fd };
	int unacknowledged;

	while (!ioctl(fd, SIOCOUTQ, &unacknowledged) && unacknowledged) {
		if (poll(&peer, 1, 1) > 0)
			return -ECONNRESET;
		if (stop_wanted() && clock_ms(CLOCK_MONOTONIC) > give_up_at)
			return -ETIMEDOUT;
	}
	return 0;
}

/*
 * A peer that has sent its FIN may have gone, and then a write would succeed and
 * be lost. Or it has only closed its sending side. Its answer to a message tells.
 */
static int write_stream(struct transport *transport, const void *message, size_t len)
{
	struct pollfd peer = { transport->fd, POLLRDHUP };
	int err = write_all(transport, message, len);

	if (err || poll(&peer, 1, 0) <= 0 ||
	    clock_ms(CLOCK_MONOTONIC) - transport->confirmed_at < CONFIRM_MS)
		return err;
	err = -await_receipt(transport->fd);
	transport->confirmed_at = err ? 0 : clock_ms(CLOCK_MONOTONIC);
	return err;
}

static enum transport_result send_stream(struct transport *transport, const void *message,
					 size_t len)
{
	int err = write_stream(transport, message, len);

	if (!err)
		return TRANSPORT_SENT;
	close(transport->fd);
	transport->fd = -1;
	if (trouble(transport, strerror(err)))
		return TRANSPORT_FAILED;
	poll(NULL, 0, RETRY_MS);
	return keep_connecting(transport) ?: TRANSPORT_RENEWED;
}

static bool was_moved(const struct transport *transport)
{
	struct stat ours, named;

	if (!strcmp(transport->name, "-") || fstat(transport->fd, &ours) || !S_ISREG(ours.st_mode))
		return false;
	if (stat(transport->name, &named))
		return errno == ENOENT;
	return named.st_dev != ours.st_dev || named.st_ino != ours.st_ino;
}

/* Whoever moved the file has a moment to make the next one. False if the old one must do. */
static bool follow_name(struct transport *transport)
{
	u64 now = clock_ms(CLOCK_MONOTONIC);
	int fd;

	if (transport->complained_at && now - transport->complained_at < COMPLAIN_MS)
		return false;
	while ((fd = open_to_append(transport->name, 0)) < 0 &&
	       clock_ms(CLOCK_MONOTONIC) - now < ROTATE_MS)
		poll(NULL, 0, 10);
	if (fd < 0)
		fd = open_to_append(transport->name, O_CREAT);
	if (fd < 0) {
		warning("cannot write a new %s: %s; the old one goes on", transport->name,
			strerror(errno));
		transport->complained_at = now;
		return false;
	}
	close(transport->fd);
	transport->fd = fd;
	return true;
}

/* If the file was emptied before the last @len bytes went in, they lack templates: take them out. */
static bool was_cut(struct transport *transport, size_t len)
{
	off_t before = transport->written_to;

	transport->written_to = lseek(transport->fd, 0, SEEK_CUR);
	return transport->written_to >= (off_t)len && transport->written_to - (off_t)len < before &&
	       !ftruncate(transport->fd, transport->written_to - len);
}

static enum transport_result write_file(struct transport *transport, const void *message,
					size_t len)
{
	off_t whole;
	int err;

	if (transport->lasting && was_moved(transport) && follow_name(transport))
		goto renewed;
	whole = lseek(transport->fd, 0, SEEK_END);
	err = write_all(transport, message, len);
	if (!err && transport->lasting && was_cut(transport, len))
		goto renewed;
	if (!err)
		return TRANSPORT_SENT;
	/* Half a message would hide all that a later run appends. */
	if (whole >= 0 && ftruncate(transport->fd, whole))
		warning("%s may end in part of a message", transport->name);
	return fail("cannot write %s: %s", transport->name, strerror(err));

renewed:
	transport->written_to = 0;
	return TRANSPORT_RENEWED;
}

int transport_room(struct transport *transport)
{
	socklen_t size = sizeof(int);
	int mtu;

	if (transport->fd < 0 && keep_connecting(transport))
		return -1;
	if (transport->kind != TRANSPORT_UDP)
		return TRANSPORT_MOST_BYTES;
	/* The path's MTU, as far as the kernel knows it. An IPv6 socket answers only the first. */
	if (getsockopt(transport->fd, IPPROTO_IPV6, IPV6_MTU, &mtu, &size) &&
	    getsockopt(transport->fd, IPPROTO_IP, IP_MTU, &mtu, &size))
		return UDP_MOST_BYTES;
	return clamp(mtu - UDP_HEADERS, UDP_LEAST_BYTES, UDP_MOST_BYTES);
}

enum transport_result transport_send(struct transport *transport, const void *message, size_t len)
{
	if (transport->kind == TRANSPORT_FILE)
		return write_file(transport, message, len);
	if (transport->kind == TRANSPORT_UDP)
		return send_datagram(transport, message, len);
	return send_stream(transport, message, len);
}
