// SPDX-License-Identifier: GPL-2.0
/*
 * Records wait in a queue until their message has left, so that after a broken
 * connection they can be encoded again for the next one. RFC 5103's biflows
 * would be shorter, but a collector that does not know them drops the replies.
 */
#include <fixbuf/public.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "core/packet/packet.h"
#include "ipfix.h"
#include "lib/clock.h"
#include "lib/memory.h"

#define QUEUE_RECORDS	1024
#define FIRST_TEMPLATE	256
#define RESEND_MS	1000

struct ends {
	u8 addresses6[2][16];
	u32 addresses4[2];
	u16 ports[2];
};

/* libfixbuf reads this by the internal template, whose elements are in the same order. */
struct record {
	u64 start;
	u64 end;
	u64 bytes;
	u64 packets;
	struct ends came;
	u8 proto;
	u8 reason;
	u16 tcp_flags;
	u16 icmp[CF_FAMILIES];
	u32 devices[2];
	struct ends went;
	u8 template;	/* its place among them */
	u8 padding[7];
};

enum { V4 = 1, V6 = 2, FULL = 4, NAT = 8, INTERNAL = V4 | V6 | FULL | NAT };

/* Collectors rely on their numbers and their order, so none may ever change. */
static const u8 templates[] = { V4, V6, V4 | FULL, V6 | FULL, V4 | FULL | NAT, V6 | FULL | NAT };

/* An element is in the templates that have all of its flags. */
static fbInfoElementSpec_t elements[] = {
	{ "flowStartMilliseconds", 8 },
	{ "flowEndMilliseconds", 8 },
	{ "octetDeltaCount", 8 },
	{ "packetDeltaCount", 8 },
	{ "sourceIPv6Address", 16, V6 },
	{ "destinationIPv6Address", 16, V6 },
	{ "sourceIPv4Address", 4, V4 },
	{ "destinationIPv4Address", 4, V4 },
	{ "sourceTransportPort", 2 },
	{ "destinationTransportPort", 2 },
	{ "protocolIdentifier", 1 },
	{ "flowEndReason", 1 },
	{ "tcpControlBits", 2, FULL },
	{ "icmpTypeCodeIPv4", 2, V4 | FULL },
	{ "icmpTypeCodeIPv6", 2, V6 | FULL },
	{ "ingressInterface", 4, FULL },
	{ "egressInterface", 4, FULL },
	{ "postNATSourceIPv6Address", 16, V6 | NAT },
	{ "postNATDestinationIPv6Address", 16, V6 | NAT },
	{ "postNATSourceIPv4Address", 4, V4 | NAT },
	{ "postNATDestinationIPv4Address", 4, V4 | NAT },
	{ "postNAPTSourceTransportPort", 2, NAT },
	{ "postNAPTDestinationTransportPort", 2, NAT },
	{ "paddingOctets", 8, INTERNAL },
	FB_IESPEC_NULL
};

struct encoder {
	fbInfoModel_t *model;
	fBuf_t *buffer;		/* it owns the session */
	u64 templates_at;	/* when they were last sent, or 0 */
	bool unheard;		/* the collector was away since then */
	int capacity;		/* in a message */
	size_t queued;
	struct record queue[QUEUE_RECORDS];
	u8 message[TRANSPORT_MOST_BYTES];
};

static int library_failed(GError *error)
{
	complain("libfixbuf: %s", error ? error->message : "unknown error");
	g_clear_error(&error);
	return -1;
}

static bool add_template(struct encoder *encoder, fbSession_t *session, u16 id, u32 which,
			 GError **error)
{
	fbTemplate_t *template = fbTemplateAlloc(encoder->model);

	return fbTemplateAppendSpecArray(template, elements, which, error) &&
	       fbSessionAddTemplate(session, which == INTERNAL, id, template, error);
}

/* Each connection or file has its own templates, and numbers its records from 0. */
static int begin_session(struct ipfix *ipfix)
{
	struct encoder *encoder = ipfix->encoder;
	fbSession_t *session = fbSessionAlloc(encoder->model);
	GError *error = NULL;
	bool good;

	if (encoder->buffer)
		fBufFree(encoder->buffer);
	fbSessionSetDomain(session, ipfix->domain);
	good = add_template(encoder, session, FIRST_TEMPLATE, INTERNAL, &error);
	for (int i = 0; good && i < (ipfix->basic ? CF_FAMILIES : ARRAY_SIZE(templates)); i++)
		good = add_template(encoder, session, FIRST_TEMPLATE + i, templates[i], &error);
	encoder->capacity = sizeof(encoder->message);
	encoder->buffer = fBufAllocForExport(session,
					     fbExporterAllocBuffer(encoder->message,
								   encoder->capacity));
	encoder->templates_at = 0;
	if (!good || !fBufSetInternalTemplate(encoder->buffer, FIRST_TEMPLATE, &error))
		return library_failed(error);
	return 0;
}

int ipfix_open(struct ipfix *ipfix)
{
	ipfix->encoder = xcalloc(1, sizeof(*ipfix->encoder));
	ipfix->encoder->model = fbInfoModelAlloc();
	return begin_session(ipfix) ?: transport_open(&ipfix->transport);
}

static bool templates_due(const struct ipfix *ipfix)
{
	const struct encoder *encoder = ipfix->encoder;

	if (!encoder->templates_at || ipfix->transport.kind != TRANSPORT_UDP)
		return !encoder->templates_at;
	return clock_ms(CLOCK_MONOTONIC) - encoder->templates_at >=
	       (encoder->unheard ? RESEND_MS : ipfix->refresh_ms);
}

