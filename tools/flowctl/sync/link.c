// SPDX-License-Identifier: GPL-2.0
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

#include "lib/message.h"
#include "link.h"

#define IDENTITY		"cuckooflow sync"
#define CONNECT_SECONDS		2
#define HANDSHAKE_SECONDS	5
/* For a peer whose kernel is silent, and for one whose flowctl is. */
#define CUT_SECONDS		4
#define STALL_SECONDS		20

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static union address address_of(const struct endpoint *end, u16 port)
{
	union address address;

	memset(&address, 0, sizeof(address));
	if (end->family == CF_IPV4) {
		address.v4 = (struct sockaddr_in){ AF_INET, htons(port) };
		cf_addr_store(CF_IPV4, end->addr, (u8 *)&address.v4.sin_addr);
	} else {
		address.v6 = (struct sockaddr_in6){ AF_INET6, htons(port) };
		cf_addr_store(CF_IPV6, end->addr, (u8 *)&address.v6.sin6_addr);
	}
	return address;
}

static bool is_at(const union address *address, const struct endpoint *end)
{
	const void *bytes = end->family == CF_IPV4 ? (const void *)&address->v4.sin_addr :
						     &address->v6.sin6_addr;

	return cf_addr_equal(cf_addr_load(end->family, bytes), end->addr);
}

static int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

static int set_patience(int fd, int seconds)
{
	const struct timeval time = { seconds };

	return setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &time, sizeof(time)) ||
	       setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &time, sizeof(time));
}

/* At boot the address may not be there yet. */
static int bind_to(int *fd, const struct endpoint *here, u16 port)
{
	const union address address = address_of(here, port);

	*fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
	return *fd < 0 || set_option(*fd, SOL_SOCKET, SO_REUSEADDR, 1) ||
	       set_option(*fd, IPPROTO_IP, IP_FREEBIND, 1) ||
	       bind(*fd, &address.any, sizeof(address));
}

static SSL_SESSION *session_with_key(SSL *tls)
{
	static const u8 aes_128_gcm_sha256[] = { 0x13, 0x01 };
	const struct sync_key *key = SSL_CTX_get_app_data(SSL_get_SSL_CTX(tls));
	const SSL_CIPHER *cipher = SSL_CIPHER_find(tls, aes_128_gcm_sha256);
	SSL_SESSION *session = SSL_SESSION_new();

	if (session && cipher && SSL_SESSION_set1_master_key(session, key->byte, sizeof(key->byte)) &&
	    SSL_SESSION_set_cipher(session, cipher) &&
	    SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION))
		return session;
	SSL_SESSION_free(session);
	return NULL;
}

static int offer_key(SSL *tls, const EVP_MD *hash, const u8 **identity, size_t *len,
		     SSL_SESSION **session)
{
	*identity = (const u8 *)IDENTITY;
	*len = strlen(IDENTITY);
	*session = session_with_key(tls);
	return !!*session;
}

static int find_key(SSL *tls, const u8 *identity, size_t len, SSL_SESSION **session)
{
	bool ours = len == strlen(IDENTITY) && !memcmp(identity, IDENTITY, len);

	*session = ours ? session_with_key(tls) : NULL;
	return 1;
}

