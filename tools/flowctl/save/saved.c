// SPDX-License-Identifier: GPL-2.0
#include <linux/unaligned.h>
#include <string.h>
#include <zlib.h>

#include "saved.h"

#define MAGIC		"CUCKFLOW"
/* Offsets in the header. */
enum { H_VERSION = 8, H_TIME = 12, H_COUNT = 20, H_RECORDS_CRC = 28, H_CRC = 32, HEADER = 36 };

static void pack_header(const struct saved_header *header, u8 *to)
{
	memcpy(to, MAGIC, H_VERSION);
	put_unaligned_be32(SAVED_VERSION, to + H_VERSION);
	put_unaligned_be64(header->time, to + H_TIME);
	put_unaligned_be32(header->count[CF_IPV4], to + H_COUNT);
	put_unaligned_be32(header->count[CF_IPV6], to + H_COUNT + 4);
	put_unaligned_be32(header->checksum, to + H_RECORDS_CRC);
	put_unaligned_be32(crc32(0, to, H_CRC), to + H_CRC);
}

static int write_failed(const struct saved_writer *writer)
{
	return fail("cannot write %s: %s", writer->output.name, strerror(errno));
}

int saved_create(struct saved_writer *writer, const char *path, u64 time)
{
	writer->header = (struct saved_header){ .time = time };
	writer->used = 0;
	/* Who talks to whom is not for every user to read. */
	if (replace_begin(&writer->output, path, 0600))
		return -1;
	if (fseek(writer->output.file, HEADER, SEEK_SET))
		return replace_end(&writer->output, write_failed(writer));
	return 0;
}

static int write_block(struct saved_writer *writer)
{
	size_t len = writer->used;

	writer->used = 0;
	writer->header.checksum = crc32(writer->header.checksum, writer->block, len);
	return fwrite(writer->block, 1, len, writer->output.file) == len ? 0 : write_failed(writer);
}

int saved_add(const struct cf_flow *flow, void *data)
{
	size_t size = saved_record_size(flow->tuple.family, SAVED_VERSION);
	struct saved_writer *writer = data;

	if (flow->tuple.family == CF_IPV4 && writer->header.count[CF_IPV6])
		return fail("the module listed an IPv4 flow after an IPv6 one");
	if (writer->used + size > SAVED_BLOCK && write_block(writer))
		return -1;
	saved_pack(flow, writer->block + writer->used);
	writer->used += size;
	writer->header.count[flow->tuple.family]++;
	return 0;
}

int saved_finish(struct saved_writer *writer, int err)
{
	u8 header[HEADER];

	err = err ?: write_block(writer);
	pack_header(&writer->header, header);
	if (!err && (fseek(writer->output.file, 0, SEEK_SET) ||
		     !fwrite(header, sizeof(header), 1, writer->output.file)))
		err = write_failed(writer);
	return replace_end(&writer->output, err);
}

static int refuse(const struct saved_reader *reader, const char *cause)
{
	return fail("%s: %s", source_name(reader->source), cause);
}

static int read_header(struct saved_reader *reader)
{
	u8 bytes[HEADER] = {};
	ssize_t len = source_read(reader->source, bytes, sizeof(bytes));
	u32 version = get_unaligned_be32(bytes + H_VERSION);

	if (len < 0)
		return -1;
	if (memcmp(bytes, MAGIC, min_t(size_t, len, H_VERSION)) != 0)
		return refuse(reader, "this is not a file from 'flowctl save'");
	/* A later version may have another header, so its number is believed unchecked. */
	if (len >= H_TIME && version > SAVED_VERSION)
		return fail("%s: its version, %u, is newer than this flowctl's, %u",
			    source_name(reader->source), version, SAVED_VERSION);
	if (len < HEADER)
		return refuse(reader, len ? "the file is cut short" : "the file is empty");
	if (!version || get_unaligned_be32(bytes + H_CRC) != crc32(0, bytes, H_CRC))
		return refuse(reader, "the file is damaged: its header fails its checksum");
	reader->header = (struct saved_header){
		.time = get_unaligned_be64(bytes + H_TIME),
		.count[CF_IPV4] = get_unaligned_be32(bytes + H_COUNT),
		.count[CF_IPV6] = get_unaligned_be32(bytes + H_COUNT + 4),
		.version = version,
		.checksum = get_unaligned_be32(bytes + H_RECORDS_CRC),
	};
	return 0;
}

int saved_open(struct saved_reader *reader, const char *path)
{
	reader->source = source_open(path);
	if (reader->source && !read_header(reader))
		return 0;
	saved_close(reader);
	return -1;
}

static int read_family(struct saved_reader *reader, enum cf_family family, u32 *checksum,
		       flow_reader each, void *data)
{
	size_t size = saved_record_size(family, reader->header.version);
	u64 left = (u64)reader->header.count[family] * size;
	u8 block[SAVED_BLOCK];
	struct cf_flow flow;

	while (left) {
		size_t want = min_t(u64, left, sizeof(block) / size * size);
		ssize_t got = source_read(reader->source, block, want);

		if (got != want)
			return got < 0 ? -1 : refuse(reader, "the file is cut short");
		*checksum = crc32(*checksum, block, want);
		for (size_t at = 0; at < want; at += size) {
			if (!saved_unpack(block + at, family, reader->header.version, &flow))
				return refuse(reader, "the file is damaged: it has an impossible flow");
			if (each && each(&flow, data))
				return -1;
		}
		left -= want;
	}
	return 0;
}

int saved_read(struct saved_reader *reader, flow_reader each, void *data)
{
	u32 checksum = 0;
	ssize_t more;
	u8 byte;

	if (read_family(reader, CF_IPV4, &checksum, each, data) ||
	    read_family(reader, CF_IPV6, &checksum, each, data))
		return -1;
	if (checksum != reader->header.checksum)
		return refuse(reader, "the file is damaged: its flows fail their checksum");
	more = source_read(reader->source, &byte, 1);
	if (more > 0)
		return refuse(reader, "the file is damaged: it goes on after its last flow");
	if (!more && source_cut(reader->source))
		return refuse(reader, "the file is cut short");
	return (int)more;
}

void saved_close(struct saved_reader *reader)
{
	if (reader->source)
		source_close(reader->source);
}
