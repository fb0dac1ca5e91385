// SPDX-License-Identifier: GPL-2.0
/*
 * A host's record and those of its blocks change together, under the host's lock.
 *
 * A block's record is keyed by its first port, which keeps blocks of one size and alignment
 * apart. Those of an earlier policy may have another such layout, and last as long as their
 * flows. So the layouts in use are listed, and a new block is checked against each of the others.
 */
#include <linux/string.h>

#include "block.h"
#include "core/table/lookup.h"

static spinlock_t *lock_of(struct cf_table *table, const struct cf_mapping *mapping)
{
	return &table->shared->host_lock[cf_mix64(mapping->inside.hi ^ mapping->inside.lo) %
					 CF_HOST_LOCKS];
}

static u16 first_port(const struct cf_mapping *mapping)
{
	return mapping->outside_port - (mapping->outside_port - mapping->block_base) % mapping->block;
}

static void block_key(struct cf_key *key, const struct cf_mapping *mapping)
{
	struct cf_mapping first = *mapping;

	first.outside_port = first_port(mapping);
	cf_record_key(key, CF_RECORD_BLOCK, &first);
}

static void notify_block(struct cf_table *table, const struct cf_mapping *mapping, bool taken,
			 u64 now)
{
	struct cf_observer *observer = rcu_dereference(table->shared->observer);
	const struct cf_block block = {
		.inside = mapping->inside,
		.outside = mapping->outside,
		.time = now,
		.zone = mapping->inside_zone,
		.low = first_port(mapping),
		.high = first_port(mapping) + mapping->block - 1,
		.family = mapping->family,
		.taken = taken,
	};

	if (observer && observer->notify_block)
		observer->notify_block(observer, &block);
}

/* Gives the first port of each of the host's blocks at the outside address. */
unsigned int cf_block_list(struct cf_table *table, const struct cf_mapping *mapping,
			   u16 first[CF_RECORD_BLOCKS])
{
	const struct cf_entry *host;
	struct cf_writer writer;
	unsigned int count = 0;
	struct cf_key key;

	cf_record_key(&key, CF_RECORD_HOST, mapping);
	host = cf_record_open(table, &key, &writer);
	if (host) {
		count = host->block_count;
		memcpy(first, host->blocks, sizeof(host->blocks));
	}
	cf_table_unlock(&writer);
	return count;
}

static int add_to_host(struct cf_table *table, const struct cf_mapping *mapping, u8 quota)
{
	struct cf_writer writer;
	struct cf_entry *host;
	struct cf_key key;
	int err = 0;

	cf_record_key(&key, CF_RECORD_HOST, mapping);
	host = cf_record_open(table, &key, &writer) ?: cf_record_make(&writer, &key);
	if (!host)
		err = -ENOSPC;
	else if (host->block_count >= quota)
		err = -EDQUOT;
	else
		host->blocks[host->block_count++] = first_port(mapping);
	cf_table_unlock(&writer);
	return err;
}

static void take_from_host(struct cf_table *table, const struct cf_mapping *mapping)
{
	struct cf_writer writer;
	struct cf_entry *host;
	struct cf_key key;
	unsigned int i;

	cf_record_key(&key, CF_RECORD_HOST, mapping);
	host = cf_record_open(table, &key, &writer);
	for (i = 0; host && i < host->block_count; i++)
		if (host->blocks[i] == first_port(mapping))
			host->blocks[i] = host->blocks[--host->block_count];
	if (host && !host->block_count)
		cf_record_remove(&writer);
	cf_table_unlock(&writer);
}

static bool is_hosts(const struct cf_entry *block, const struct cf_mapping *mapping)
{
	struct cf_tuple owner;

	cf_entry_other(block, mapping->family, &owner);
	return cf_addr_equal(owner.src, mapping->inside) && block->other_zone == mapping->inside_zone;
}

