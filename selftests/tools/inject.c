// SPDX-License-Identifier: GPL-2.0
/* Sends captured or made-up packets into a guest's network stack, as if from a wire. */
#include <err.h>
#include <getopt.h>
#include <netinet/tcp.h>
#include <pcap/pcap.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/recipe.h"
#include "lib/segments.h"
#include "lib/tun.h"
#include "read/capture/capture.h"

#define QUOTE_LEN 128
#define RACE_STRETCH 16

static const char usage[] =
	"Usage: inject [OPTION...] PACKETS...    each argument, or with - each line of input\n"
	"       inject [OPTION...] --capture FILE\n"
	"\n"
	"  --device NAME  the tun device, in0 by default; made for this run if need be\n"
	"  --write FILE   save what is sent as a capture\n"
	"  --race         send everything twice, from two CPUs in step\n"
	"\n"
	"PACKETS is 'PROTO SOURCE TARGET [WORD...]', such as 'tcp 10.0.0.1:5 10.0.0.2:80'\n"
	"or 'udp [fd00::1]:5 [fd00::2]:53'. ICMP is an echo, its identifier the source port.\n"
	"\n"
	"  size N      bytes of payload       flags FSRPA  of TCP, or none; A by default\n"
	"  flows N     from N addresses, counting up from SOURCE\n"
	"  count N     all that N times       reply        from TARGET to SOURCE\n"
	"  type N, code N  of ICMP            quote        carry the start of the last packet\n"
	"  mtu N       in fragments           backwards    the last fragment first\n"
	"  pieces N,N  fragments of N bytes   only N       no fragment but the Nth\n"
	"  ext N       add an IPv6 extension  extlen N     each extension's length field\n"
	"  cut N       end after N bytes      gso N        TCP that stands for N-byte segments\n"
	"  ttl N                              seq N, ack N of TCP\n"
	"  via NAME    by a second tun device\n"
	"\n"
	"A run numbers each connection's segments as its endpoints would. A segment with\n"
	"seq or ack is an outsider's, and does not move the others' numbers.\n"
	"It prints how many packets and bytes it sent.\n";

struct sender {
	u8 packet[CRAFT_ROOM];
	u8 fragment[CRAFT_ROOM];
	u8 last[QUOTE_LEN];
	u32 last_len;
	u32 id;
	void *history;
	int tun;
	u64 packets;
	u64 bytes;
};

static struct sender senders[2];
static struct recipe *recipes;
static size_t recipe_count;
static pcap_dumper_t *dumper;
static bool race;
static int tun, second_tun;

/* A sleeping barrier would let one CPU run far ahead before the other woke. */
static void keep_step(struct sender *sender)
{
	static u64 reached[2];
	int self = sender - senders;

	if (sender->packets % RACE_STRETCH)
		return;
	__atomic_store_n(&reached[self], sender->packets + 1, __ATOMIC_RELAXED);
	while (__atomic_load_n(&reached[!self], __ATOMIC_RELAXED) <= sender->packets)
		continue;
}

static void emit(struct sender *sender, const u8 *packet, u32 len, u16 gso)
{
	if (race)
		keep_step(sender);
	tun_send(sender->tun, packet, len, gso);
	if (dumper) {
		struct pcap_pkthdr header = { .caplen = len, .len = len };

		gettimeofday(&header.ts, NULL);
		pcap_dump((u8 *)dumper, &header, packet);
	}
	sender->packets++;
	sender->bytes += len;
}

/* Where fragment @n begins in the payload */
static u32 fragment_offset(const struct recipe *recipe, u32 n)
{
	u32 step = (recipe->mtu - (recipe->craft.tuple.family == CF_IPV4 ? 20 : 48)) & ~7;
	u32 chosen = min(n, recipe->piece_count), offset = (n - chosen) * step;

	while (chosen--)
		offset += recipe->pieces[chosen];
	return offset;
}

static void emit_fragments(struct sender *sender, const struct recipe *recipe, u32 len)
{
	u32 header = recipe->craft.tuple.family == CF_IPV4 ? 20 : 40, count = 0;

	while (header + fragment_offset(recipe, count) < len)
		count++;
	for (u32 i = 0; i < count; i++) {
		u32 n = recipe->backwards ? count - 1 - i : i;
		u32 offset = fragment_offset(recipe, n), size;

		if (recipe->only && recipe->only != n + 1)
			continue;
		size = craft_fragment(sender->fragment, sender->packet, len, sender->id, offset,
				      fragment_offset(recipe, n + 1) - offset);
		emit(sender, sender->fragment, size, 0);
	}
}

static void number(struct sender *sender, const struct recipe *recipe, struct craft *craft)
{
	struct craft bare = *craft;

	if (!recipe->has_seq && !recipe->has_ack) {
		segments_number(&sender->history, craft);
		return;
	}
	/* An empty ACK asks for the numbers, and moves none. */
	bare.tcp_flags = TH_ACK;
	bare.payload_len = 0;
	segments_number(&sender->history, &bare);
	if (!recipe->has_seq)
		craft->seq = bare.seq - !!(craft->tcp_flags & TH_SYN);
	if (!recipe->has_ack && craft->tcp_flags & TH_ACK)
		craft->ack = bare.ack;
}

