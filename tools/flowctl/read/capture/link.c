// SPDX-License-Identifier: GPL-2.0
/*
 * Each step reads one header and names the next, so that headers stack in any
 * order and to any depth without recursion.
 */
#include <net/ethernet.h>
#include <pcap/dlt.h>
#include <string.h>
#include <linux/kernel.h>
#include <linux/ppp_defs.h>
#include <linux/unaligned.h>

#include "link.h"

#define LINKTYPE_OPENBSD_RAW	14
#define LLC_SAP_IP		0x06
#define LLC_SAP_SNAP		0xaa
#define NFULA_PAYLOAD		9
#define WIFI_TO_FROM_DS		0x03
#define WIFI_PROTECTED		0x40
#define WIFI_HT_CONTROL		0x80

enum layer {
	LAYER_NONE,
	LAYER_IP,
	LAYER_ETHERNET,
	LAYER_VLAN,
	LAYER_BACKBONE,
	LAYER_LLC,
	LAYER_MPLS,
	LAYER_PPPOE,
	LAYER_PPP,
	LAYER_CISCO_HDLC,
	LAYER_COOKED,
	LAYER_COOKED2,
	LAYER_LOOPBACK,
	LAYER_NFLOG,
	LAYER_PFLOG,
	LAYER_RADIOTAP,
	LAYER_WIFI,
	LAYER_UNKNOWN,
};

struct cursor {
	const u8 *at;
	u32 left;
	u32 wire_left;
};

/* Steps over a header and returns it, or NULL if the frame ends in it. */
static const u8 *pull(struct cursor *cur, u32 len)
{
	if (len > cur->left)
		return NULL;
	cur->at += len;
	cur->left -= len;
	cur->wire_left -= len;
	return cur->at - len;
}

static enum layer by_ethertype(u16 type)
{
	switch (type) {
	case ETH_P_IP:
	case ETH_P_IPV6:
		return LAYER_IP;
	case ETH_P_8021Q:
	case ETH_P_8021AD:
	case ETH_P_QINQ1:
	case ETH_P_QINQ2:
	case ETH_P_QINQ3:
		return LAYER_VLAN;
	case ETH_P_8021AH:
		return LAYER_BACKBONE;
	case ETH_P_MPLS_UC:
	case ETH_P_MPLS_MC:
		return LAYER_MPLS;
	case ETH_P_PPP_SES:
		return LAYER_PPPOE;
	}
	return type <= ETH_DATA_LEN ? LAYER_LLC : LAYER_NONE;
}

/* A header of @len bytes with an EtherType at @offset. */
static enum layer typed(struct cursor *cur, u32 len, u32 offset)
{
	const u8 *header = pull(cur, len);

	return header ? by_ethertype(get_unaligned_be16(header + offset)) : LAYER_NONE;
}

static enum layer llc(struct cursor *cur)
{
	const u8 *header = pull(cur, 3);

	if (header && header[0] == LLC_SAP_IP && header[1] == LLC_SAP_IP)
		return LAYER_IP;
	if (!header || header[0] != LLC_SAP_SNAP || header[1] != LLC_SAP_SNAP || cur->left < 3)
		return LAYER_NONE;
	/* Only these two organisation codes are followed by an EtherType. */
	if (memcmp(cur->at, "\0\0\0", 3) && memcmp(cur->at, "\0\0\xf8", 3))
		return LAYER_NONE;
	return typed(cur, 5, 3);
}

/* Nothing names what the last label carries. A first nibble of 0 is a pseudowire's control word. */
static enum layer mpls(struct cursor *cur)
{
	const u8 *label = pull(cur, 4);

	if (!label || !cur->left)
		return LAYER_NONE;
	if (!(label[2] & 1))
		return LAYER_MPLS;
	if (*cur->at >> 4)
		return LAYER_IP;
	return pull(cur, 4) ? LAYER_ETHERNET : LAYER_NONE;
}

/* Address and control may be left out, and so may a protocol's leading zero (RFC 1661). */
static enum layer ppp(struct cursor *cur)
{
	const u8 *proto;

	if (cur->left >= 2 && cur->at[0] == PPP_ALLSTATIONS && cur->at[1] == PPP_UI)
		pull(cur, 2);
	proto = cur->left ? pull(cur, *cur->at & 1 ? 1 : 2) : NULL;
	if (!proto)
		return LAYER_NONE;
	switch (*proto & 1 ? *proto : get_unaligned_be16(proto)) {
	case PPP_IP:
	case PPP_IPV6:
		return LAYER_IP;
	case PPP_MPLS_UC:
	case PPP_MPLS_MC:
		return LAYER_MPLS;
	}
	return LAYER_NONE;
}

/* The family is in either byte order, and each system has its own number for IPv6. */
static enum layer loopback(struct cursor *cur)
{
	const u8 *header = pull(cur, 4);
	u8 family = header ? header[0] | header[3] : 0;

	if (family == 2 || family == 10 || family == 23 || family == 24 || family == 28 ||
	    family == 30)
		return LAYER_IP;
	return LAYER_NONE;
}