/* Does another host have a block of @layout, with any port from @low to @high? */
static bool layout_overlaps(struct cf_table *table, const struct cf_mapping *mapping, struct cf_layout layout,
			    u32 low, u32 high, u64 now)
{
	struct cf_mapping other = *mapping;
	bool taken = false;
	struct cf_slot slot;
	struct cf_key key;
	u32 port;

	other.block = layout.block;
	other.block_base = layout.block_base;
	other.outside_port = max_t(u32, low, layout.block_base);
	for (port = first_port(&other); !taken && port <= high; port += layout.block) {
		other.outside_port = port;
		block_key(&key, &other);
		if (!cf_lookup_thorough(table, &key, cf_table_hash(table, &key), now, &slot, NULL))
			continue;
		taken = !is_hosts(slot.entry, mapping);
		cf_entry_unlock(slot.entry);
	}
	return taken;
}

/* Is any port from @low to @high in another host's block, of another layout than @mapping's? */
bool cf_block_overlaps(struct cf_table *table, const struct cf_mapping *mapping, u32 low, u32 high, u64 now)
{
	const struct cf_layouts *layouts = &table->shared->layouts;
	u32 i;

	for (i = 0; i < READ_ONCE(layouts->end); i++) {
		const struct cf_layout layout = {
			READ_ONCE(layouts->layout[i].blocks),
			READ_ONCE(layouts->layout[i].block),
			READ_ONCE(layouts->layout[i].block_base),
		};

		if (layout.blocks && layout.block && layout.block_base < layout.block &&
		    (layout.block != mapping->block || layout.block_base != mapping->block_base) &&
		    layout_overlaps(table, mapping, layout, low, high, now))
			return true;
	}
	return false;
}

/* The layout of @mapping's block, or else a free one, or NULL. Under their lock. */
static struct cf_layout *layout_of(struct cf_layouts *layouts, const struct cf_mapping *mapping)
{
	struct cf_layout *layout, *free = NULL;

	for (layout = layouts->layout; layout < layouts->layout + CF_MAX_LAYOUTS; layout++) {
		if (layout->blocks && layout->block == mapping->block && layout->block_base == mapping->block_base)
			return layout;
		if (!layout->blocks && !free)
			free = layout;
	}
	return free;
}

static void count_block(struct cf_layouts *layouts, struct cf_layout *layout, const struct cf_mapping *mapping,
			int change)
{
	u32 end = max_t(u32, layouts->end, layout - layouts->layout + 1);

	WRITE_ONCE(layout->block, mapping->block);
	WRITE_ONCE(layout->block_base, mapping->block_base);
	WRITE_ONCE(layout->blocks, layout->blocks + change);
	while (end && !layouts->layout[end - 1].blocks)
		end--;
	WRITE_ONCE(layouts->end, end);
}

/* For when all records are gone. */
void cf_block_forget(struct cf_shared *shared)
{
	memset(shared->layouts.layout, 0, sizeof(shared->layouts.layout));
	shared->layouts.end = 0;
}

/* Takes a reference to the block. Returns 0, -EADDRINUSE if it is another host's, or -ENOENT. */
static int block_get(struct cf_table *table, const struct cf_key *key, const struct cf_mapping *mapping)
{
	struct cf_writer writer;
	struct cf_entry *block = cf_record_open(table, key, &writer);
	int err = !block ? -ENOENT : is_hosts(block, mapping) ? 0 : -EADDRINUSE;

	if (!err)
		block->users++;
	cf_table_unlock(&writer);
	return err;
}

static int make_record(struct cf_table *table, const struct cf_key *key, const struct cf_mapping *mapping)
{
	const struct cf_tuple owner = { .src = mapping->inside, .family = mapping->family };
	struct cf_writer writer;
	bool taken = cf_record_open(table, key, &writer);
	struct cf_entry *block = taken ? NULL : cf_record_make(&writer, key);

	if (block) {
		cf_entry_set_other(block, &owner);
		block->other_zone = mapping->inside_zone;
		block->users = 1;
	}
	cf_table_unlock(&writer);
	return block ? 0 : taken ? -EADDRINUSE : -ENOSPC;
}

