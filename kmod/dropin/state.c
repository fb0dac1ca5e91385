// SPDX-License-Identifier: GPL-2.0
#include <net/ndisc.h>

#include "core/flow/tcp_state.h"
#include "state.h"
#include "tuple.h"

/* Neighbour and listener discovery, whose answers come from other addresses than were asked. */
bool cf_state_is_untracked(const struct cf_packet *packet)
{
	u8 type = packet->icmp_type;

	return packet->tuple.family == CF_IPV6 && packet->tuple.proto == IPPROTO_ICMPV6 &&
	       !(packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_LATER_FRAG)) &&
	       ((type >= ICMPV6_MGM_QUERY && type <= NDISC_NEIGHBOUR_ADVERTISEMENT) || type == ICMPV6_MLD2_REPORT ||
		(type >= ICMPV6_MRDISC_ADV && type <= ICMPV6_MRDISC_ADV + 1));
}

static bool tcp_is_valid(const struct cf_packet_ctx *ctx, bool picks_up)
{
	u8 flags = ctx->packet->tcp_flags & CF_TCP_CONTROL, state = ctx->summary->state;

	if (ctx->summary->invalid || cf_tcp_is_malformed(ctx->packet))
		return false;
	if (!state)
		return flags == CF_TCP_SYN || (flags == CF_TCP_ACK && picks_up);
	/* The responder must not open a connection by passing it off as a reply. */
	return flags != CF_TCP_SYN || ctx->direction == CF_ORIGINAL || state <= CUCKOOFLOW_STATE_SYN_RECV;
}

/* Queries other than echo share a flow by their addresses, so their types must fit the direction. */
static bool icmp_is_valid(const struct cf_packet_ctx *ctx)
{
	const struct cf_packet *packet = ctx->packet;
	bool known = ctx->summary->state;

	if (packet->flags & CF_PACKET_ERROR_TYPE)
		return known && (packet->flags & CF_PACKET_ICMP_ERROR);
	if (known && ctx->direction == CF_REPLY)
		return packet->icmp_type == cf_icmp_answer(packet->tuple.family, ctx->summary->icmp_type);
	return cf_icmp_answer(packet->tuple.family, packet->icmp_type) >= 0;
}

/* For a packet that has been through the first hook's steps. With @picks_up, an ACK may begin a flow. */
bool cf_state_is_valid(const struct cf_packet_ctx *ctx, bool picks_up)
{
	const struct cf_packet *packet = ctx->packet;

	if (packet->flags & (CF_PACKET_UNPARSED | CF_PACKET_FIRST_FRAG | CF_PACKET_LATER_FRAG | CF_PACKET_NO_NUMBERS))
		return false;
	if (packet->tuple.proto == IPPROTO_TCP)
		return tcp_is_valid(ctx, picks_up);
	return packet->tuple.proto != cf_proto_icmp(packet->tuple.family) || icmp_is_valid(ctx);
}
