// SPDX-License-Identifier: GPL-2.0
#include <pcap/pcap.h>
#include <stdio_ext.h>

#include "capture.h"
#include "link.h"
#include "pcapng.h"
#include "lib/memory.h"
#include "lib/message.h"

#define PROGRESS_FRAMES	4096
#define NS_PER_SECOND	1000000000ULL

struct capture {
	struct source *source;
	struct pcapng *pcapng;	/* NULL for a pcap file */
	pcap_t *pcap;		/* NULL after the last frame */
	bool failed;		/* below libpcap, and the cause has been said */
	bool cut;
	u64 frames;
	u64 unknown_frames;	/* those of a link type that cannot be read */
	int unknown_type;
};

static ssize_t read_stream(void *cookie, char *to, size_t len)
{
	struct capture *capture = cookie;
	ssize_t n;

	if (capture->failed)
		return -1;
	n = capture->pcapng ? pcapng_read(capture->pcapng, to, len) :
			      source_read(capture->source, to, len);
	capture->failed = n < 0;
	return n;
}

/* Opens a pcap file, or the next pcapng section that has an interface. */
static int open_section(struct capture *capture)
{
	const cookie_io_functions_t functions = { .read = read_stream };
	char cause[PCAP_ERRBUF_SIZE];
	bool ended;

	do {
		FILE *stream = xcheck(fopencookie(capture, "r", functions));

		__fsetlocking(stream, FSETLOCKING_BYCALLER);
		capture->pcap = pcap_fopen_offline_with_tstamp_precision(stream,
									 PCAP_TSTAMP_PRECISION_NANO,
									 cause);
		if (capture->pcap)
			return 0;
		ended = feof(stream);
		fclose(stream);
		if (capture->failed)
			return -1;
		if (!ended || !capture->pcapng)
			return fail("%s: not a pcap or pcapng capture: %s",
				    source_name(capture->source), cause);
	} while (pcapng_next_section(capture->pcapng));
	return 0;
}

static int refuse_link_type(const struct capture *capture, int link_type)
{
	return fail("%s: cannot read link type %d (%s); capture on an Ethernet or IP interface",
		    source_name(capture->source), link_type,
		    pcap_datalink_val_to_description(link_type) ?: "unknown");
}

static int start(struct capture *capture)
{
	struct capture_packet probe = {};
	const u8 *bytes;

	if (!source_peek(capture->source, &bytes))
		return fail("%s: the file is empty", source_name(capture->source));
	capture->pcapng = pcapng_open(capture->source);
	if (open_section(capture))
		return -1;
	if (capture->pcapng)
		return 0;
	probe.link_type = pcap_datalink(capture->pcap);
	return capture_find_ip(&probe) ? 0 : refuse_link_type(capture, probe.link_type);
}

struct capture *capture_open(const char *path)
{
	struct source *source = source_open(path);
	struct capture *capture;

	if (!source)
		return NULL;
	capture = xcalloc(1, sizeof(*capture));
	capture->source = source;
	if (start(capture)) {
		capture_close(capture);
		return NULL;
	}
	return capture;
}

static void take_frame(struct capture *capture, const struct pcap_pkthdr *header,
		       struct capture_packet *packet)
{
	/* A pcap file's seconds are unsigned, but libpcap makes them negative from 2038 on. */
	u64 seconds = capture->pcapng ? (u64)header->ts.tv_sec : (u32)header->ts.tv_sec;

	packet->time_ns = seconds * NS_PER_SECOND + (u32)header->ts.tv_usec;
	packet->frame_avail = header->caplen;
	packet->frame_len = max(header->len, header->caplen);
	packet->link_type = pcap_datalink(capture->pcap);
	if (capture->pcapng)
		pcapng_restore(capture->pcapng, packet);

	if (!capture_find_ip(packet) && !capture->unknown_frames++)
		capture->unknown_type = packet->link_type;
	if (!(++capture->frames % PROGRESS_FRAMES))
		source_progress(capture->source, capture->frames, "packets");
}

static int finish(const struct capture *capture)
{
	const char *name = source_name(capture->source);

	progress_end();
	if (capture->unknown_frames && capture->unknown_frames == capture->frames)
		return refuse_link_type(capture, capture->unknown_type);
	if (capture->unknown_frames)
		warning("%s: left out %llu of %llu packets: cannot read link type %d (%s)", name,
			capture->unknown_frames, capture->frames, capture->unknown_type,
			pcap_datalink_val_to_description(capture->unknown_type) ?: "unknown");
	if (capture->cut || source_cut(capture->source) ||
	    (capture->pcapng && pcapng_cut(capture->pcapng)))
		warning("%s: the file is cut short after packet %llu", name, capture->frames);
	return 0;
}

int capture_next(struct capture *capture, struct capture_packet *packet)
{
	while (capture->pcap) {
		struct pcap_pkthdr *header;
		int status = pcap_next_ex(capture->pcap, &header, &packet->frame);

		if (status == 1) {
			take_frame(capture, header, packet);
			return 1;
		}
		if (capture->failed)
			return -1;
		if (!feof(pcap_file(capture->pcap)))
			return fail("%s: damaged after packet %llu: %s",
				    source_name(capture->source), capture->frames,
				    pcap_geterr(capture->pcap));

		capture->cut |= status == PCAP_ERROR;
		pcap_close(capture->pcap);
		capture->pcap = NULL;
		if (capture->pcapng && pcapng_next_section(capture->pcapng) &&
		    open_section(capture))
			return -1;
	}
	return finish(capture);
}

void capture_close(struct capture *capture)
{
	if (!capture)
		return;
	if (capture->pcap)
		pcap_close(capture->pcap);
	if (capture->pcapng)
		pcapng_close(capture->pcapng);
	source_close(capture->source);
	free(capture);
}
