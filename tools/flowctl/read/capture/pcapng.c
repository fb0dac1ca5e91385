// SPDX-License-Identifier: GPL-2.0
/*
 * libpcap wants one link type, one snap length and one byte order in a file.
 * Captures from several interfaces, and merged ones, have several. So libpcap
 * is shown each section as a file of its own, in which all interfaces are alike.
 *
 * One read never passes the end of a block, and stdio reads only when it has
 * run dry. Hence the packet that libpcap returns is the last one seen here.
 */
#include <byteswap.h>
#include <pcap/dlt.h>
#include <string.h>

#include "pcapng.h"
#include "lib/memory.h"
#include "lib/message.h"

#define BYTE_ORDER_MAGIC	0x1a2b3c4d
#define LINKTYPE_RAW		101
#define MIN_BLOCK		12		/* type, length, and the length again */
#define MAX_BLOCK		(16 << 20)	/* as in libpcap */
#define MAX_INTERFACES		65536

enum block_type {
	BLOCK_INTERFACE		= 1,
	BLOCK_OLD_PACKET	= 2,
	BLOCK_SIMPLE_PACKET	= 3,
	BLOCK_PACKET		= 6,
	BLOCK_SECTION		= 0x0a0d0d0a,
};

struct interface {
	int link_type;
	u32 snap_len;
};

struct pcapng {
	struct source *source;
	u64 offset;		/* of @block in the file */
	union {
		u32 *word;
		u16 *half;
	} block;
	size_t at, len, capacity;	/* in bytes */
	bool swapped;
	bool held;		/* @block starts the next section */
	bool cut;
	struct interface *interface;
	size_t interfaces, interfaces_capacity;
	int link_type;		/* of the last packet */
	u32 frame_len;		/* of the last packet, if it was changed */
};

/* These convert between the file's byte order and ours, either way. */
static u32 order32(const struct pcapng *file, u32 value)
{
	return file->swapped ? bswap_32(value) : value;
}

static u16 order16(const struct pcapng *file, u16 value)
{
	return file->swapped ? bswap_16(value) : value;
}

static int damaged(const struct pcapng *file, const char *cause)
{
	return fail("%s: damaged at byte %llu: %s", source_name(file->source), file->offset, cause);
}

/* Returns 1 with a whole block, 0 at the end, or -1. */
static int load_block(struct pcapng *file)
{
	ssize_t n;
	u32 len;

	file->offset += file->len;
	file->at = 0;
	file->len = 0;
	n = source_read(file->source, file->block.word, MIN_BLOCK);
	if (n < MIN_BLOCK) {
		file->cut |= n > 0;
		return n < 0 ? -1 : 0;
	}
	if (file->block.word[0] == BLOCK_SECTION) {
		file->swapped = file->block.word[2] != BYTE_ORDER_MAGIC;
		if (order32(file, file->block.word[2]) != BYTE_ORDER_MAGIC)
			return damaged(file, "a section header gives no byte order");
	}
	len = order32(file, file->block.word[1]);
	if (len < MIN_BLOCK || len > MAX_BLOCK || len % 4)
		return damaged(file, "a block has an impossible length");

	file->block.word = xgrow(file->block.word, &file->capacity, len, 1);
	n = source_read(file->source, file->block.word + MIN_BLOCK / 4, len - MIN_BLOCK);
	if (n < (ssize_t)(len - MIN_BLOCK)) {
		file->cut = true;
		return n < 0 ? -1 : 0;
	}
	file->len = len;
	return 1;
}

static void rewrite_interface(struct pcapng *file)
{
	u16 link_type = order16(file, file->block.half[4]);

	file->interface = xgrow(file->interface, &file->interfaces_capacity, file->interfaces + 1,
				sizeof(*file->interface));
	file->interface[file->interfaces++] = (struct interface){
		.link_type = link_type == LINKTYPE_RAW ? DLT_RAW : link_type,
		.snap_len = order32(file, file->block.word[3]) ?: MAX_BLOCK,
	};
	file->block.half[4] = order16(file, DLT_EN10MB);
	file->block.word[3] = order32(file, MAX_BLOCK);
}

static int note_packet(struct pcapng *file, u32 interface)
{
	if (interface >= file->interfaces)
		return damaged(file, "a packet names an interface that is not described");
	file->link_type = file->interface[interface].link_type;
	file->frame_len = 0;
	return 0;
}

/* Its captured length is implied by the snap length, which libpcap no longer knows. */
static int rewrite_simple_packet(struct pcapng *file)
{
	if (note_packet(file, 0))
		return -1;
	file->frame_len = order32(file, file->block.word[2]);
	file->block.word[2] = order32(file, min(file->frame_len, file->interface->snap_len));
	return 0;
}

static int rewrite_block(struct pcapng *file)
{
	switch (order32(file, file->block.word[0])) {
	case BLOCK_SECTION:
		file->interfaces = 0;
		file->held = file->offset;
		return 0;
	case BLOCK_INTERFACE:
		if (file->len < MIN_BLOCK + 8)
			return damaged(file, "an interface's block is too short");
		if (file->interfaces == MAX_INTERFACES)
			return damaged(file, "a section has more than 65536 interfaces");
		rewrite_interface(file);
		return 0;
	case BLOCK_PACKET:
		return note_packet(file, order32(file, file->block.word[2]));
	case BLOCK_OLD_PACKET:
		return note_packet(file, order16(file, file->block.half[4]));
	case BLOCK_SIMPLE_PACKET:
		return rewrite_simple_packet(file);
	}
	return 0;
}

struct pcapng *pcapng_open(struct source *source)
{
	struct pcapng *file;
	const u8 *bytes;

	if (source_peek(source, &bytes) < 4 || memcmp(bytes, "\n\r\r\n", 4))
		return NULL;
	file = xcalloc(1, sizeof(*file));
	file->source = source;
	file->block.word = xgrow(NULL, &file->capacity, MIN_BLOCK, 1);
	return file;
}

ssize_t pcapng_read(struct pcapng *file, char *to, size_t len)
{
	if (file->at == file->len) {
		int loaded = load_block(file);

		if (loaded <= 0)
			return loaded;
		if (rewrite_block(file))
			return -1;
	}
	if (file->held)
		return 0;
	len = min(len, file->len - file->at);
	memcpy(to, (char *)file->block.word + file->at, len);
	file->at += len;
	return len;
}

bool pcapng_next_section(struct pcapng *file)
{
	bool more = file->held;

	file->held = false;
	return more;
}

void pcapng_restore(const struct pcapng *file, struct capture_packet *packet)
{
	packet->link_type = file->link_type;
	packet->frame_len = file->frame_len ?: packet->frame_len;
}

bool pcapng_cut(const struct pcapng *file)
{
	return file->cut;
}

void pcapng_close(struct pcapng *file)
{
	free(file->interface);
	free(file->block.word);
	free(file);
}
