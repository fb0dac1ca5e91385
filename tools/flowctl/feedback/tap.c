// SPDX-License-Identifier: GPL-2.0
#include <net/ethernet.h>
#include <pcap/pcap.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>
#include <linux/unaligned.h>

#include "lib/memory.h"
#include "lib/message.h"
#include "read/capture/link.h"
#include "tap.h"

#define SNAP_LEN	262144
#define RING_BYTES	(32 << 20)
#define BATCH_MS	20	/* the kernel holds a packet back this long at most */
#define IDLE_MS		100
#define NS		1000000000ULL

struct tap {
	const char *name;
	pcap_t *device;
	struct capture *capture;
};

struct dump {
	const char *path;
	pcap_t *format;
	pcap_dumper_t *file;
	bool failed;
	u8 frame[SNAP_LEN];
};

static int activate(pcap_t *device, const char *name)
{
	char cause[PCAP_ERRBUF_SIZE];
	int status;

	pcap_set_snaplen(device, SNAP_LEN);
	pcap_set_promisc(device, true);
	pcap_set_timeout(device, BATCH_MS);
	pcap_set_buffer_size(device, RING_BYTES);
	pcap_set_tstamp_precision(device, PCAP_TSTAMP_PRECISION_NANO);
	status = pcap_activate(device);
	if (status == PCAP_ERROR_PERM_DENIED)
		return fail("%s: reading a device needs CAP_NET_RAW; try sudo", name);
	if (status < 0)
		return fail("%s: %s", name,
			    status == PCAP_ERROR ? pcap_geterr(device) : pcap_statustostr(status));
	return pcap_setnonblock(device, true, cause) ? fail("%s: %s", name, cause) : 0;
}

struct tap *tap_open_device(const char *name)
{
	char cause[PCAP_ERRBUF_SIZE];
	pcap_t *device = pcap_create(name, cause);
	struct tap *tap;

	if (!device) {
		complain("%s: %s", name, cause);
		return NULL;
	}
	if (activate(device, name)) {
		pcap_close(device);
		return NULL;
	}
	tap = xcalloc(1, sizeof(*tap));
	*tap = (struct tap){ name, device };
	return tap;
}

struct tap *tap_open_capture(const char *path)
{
	struct capture *capture = capture_open(path);
	struct tap *tap;

	if (!capture)
		return NULL;
	tap = xcalloc(1, sizeof(*tap));
	tap->capture = capture;
	return tap;
}

int tap_next(struct tap *tap, struct capture_packet *packet)
{
	struct pcap_pkthdr *header;
	const u8 *frame;
	int status;

	if (tap->capture)
		return capture_next(tap->capture, packet);

	while (!(status = pcap_next_ex(tap->device, &header, &frame))) {
		struct pollfd readable = { pcap_get_selectable_fd(tap->device), POLLIN };

		if (poll(&readable, 1, IDLE_MS) <= 0)
			return TAP_IDLE;
	}
	if (status < 0)
		return fail("%s: %s", tap->name, pcap_geterr(tap->device));
	*packet = (struct capture_packet){
		.time_ns = header->ts.tv_sec * NS + header->ts.tv_usec,
		.frame = frame,
		.frame_avail = header->caplen,
		.frame_len = header->len,
		.link_type = pcap_datalink(tap->device),
	};
	if (!capture_find_ip(packet))
		return fail("%s: cannot read link type %d", tap->name, packet->link_type);
	return 1;
}

u64 tap_close(struct tap *tap)
{
	struct pcap_stat stats = {};

	if (!tap)
		return 0;
	if (tap->device) {
		pcap_stats(tap->device, &stats);
		pcap_close(tap->device);
	} else {
		capture_close(tap->capture);
	}
	free(tap);
	return stats.ps_drop;
}

struct dump *dump_open(const char *path)
{
	bool standard = !strcmp(path, "-");
	FILE *stream = standard ? fdopen(dup(STDOUT_FILENO), "w") : fopen(path, "we");
	struct dump *dump;

	if (!stream) {
		complain("%s: %s", path, strerror(errno));
		return NULL;
	}
	dump = xcalloc(1, sizeof(*dump));
	dump->path = standard ? "standard output" : path;
	dump->format = xcheck(pcap_open_dead_with_tstamp_precision(DLT_EN10MB, SNAP_LEN,
								   PCAP_TSTAMP_PRECISION_NANO));
	dump->file = xcheck(pcap_dump_fopen(dump->format, stream));
	return dump;
}

static int check_stream(struct dump *dump)
{
	if (!dump->failed && ferror(pcap_dump_file(dump->file))) {
		dump->failed = true;
		complain("%s: %s", dump->path, strerror(errno));
	}
	return dump->failed ? -1 : 0;
}

/* A pcap file has one link type, so a packet from another link gets a blank Ethernet header. */
int dump_write(struct dump *dump, const struct capture_packet *packet)
{
	struct pcap_pkthdr header = {
		.ts = { packet->time_ns / NS, packet->time_ns % NS },
		.caplen = min_t(u32, packet->frame_avail, SNAP_LEN),
		.len = packet->frame_len,
	};
	const u8 *frame = packet->frame;

	if (packet->link_type != DLT_EN10MB) {
		header.caplen = min_t(u32, ETHER_HDR_LEN + packet->ip_avail, SNAP_LEN);
		header.len = ETHER_HDR_LEN + packet->ip_len;
		put_unaligned_be16(*packet->ip >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6,
				   dump->frame + 2 * ETHER_ADDR_LEN);
		memcpy(dump->frame + ETHER_HDR_LEN, packet->ip, header.caplen - ETHER_HDR_LEN);
		frame = dump->frame;
	}
	pcap_dump((u8 *)dump->file, &header, frame);
	return check_stream(dump);
}

int dump_flush(struct dump *dump)
{
	pcap_dump_flush(dump->file);
	return check_stream(dump);
}

int dump_close(struct dump *dump)
{
	int err;

	if (!dump)
		return 0;
	err = dump_flush(dump);
	pcap_dump_close(dump->file);
	pcap_close(dump->format);
	free(dump);
	return err;
}
