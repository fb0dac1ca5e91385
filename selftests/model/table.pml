/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The protocol of kmod/core/table, for spin. Each inline is the C function of
 * its name, and other CPUs can act between any two of its statements.
 *
 * A store is one shard of three buckets, and a bucket is one cell: its other
 * lanes are taken to be full. Three keys share them in a ring, so that any
 * new key can move another flow either way:
 *
 *	bucket 0 --- key 1 --- bucket 1 --- key 2 --- bucket 2 --- key 3 --- bucket 0
 *
 * Key 1 is tracked from the start. Each CPU does one job: a packet of any key,
 * the removal of key 1, or a resize. Spin tries every choice, in every order.
 * JOBS narrows the choice to one, such as -DJOBS=1,2,5.
 *
 * Memory is sequentially consistent here, so the model assumes that the barriers
 * in the C are right. It does read a key's two buckets in either order, since
 * no barrier parts them. It leaves out eviction, tags and walks.
 *
 * Each WITHOUT_ macro takes one safeguard out, to show that it is needed.
 */
#ifndef CPUS
#define CPUS		3
#endif
#define KEYS		3
#define BUCKETS		3
#define SLOTS		(2 * BUCKETS)
#define MAX_TRIES	2

#define NONE		255		/* no slot, or no store */
#define ANY		(KEYS + 1)	/* a cell that every key matches */
#define REMOVE		(KEYS + 1)	/* the jobs after the keys' packets */
#define RESIZE		(KEYS + 2)

#define FIRST(s, k)	((s) * BUCKETS + (k) - 1)
#define SECOND(s, k)	((s) * BUCKETS + (k) % BUCKETS)
#define OTHER(at)	(FIRST((at) / BUCKETS, key[at]) + SECOND((at) / BUCKETS, key[at]) - (at))
#define CELL(k)		(colliding -> ANY : (k))
#define MATCHES(c, k)	((c) == (k) || (c) == ANY)
#define HOLDS(at, k)	(MATCHES(cell[at], k) && key[at] == (k))
#define HAS_PATH(at)	(!cell[at] || !cell[OTHER(at)])

#ifdef WITHOUT_RETRY
#define MOVED		false
#else
#define MOVED		(moves[store] != moves_before)
#endif

#ifdef WITHOUT_NEXT_STORE
#define READER_NEXT	NONE
#else
#define READER_NEXT	next[store]
#endif

bool colliding;			/* a new cell matches every key, until it is adapted */
byte cell[SLOTS];
byte key[SLOTS];		/* 0 in a free entry */
byte packets[SLOTS];
bool entry_lock[SLOTS];

bool shard_lock[2];
byte moves[2];
byte next[2] = NONE;
byte table_store;
byte readers[2];		/* RCU sections, by the store that they began with */

/* Only the checks use these. */
bool freed[2];
byte life[KEYS + 1];		/* counts a key's starts and ends: odd while it is tracked */
byte sent[KEYS + 1];
byte ended[KEYS + 1];		/* packets of flows that have been removed */

inline lock(word)
{
	atomic { !word -> word = true }
}

inline rcu_read_lock()
{
	atomic { section = table_store; readers[section]++ }
}

inline rcu_read_unlock()
{
	readers[section]--
}

inline cf_lookup_claim(at, k)
{
	if
	:: key[at] == k ->
		lock(entry_lock[at]);
#ifdef WITHOUT_SECOND_KEY_CHECK
		slot = at
#else
		if
		:: key[at] == k -> slot = at
		:: else -> entry_lock[at] = false
		fi
#endif
	:: else
	fi
}

/* With the count of moves, which both lookups read just before. */
inline cf_store_match(k)
{
	d_step { assert(!freed[store]); moves_before = moves[store]; first = 0; second = 0 }
	if
	:: first = MATCHES(cell[FIRST(store, k)], k); second = MATCHES(cell[SECOND(store, k)], k)
	:: second = MATCHES(cell[SECOND(store, k)], k); first = MATCHES(cell[FIRST(store, k)], k)
	fi
}