/* It has no certificate and trusts none, so only the key can complete a handshake. */
static int set_up_tls(struct sync_ends *ends)
{
	/* Threads still use the library when the program exits. */
	if (!OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT | OPENSSL_INIT_NO_LOAD_CONFIG, NULL))
		return -1;
	ends->tls = SSL_CTX_new(TLS_method());
	if (!ends->tls || !SSL_CTX_set_min_proto_version(ends->tls, TLS1_3_VERSION) ||
	    !SSL_CTX_set_ciphersuites(ends->tls, "TLS_AES_128_GCM_SHA256") ||
	    !SSL_CTX_set_num_tickets(ends->tls, 0) || !SSL_CTX_set_app_data(ends->tls, &ends->key))
		return -1;
	SSL_CTX_set_session_cache_mode(ends->tls, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_options(ends->tls, SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_read_ahead(ends->tls, 1);
	SSL_CTX_set_psk_use_session_callback(ends->tls, offer_key);
	SSL_CTX_set_psk_find_session_callback(ends->tls, find_key);
	return 0;
}

static const char *tls_cause(void)
{
	return ERR_reason_error_string(ERR_peek_error()) ?: "the peer closed the connection";
}

int sync_ends_open(struct sync_ends *ends)
{
	char name[ENDPOINT_TEXT];

	if (set_up_tls(ends))
		return fail("cannot set up TLS: %s", tls_cause());
	format_endpoint(name, &ends->here);
	if (bind_to(&ends->listener, &ends->here, ends->here.port) || listen(ends->listener, 4))
		return fail("cannot listen at %s: %s", name, strerror(errno));
	return 0;
}

static int socket_failed(struct sync_link *link)
{
	int err = errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno;

	return cf_fail(&link->error, -err, "%s", strerror(err));
}

static int tls_failed(struct sync_link *link)
{
	if (errno && !ERR_peek_error())
		return socket_failed(link);
	return cf_fail(&link->error, -ECONNRESET, "%s", tls_cause());
}

static void forget_errors(void)
{
	ERR_clear_error();
	errno = 0;
}

static int shake_hands(struct sync_link *link, const struct sync_ends *ends, int (*role)(SSL *))
{
	int fd = link->socket;

	if (set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) ||
	    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1) ||
	    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 1) ||
	    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 1) ||
	    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, CUT_SECONDS * 1000) ||
	    set_patience(fd, HANDSHAKE_SECONDS))
		return socket_failed(link);
	link->tls = SSL_new(ends->tls);
	if (!link->tls || !SSL_set_fd(link->tls, fd))
		return cf_fail(&link->error, -ENOMEM, "no memory for TLS");
	if (role == SSL_connect)
		SSL_set_verify(link->tls, SSL_VERIFY_PEER, NULL);
	forget_errors();
	if (role(link->tls) == 1 && SSL_session_reused(link->tls))
		return set_patience(fd, STALL_SECONDS) ? socket_failed(link) : 0;
	if (!ERR_peek_error())
		return tls_failed(link);
	return cf_fail(&link->error, -EKEYREJECTED, "the peer does not have this key (TLS: %s)",
		       tls_cause());
}

int sync_link_connect(struct sync_link *link, const struct sync_ends *ends)
{
	const union address peer = address_of(&ends->peer, ends->peer.port);

	link->tls = NULL;
	if (bind_to(&link->socket, &ends->here, 0) || set_patience(link->socket, CONNECT_SECONDS) ||
	    connect(link->socket, &peer.any, sizeof(peer)))
		return socket_failed(link);
	return shake_hands(link, ends, SSL_connect);
}

int sync_link_accept(struct sync_link *link, const struct sync_ends *ends)
{
	union address from;
	socklen_t len = sizeof(from);

	link->tls = NULL;
	link->socket = accept4(ends->listener, &from.any, &len, SOCK_CLOEXEC);
	if (link->socket < 0)
		return socket_failed(link);
	if (!is_at(&from, &ends->peer))
		return cf_fail(&link->error, -EKEYREJECTED,
			       "a connection came from another address than the peer's");
	return shake_hands(link, ends, SSL_accept);
}

int sync_link_write(struct sync_link *link, const void *data, size_t len)
{
	size_t written;

	/* A socket with a timeout is interrupted even by a stop and a continue. */
	do {
		forget_errors();
		if (SSL_write_ex(link->tls, data, len, &written))
			return 0;
	} while (errno == EINTR);
	return tls_failed(link);
}

int sync_link_read(struct sync_link *link, void *data, size_t len)
{
	size_t got;

	for (u8 *to = data; len; to += got, len -= got) {
		forget_errors();
		got = 0;
		if (!SSL_read_ex(link->tls, to, len, &got) && errno != EINTR)
			return tls_failed(link);
	}
	return 0;
}

void sync_link_close(struct sync_link *link)
{
	SSL_free(link->tls);
	if (link->socket >= 0)
		close(link->socket);
}