/* Makes a message of the queue from @from on. Returns how many records it took, or -1. */
static ssize_t encode(struct ipfix *ipfix, size_t from)
{
	struct encoder *encoder = ipfix->encoder;
	fBuf_t *buffer = encoder->buffer;
	GError *error = NULL;
	int template = -1, capacity = transport_room(&ipfix->transport);
	size_t at;

	if (capacity < 0)
		return -1;
	if (capacity != encoder->capacity)
		fBufSetExporter(buffer, fbExporterAllocBuffer(encoder->message, capacity));
	encoder->capacity = capacity;
	fBufSetExportTime(buffer, ipfix->time);
	if (templates_due(ipfix)) {
		/* Only in this mode will the library begin a message for them. */
		fBufSetAutomaticMode(buffer, true);
		if (!fbSessionExportTemplates(fBufGetSession(buffer), &error))
			return library_failed(error);
		fBufSetAutomaticMode(buffer, false);
		encoder->templates_at = max(1ULL, clock_ms(CLOCK_MONOTONIC));
		encoder->unheard = false;
	}
	for (at = from; at < encoder->queued; at++) {
		struct record *record = &encoder->queue[at];

		if (record->template != template &&
		    !fBufSetExportTemplate(buffer, FIRST_TEMPLATE + record->template, &error))
			break;
		template = record->template;
		if (!fBufAppend(buffer, (u8 *)record, sizeof(*record), &error))
			break;
	}
	if (g_error_matches(error, FB_ERROR_DOMAIN, FB_ERROR_EOM))
		g_clear_error(&error);
	if (error || !fBufEmit(buffer, &error))
		return library_failed(error);
	return (ssize_t)(at - from);
}

int ipfix_flush(struct ipfix *ipfix)
{
	struct encoder *encoder = ipfix->encoder;
	size_t done = 0;
	int err = 0;

	while (!err && (done < encoder->queued || templates_due(ipfix))) {
		ssize_t taken = encode(ipfix, done);
		enum transport_result result = taken < 0 ? TRANSPORT_FAILED :
			transport_send(&ipfix->transport, encoder->message,
				       fbExporterGetMsgLen(fBufGetExporter(encoder->buffer)));

		if (result == TRANSPORT_FAILED || result == TRANSPORT_RENEWED) {
			err = result == TRANSPORT_FAILED ? -1 : begin_session(ipfix);
			continue;
		}
		encoder->unheard |= result != TRANSPORT_SENT;
		*(result == TRANSPORT_DROPPED ? &ipfix->dropped : &ipfix->records) += taken;
		ipfix->messages += result != TRANSPORT_DROPPED;
		done += taken;
	}
	ipfix->dropped += encoder->queued - done;
	encoder->queued = 0;
	return err;
}

static void fill_ends(struct ends *ends, struct cf_tuple tuple, enum cf_direction dir)
{
	if (dir == CF_REPLY)
		cf_tuple_reverse(&tuple);
	if (tuple.family == CF_IPV4) {
		ends->addresses4[0] = tuple.src.hi >> 32;
		ends->addresses4[1] = tuple.dst.hi >> 32;
	} else {
		cf_addr_store(CF_IPV6, tuple.src, ends->addresses6[0]);
		cf_addr_store(CF_IPV6, tuple.dst, ends->addresses6[1]);
	}
	/* Collectors would take an echo's identifier for its type and code. */
	if (cf_proto_has_ports(tuple.proto)) {
		ends->ports[0] = tuple.sport;
		ends->ports[1] = tuple.dport;
	}
}

static u16 icmp_type_and_code(const struct cf_flow *flow, enum cf_direction dir)
{
	bool ipv4 = flow->tuple.family == CF_IPV4;
	u8 request = ipv4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST, type = flow->icmp_type;
	u8 reply = ipv4 ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY;

	if (flow->tuple.proto != cf_proto_icmp(flow->tuple.family))
		return 0;
	if (type == request || type == reply)
		type = dir == CF_REPLY ? reply : request;
	return type << 8 | flow->icmp_code;
}

/* A record has its packets' addresses as they came in, and with NAT as they went out too. */
static void fill(struct record *record, const struct cf_flow *flow, enum cf_direction dir,
		 bool basic)
{
	const struct cf_tuple *side[] = { &flow->tuple, flow->nat ? &flow->translated : &flow->tuple };

	*record = (struct record){
		flow->first, flow->last, flow->bytes[dir], flow->packets[dir],
		.devices = { flow->path.index[dir], flow->path.index[!dir] },
		.proto = flow->tuple.proto,
		.tcp_flags = flow->tcp_flags[dir],
		.template = flow->tuple.family + CF_FAMILIES * (basic ? 0 : flow->nat ? 2 : 1),
	};
	record->icmp[flow->tuple.family] = icmp_type_and_code(flow, dir);
	fill_ends(&record->came, *side[dir], dir);
	fill_ends(&record->went, *side[!dir], dir);
}

int ipfix_add(struct ipfix *ipfix, const struct cf_flow *flow, enum ipfix_reason reason)
{
	struct encoder *encoder = ipfix->encoder;

	for (int dir = 0; dir < CF_DIRECTIONS; dir++) {
		if (!flow->packets[dir])
			continue;
		fill(&encoder->queue[encoder->queued], flow, dir, ipfix->basic);
		encoder->queue[encoder->queued].reason = reason;
		if (++encoder->queued == QUEUE_RECORDS && ipfix_flush(ipfix))
			return -1;
	}
	return 0;
}

int ipfix_close(struct ipfix *ipfix, int err)
{
	struct encoder *encoder = ipfix->encoder;

	err = transport_close(&ipfix->transport, err ?: ipfix_flush(ipfix));
	fBufFree(encoder->buffer);
	fbInfoModelFree(encoder->model);
	free(encoder);
	return err;
}