inline cf_adapt_false_positive(k)
{
	if
	:: d_step {
		!shard_lock[store] ->
		cell[FIRST(store, k)] = key[FIRST(store, k)];
		cell[SECOND(store, k)] = key[SECOND(store, k)]
	}
	:: true		/* the lock is busy, or the allowance is spent */
	fi
}

/* The shard's lock keeps cells and keys stable, so this is one step. */
inline find_locked(k)
{
	d_step {
		assert(!freed[store]);
		if
		:: HOLDS(FIRST(store, k), k) -> slot = FIRST(store, k)
		:: HOLDS(SECOND(store, k), k) -> slot = SECOND(store, k)
		:: else
		fi
	}
}

inline cf_table_lock(k)
{
	store = table_store;
	lock(shard_lock[store]);
	find_locked(k);
	if
	:: next[store] != NONE ->
		d_step { old_shard = store; store = next[store] }
		lock(shard_lock[store]);
		find_locked(k)
	:: else
	fi;
	if
	:: slot != NONE -> lock(entry_lock[slot])
	:: else
	fi
}

inline unlock_shards()
{
	shard_lock[store] = false;
	if
	:: old_shard != NONE -> d_step { shard_lock[old_shard] = false; old_shard = NONE }
	:: else
	fi
}

inline cf_lookup_thorough(k)
{
	store = table_store;
	do
	:: tries == MAX_TRIES ->	/* find_as_writer() */
		cf_table_lock(k);
		unlock_shards();
		break
	:: else ->			/* find_in_store() */
		tries++;
		cf_store_match(k);
		if
		:: first -> cf_lookup_claim(FIRST(store, k), k)
		:: else
		fi;
		if
		:: second && slot == NONE -> cf_lookup_claim(SECOND(store, k), k)
		:: else
		fi;
		if
		:: slot != NONE -> break
		:: else
		fi;
		if
		:: MOVED
		:: else ->
			if
			:: first || second -> cf_adapt_false_positive(k)
			:: else
			fi;
			store = READER_NEXT;
			if
			:: store == NONE -> break
			:: else
			fi
		fi
	od
}

/* The first part is cf_find_quickly(). */
inline find_flow(k)
{
	store = table_store;
	cf_store_match(k);
	if
	:: first -> cf_lookup_claim(FIRST(store, k), k)
	:: !first && second -> cf_lookup_claim(SECOND(store, k), k)
	:: else ->
		if
		:: !MOVED -> quiet_miss = (READER_NEXT == NONE)
		:: else
		fi
	fi;
	if
	:: slot == NONE && !quiet_miss -> cf_lookup_thorough(k)
	:: else
	fi
}

inline cf_entry_copy(to, from)
{
	d_step { key[to] = key[from]; packets[to] = packets[from] }
}

inline cf_store_vacate(at)
{
	cell[at] = 0;
	d_step { key[at] = 0; packets[at] = 0 }
	entry_lock[at] = false
}

inline move(from, to)
{
#ifndef WITHOUT_MOVER_LOCK
	lock(entry_lock[from]);
#endif
	lock(entry_lock[to]);
	cf_entry_copy(to, from);
	entry_lock[to] = false;
	cell[to] = cell[from];
	moves[store]++;
	cf_store_vacate(from)
}

/* The cell is set before the entry is filled. */
inline cf_table_place(k)
{
	if
	:: HAS_PATH(FIRST(store, k)) -> slot = FIRST(store, k)
	:: HAS_PATH(SECOND(store, k)) -> slot = SECOND(store, k)
	fi;
	if
	:: cell[slot] -> target = OTHER(slot); move(slot, target)
	:: else
	fi;
	cell[slot] = CELL(k);
	lock(entry_lock[slot])
}