/* Attributes are in the writer's byte order. Their types are small, which shows it. */
static enum layer nflog(struct cursor *cur)
{
	const u8 *header = pull(cur, 4);

	while (header && (header = pull(cur, 4))) {
		bool big = !(header[2] & 0x3f);
		u32 len = header[!big] << 8 | header[big];

		if (header[2 + big] == NFULA_PAYLOAD)
			return LAYER_IP;
		header = len < 4 ? NULL : pull(cur, ALIGN(len, 4) - 4);
	}
	return LAYER_NONE;
}

/* Only a data frame in the clear that holds a single packet shows an IP header. */
static enum layer wifi(struct cursor *cur)
{
	const u8 *header = pull(cur, 24), *qos;

	if (!header || (header[0] & 0x4f) != 0x08 || (header[1] & WIFI_PROTECTED))
		return LAYER_NONE;
	if ((header[1] & WIFI_TO_FROM_DS) == WIFI_TO_FROM_DS && !pull(cur, ETH_ALEN))
		return LAYER_NONE;
	if (header[0] & 0x80) {
		qos = pull(cur, header[1] & WIFI_HT_CONTROL ? 6 : 2);
		if (!qos || (*qos & 0x80))
			return LAYER_NONE;
	}
	/* Some drivers pad the header to a multiple of four bytes. */
	if ((cur->at - header) % 4 && cur->left > 2 && cur->at[2] == LLC_SAP_SNAP)
		pull(cur, 2);
	return LAYER_LLC;
}

static enum layer step(struct cursor *cur, enum layer layer)
{
	switch (layer) {
	case LAYER_ETHERNET:
		return typed(cur, ETH_HLEN, 12);
	case LAYER_VLAN:
	case LAYER_CISCO_HDLC:
		return typed(cur, 4, 2);
	case LAYER_BACKBONE:
		return pull(cur, 4) ? LAYER_ETHERNET : LAYER_NONE;
	case LAYER_COOKED:
		return typed(cur, 16, 14);
	case LAYER_COOKED2:
		return typed(cur, 20, 0);
	case LAYER_LLC:
		return llc(cur);
	case LAYER_MPLS:
		return mpls(cur);
	case LAYER_PPPOE:
		return pull(cur, 6) ? LAYER_PPP : LAYER_NONE;
	case LAYER_PPP:
		return ppp(cur);
	case LAYER_LOOPBACK:
		return loopback(cur);
	case LAYER_NFLOG:
		return nflog(cur);
	case LAYER_PFLOG:
		return cur->left && pull(cur, ALIGN((u32)*cur->at, 4)) ? LAYER_IP : LAYER_NONE;
	case LAYER_RADIOTAP:
		return cur->left >= 4 && pull(cur, cur->at[2] | cur->at[3] << 8) ? LAYER_WIFI :
										   LAYER_NONE;
	case LAYER_WIFI:
		return wifi(cur);
	default:
		return LAYER_NONE;
	}
}

static enum layer first_layer(int link_type, const struct cursor *cur)
{
	switch (link_type) {
	case DLT_EN10MB:
		return LAYER_ETHERNET;
	case DLT_RAW:
	case LINKTYPE_OPENBSD_RAW:
	case DLT_IPV4:
	case DLT_IPV6:
		return LAYER_IP;
	case DLT_LINUX_SLL:
		return LAYER_COOKED;
	case DLT_LINUX_SLL2:
		return LAYER_COOKED2;
	case DLT_NULL:
	case DLT_LOOP:
		return LAYER_LOOPBACK;
	case DLT_PPP:
	case DLT_PPP_SERIAL:
		/* These also hold Cisco's framing, which its two addresses give away. */
		return cur->left && (*cur->at & 0x7f) == 0x0f ? LAYER_CISCO_HDLC : LAYER_PPP;
	case DLT_PPP_ETHER:
		return LAYER_PPPOE;
	case DLT_C_HDLC:
		return LAYER_CISCO_HDLC;
	case DLT_NFLOG:
		return LAYER_NFLOG;
	case DLT_PFLOG:
		return LAYER_PFLOG;
	case DLT_IEEE802_11:
		return LAYER_WIFI;
	case DLT_IEEE802_11_RADIO:
		return LAYER_RADIOTAP;
	}
	return LAYER_UNKNOWN;
}

bool capture_find_ip(struct capture_packet *packet)
{
	struct cursor cur = { packet->frame, packet->frame_avail,
			      max(packet->frame_len, packet->frame_avail) };
	enum layer layer = first_layer(packet->link_type, &cur);
	bool known = layer != LAYER_UNKNOWN, found;

	while (layer != LAYER_IP && layer != LAYER_NONE)
		layer = step(&cur, layer);

	found = layer == LAYER_IP && cur.left && (*cur.at >> 4 == 4 || *cur.at >> 4 == 6);
	packet->ip = found ? cur.at : NULL;
	packet->ip_avail = found ? cur.left : 0;
	packet->ip_len = found ? cur.wire_left : 0;
	return known;
}
