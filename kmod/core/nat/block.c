// SPDX-License-Identifier: GPL-2.0
/* A host's record and those of its blocks change together, under the host's lock. */
#include <linux/string.h>

#include "block.h"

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

static bool is_own(const struct cf_entry *block, const struct cf_mapping *mapping)
{
	struct cf_tuple owner;

	cf_entry_other(block, mapping->family, &owner);
	return cf_addr_equal(owner.src, mapping->inside) && block->block == mapping->block &&
	       block->other_zone == mapping->inside_zone;
}

/* Takes a reference to the block, creating it if free. Returns its users, or a negative errno. */
static int block_get(struct cf_table *table, const struct cf_key *key,
		     const struct cf_mapping *mapping)
{
	const struct cf_tuple owner = { .src = mapping->inside, .family = mapping->family };
	struct cf_writer writer;
	struct cf_entry *block = cf_record_open(table, key, &writer);
	int users;

	if (!block) {
		block = cf_record_make(&writer, key);
		if (block) {
			cf_entry_set_other(block, &owner);
			block->other_zone = mapping->inside_zone;
			block->block = mapping->block;
		}
	}
	if (block && is_own(block, mapping))
		users = ++block->users;
	else
		users = block ? -EADDRINUSE : -ENOSPC;
	cf_table_unlock(&writer);
	return users;
}

/*
 * Takes a reference to the block, and assigns it to the host if it is free.
 * Returns 0, -EADDRINUSE, -EDQUOT or -ENOSPC.
 */
int cf_block_hold(struct cf_table *table, const struct cf_mapping *mapping, u8 quota, u64 now)
{
	struct cf_key key;
	int users, err;

	block_key(&key, mapping);
	spin_lock(lock_of(table, mapping));
	users = block_get(table, &key, mapping);
	err = users == 1 ? add_to_host(table, mapping, quota) : min(users, 0);
	if (users == 1 && err)
		cf_record_delete(table, &key);
	else if (users == 1)
		notify_block(table, mapping, true, now);
	spin_unlock(lock_of(table, mapping));
	return err;
}

void cf_block_put(struct cf_table *table, const struct cf_mapping *mapping, u64 now)
{
	struct cf_writer writer;
	struct cf_entry *block;
	struct cf_key key;
	bool last;

	block_key(&key, mapping);
	spin_lock(lock_of(table, mapping));
	block = cf_record_open(table, &key, &writer);
	last = block && !--block->users;
	if (last) {
		/* Report it before another host can take the block, so the log is in order. */
		notify_block(table, mapping, false, now);
		cf_record_remove(&writer);
	}
	cf_table_unlock(&writer);
	if (last)
		take_from_host(table, mapping);
	spin_unlock(lock_of(table, mapping));
}