static void send_one(struct sender *sender, const struct recipe *recipe, u32 flow)
{
	struct craft craft = recipe->craft;
	u32 len;

	if (craft.tuple.family == CF_IPV4)
		craft.tuple.src.hi += (u64)flow << 32;
	else
		craft.tuple.src.lo += flow;
	if (recipe->reply)
		cf_tuple_reverse(&craft.tuple);
	if (recipe->quote) {
		craft.payload = sender->last;
		craft.payload_len = sender->last_len;
	}
	sender->tun = recipe->device[0] ? second_tun : tun;
	craft.id = ++sender->id;
	if (craft.tuple.proto == IPPROTO_TCP)
		number(sender, recipe, &craft);

	len = craft_packet(sender->packet, &craft);
	if (recipe->cut && recipe->cut < len) {
		len = recipe->cut;
		craft_set_length(sender->packet, len);
	}
	if (recipe->mtu)
		emit_fragments(sender, recipe, len);
	else
		emit(sender, sender->packet, len, recipe->gso);
	sender->last_len = min_t(u32, len, QUOTE_LEN);
	memcpy(sender->last, sender->packet, sender->last_len);
}

static void *send_recipes(void *arg)
{
	struct sender *sender = arg;
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(sender - senders, &cpus);
	if (race && sched_setaffinity(0, sizeof(cpus), &cpus))
		err(1, "--race needs two CPUs");

	/* Two runs should not share fragment identifiers. */
	sender->id = getpid() << 8;
	for (const struct recipe *recipe = recipes; recipe < recipes + recipe_count; recipe++)
		for (u32 round = 0; round < recipe->count; round++)
			for (u32 flow = 0; flow < recipe->flows; flow++)
				send_one(sender, recipe, flow);
	return NULL;
}

/* The length that the stack will demand, or 0 if it would refuse the packet outright. */
static u32 full_length(const struct capture_packet *frame)
{
	const u8 *ip = frame->ip;
	u32 len;

	if (!ip || frame->ip_avail < 20)
		return 0;
	if (ip[0] >> 4 == 4) {
		len = get_unaligned_be16(ip + 2) ?: frame->ip_len;
		return len >= 20 && len <= 0xffff ? len : 0;
	}
	if (ip[0] >> 4 != 6 || frame->ip_avail < 40)
		return 0;
	len = 40 + get_unaligned_be16(ip + 4);
	if (len == 40 && ip[6] == IPPROTO_TCP)
		len = frame->ip_len;
	return len <= 40 + 0xffff ? len : 0;
}

static void send_capture(struct sender *sender, const char *path)
{
	struct capture *capture = capture_open(path);
	struct capture_packet frame;
	int more;

	if (!capture)
		exit(1);
	sender->tun = tun;
	while ((more = capture_next(capture, &frame)) > 0) {
		u32 len = full_length(&frame), kept = min(len, frame.ip_avail);
		u8 *ttl;

		if (!len)
			continue;
		memcpy(sender->packet, frame.ip, kept);
		memset(sender->packet + kept, 0, len - kept);
		/* The guest is one hop more than the packet was meant for. */
		ttl = sender->packet + (sender->packet[0] >> 4 == 4 ? 8 : 7);
		*ttl = max_t(u8, *ttl, 2);
		craft_set_length(sender->packet, len);
		emit(sender, sender->packet, len, 0);
	}
	capture_close(capture);
	if (more < 0)
		exit(1);
}

static void add_recipe(char *text)
{
	recipes = reallocarray(recipes, recipe_count + 1, sizeof(*recipes));
	if (!recipes)
		err(1, "reading the packets");
	recipe_parse(&recipes[recipe_count++], text);
}

static void read_recipes(char **args)
{
	char line[512];

	for (; *args; args++) {
		if (strcmp(*args, "-"))
			add_recipe(*args);
		else
			while (fgets(line, sizeof(line), stdin))
				add_recipe(line);
	}
}

static void open_second_device(void)
{
	const char *name = NULL;

	for (const struct recipe *recipe = recipes; recipe < recipes + recipe_count; recipe++) {
		if (!recipe->device[0])
			continue;
		if (name && strcmp(name, recipe->device) != 0)
			errx(2, "via names both %s and %s", name, recipe->device);
		name = recipe->device;
	}
	if (name)
		second_tun = tun_open(name);
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "capture", required_argument, NULL, 'c' },
		{ "device", required_argument, NULL, 'd' },
		{ "write", required_argument, NULL, 'w' },
		{ "race", no_argument, NULL, 'r' },
		{}
	};
	const char *device = "in0", *capture = NULL, *output = NULL;
	pthread_t rival;
	int option;

	while ((option = getopt_long(argc, argv, "", options, NULL)) > 0 && option != '?') {
		capture = option == 'c' ? optarg : capture;
		device = option == 'd' ? optarg : device;
		output = option == 'w' ? optarg : output;
		race |= option == 'r';
	}
	if (option == '?' || !capture == !argv[optind] || (race && (capture || output))) {
		fputs(usage, stderr);
		return 2;
	}
	read_recipes(argv + optind);
	tun = tun_open(device);
	open_second_device();
	if (output) {
		dumper = pcap_dump_open(pcap_open_dead(DLT_RAW, CRAFT_ROOM), output);
		if (!dumper)
			err(1, "%s", output);
	}

	if (race && pthread_create(&rival, NULL, send_recipes, &senders[1]))
		errx(1, "no second thread");
	if (capture)
		send_capture(senders, capture);
	else
		send_recipes(senders);
	if (race)
		pthread_join(rival, NULL);

	if (dumper)
		pcap_dump_close(dumper);
	printf("%llu packets, %llu bytes\n", senders[0].packets + senders[1].packets,
	       senders[0].bytes + senders[1].bytes);
	return 0;
}