/* Gives the host a block that was free a moment ago. */
static int block_make(struct cf_table *table, const struct cf_key *key, const struct cf_mapping *mapping,
		      u8 quota, u64 now)
{
	struct cf_layouts *layouts = &table->shared->layouts;
	int err = add_to_host(table, mapping, quota);
	struct cf_layout *layout;

	if (err)
		return err;
	spin_lock(&layouts->lock);
	layout = layout_of(layouts, mapping);
	if (!layout ||
	    cf_block_overlaps(table, mapping, first_port(mapping), first_port(mapping) + mapping->block - 1, now))
		err = -EADDRINUSE;
	else
		err = make_record(table, key, mapping);
	if (!err) {
		count_block(layouts, layout, mapping, 1);
		notify_block(table, mapping, true, now);
	}
	spin_unlock(&layouts->lock);
	if (err)
		take_from_host(table, mapping);
	return err;
}

/*
 * Takes a reference to the block, and assigns it to the host if it is free.
 * Returns 0, -EADDRINUSE, -EDQUOT or -ENOSPC.
 */
int cf_block_hold(struct cf_table *table, const struct cf_mapping *mapping, u8 quota, u64 now)
{
	struct cf_key key;
	int err;

	block_key(&key, mapping);
	spin_lock(lock_of(table, mapping));
	err = block_get(table, &key, mapping);
	if (err == -ENOENT)
		err = block_make(table, &key, mapping, quota, now);
	spin_unlock(lock_of(table, mapping));
	return err;
}

void cf_block_put(struct cf_table *table, const struct cf_mapping *mapping, u64 now)
{
	struct cf_layouts *layouts = &table->shared->layouts;
	struct cf_writer writer;
	struct cf_entry *block;
	struct cf_key key;
	bool last;

	block_key(&key, mapping);
	spin_lock(lock_of(table, mapping));
	block = cf_record_open(table, &key, &writer);
	last = block && !--block->users;
	cf_table_unlock(&writer);
	if (last) {
		spin_lock(&layouts->lock);
		/* Report it before another host can take the block, so the log is in order. */
		notify_block(table, mapping, false, now);
		cf_record_delete(table, &key);
		count_block(layouts, layout_of(layouts, mapping), mapping, -1);
		spin_unlock(&layouts->lock);
		take_from_host(table, mapping);
	}
	spin_unlock(lock_of(table, mapping));
}

static bool may_leave_by(const struct cf_ruleset *set, const struct cf_nat_line *line, const char *device)
{
	const struct cf_term *term = &set->term[line->first_term], *end = term + line->terms;
	bool limited = false, named = false;

	for (; term < end; term++) {
		if (term->field != CUCKOOFLOW_FIELD_OUT)
			continue;
		if (term->negate && cf_ifname_matches(term->name, device))
			return false;
		limited |= !term->negate;
		named |= cf_ifname_matches(term->name, device);
	}
	return named || !limited;
}

/*
 * The first line that gives out all ports from @low to @high in blocks, at the source address of
 * @outside; or NULL. @device is the one that has the address, or NULL if it is not the box's own.
 */
const struct cf_nat_line *cf_blocks_at(const struct cf_ruleset *set, const struct cf_tuple *outside,
				       const char *device, u16 low, u16 high)
{
	const struct cf_nat_line *line;

	for (line = set->nat_line; line < set->nat_line + set->nat_lines; line++)
		if (line->block && line->low <= low && line->high >= high &&
		    (line->addresses ? line->family == outside->family && cf_nat_line_has(line, outside->src) :
				       device && may_leave_by(set, line, device)))
			return line;
	return NULL;
}