/* No atomic: only the entry's lock makes this safe. */
inline count_and_unlock(k)
{
	count = packets[slot];
	d_step { packets[slot] = count + 1; count = 0; sent[k]++ }
	entry_lock[slot] = false
}

inline start_flow(k)
{
	cf_table_lock(k);
	if
	:: slot == NONE ->
		cf_table_place(k);
		d_step { key[slot] = k; packets[slot] = 0; life[k]++ }
	:: else
	fi;
	count_and_unlock(k);
	unlock_shards()
}

/* Clears a lookup's variables, which would only multiply the states. */
inline forget_lookup()
{
	life_before = 0; moves_before = 0; tries = 0; store = 0;
	first = false; second = false; quiet_miss = false
}

proctype packet(byte k)
{
	byte section, store, old_shard = NONE, slot = NONE, target, count;
	byte life_before, moves_before, tries;
	bool first, second, quiet_miss, false_negative;

	atomic { rcu_read_lock(); life_before = life[k] }
	find_flow(k);
	atomic {
		false_negative = slot == NONE && life_before % 2 && life[k] == life_before;
		assert(!false_negative);
		forget_lookup()
	}
	if
	:: slot != NONE -> count_and_unlock(k)
	:: else -> start_flow(k)
	fi;
	rcu_read_unlock()
}

proctype remover(byte k)
{
	byte section, store, old_shard = NONE, slot = NONE;

	rcu_read_lock();
	cf_table_lock(k);
	if
	:: slot != NONE ->
		d_step { ended[k] = ended[k] + packets[slot]; life[k]++ }
		cf_store_vacate(slot)
	:: else
	fi;
	unlock_shards();
	rcu_read_unlock()
}

/* cf_resize_finish(), with migrate() for one bucket at a time. */
proctype resizer()
{
	byte store = 1, from, slot, target;

	next[0] = 1;
	for (from : 0 .. BUCKETS - 1) {
		lock(shard_lock[0]);
		if
		:: cell[from] ->
			lock(shard_lock[1]);
			lock(entry_lock[from]);
			cf_table_place(key[from]);
			cf_entry_copy(slot, from);
			cf_store_vacate(from);
			d_step { entry_lock[slot] = false; slot = 0; target = 0 }
			shard_lock[1] = false
		:: else
		fi;
		shard_lock[0] = false
	}
	table_store = 1;
#ifndef WITHOUT_GRACE_PERIOD
	readers[0] == 0;
#endif
	freed[0] = true
}

/* Each tracked key has one entry, where a lookup finds it, and every packet is counted. */
inline audit(k)
{
	entries = 0;
	counted = ended[k];
	for (at : 0 .. SLOTS - 1) {
		if
		:: key[at] == k ->
			assert(HOLDS(at, k) && at / BUCKETS == table_store);
			entries++;
			counted = counted + packets[at]
		:: else
		fi
	}
	assert(entries == life[k] % 2);
	lost_count = counted != sent[k];
	assert(!lost_count)
}

#ifdef JOBS
byte jobs[CPUS] = { JOBS };
#endif

init
{
	byte at, cpu, job = 1, entries, counted;
	bool lost_count;

	atomic {
		select (at : 0 .. 1);
		key[at] = 1;
		life[1] = 1;
		select (colliding : 0 .. 1);
		cell[at] = CELL(1);

		/* The CPUs are alike, so their jobs are chosen in rising order. */
		for (cpu : 1 .. CPUS) {
#ifdef JOBS
			job = jobs[cpu - 1];
#else
			do
			:: job < REMOVE || job == REMOVE && cpu == CPUS -> job++
			:: break
			od;
#endif
			if
			:: job == REMOVE -> run remover(1)
			:: job == RESIZE -> run resizer()
			:: else -> run packet(job)
			fi
		}
		at = 0
	}
	_nr_pr == 1;
	atomic { audit(1); audit(2); audit(3) }
}
