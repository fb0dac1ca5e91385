/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The protocol of kmod/core/table, for spin. Each inline is the C function of
 * its name, and other CPUs can act between any two of its statements.
 *
 * There is one shard. A page has three buckets, and a bucket is one cell: its
 * other lanes are taken to be full. Three keys share them in a ring, so that any
 * new key can move another flow either way:
 *
 *	bucket 0 --- key 1 --- bucket 1 --- key 2 --- bucket 2 --- key 3 --- bucket 0
 *
 * Key 1 is tracked from the start, in the store's last entry, and a split takes it to the
 * new page. With TRANSLATED, key 3 is its alias. Each CPU does one job: a packet of any
 * key, the end of key 1's flow, a split, a page's replacement, or a shrinking of the store.
 * Spin tries every choice, in every order. JOBS narrows it to one, such as -DJOBS=1,2,5.
 *
 * Memory is sequentially consistent here, so the model assumes that the barriers
 * in the C are right. It does read a key's two buckets in either order, since
 * no barrier parts them. It leaves out tags and walks. An eviction is an end like any other.
 *
 * Each WITHOUT_ macro takes one safeguard out, to show that it is needed.
 */
#ifndef CPUS
#define CPUS		3
#endif
#define KEYS		3
#define BUCKETS		3
#define PAGES		3		/* the first, the one that a split makes, and the spare */
#define CELLS		(PAGES * BUCKETS)
#define LAST		(CPUS + 1)	/* the last entry */
#define MAX_TRIES	2
#define NONE		255

#define END		(KEYS + 1)	/* the jobs after the keys' packets */
#define SPLIT		(KEYS + 2)
#define REPLACE		(KEYS + 3)
#define SHRINK		(KEYS + 4)

#define RESERVED	1		/* an entry's states, besides 0 */
#define LIVE		2

#ifdef TRANSLATED
#define FLOW(k)		((k) == 3 -> 1 : (k))
#define HAS_ALIAS(k)	((k) == 1)
#else
#define FLOW(k)		(k)
#define HAS_ALIAS(k)	false
#endif
#define PLACE(k)	place[(k) == 1]
#define FIRST(p, k)	((p) * BUCKETS + (k) - 1)
#define SECOND(p, k)	((p) * BUCKETS + (k) % BUCKETS)
#define OTHER(at)	(FIRST((at) / BUCKETS, cell[at]) + SECOND((at) / BUCKETS, cell[at]) - (at))
#define MATCHES(at, k)	(cell[at] == (k) || cell[at] && colliding)
#define HAS_FLOW(e, k)	(state[e] == LIVE && key[e] == FLOW(k))
#define IS_FOR(at, k)	(cell[at] == (k) && state[ref[at]])
#define HAS_PATH(at)	(!cell[at] || !cell[OTHER(at)])

#ifdef WITHOUT_RETRY
#define MOVED		false
#else
#define MOVED		(moves != moves_before)
#endif

bool colliding;			/* every cell matches every key, until they are adapted */
byte cell[CELLS];		/* the key that it is for, or 0 */
byte ref[CELLS];
byte place[2];
byte moves;
bool shard_lock;

byte key[LAST + 1];
byte state[LAST + 1];
byte packets[LAST + 1];
bool entry_lock[LAST + 1];
bool taken[LAST + 1];
bool trimmed;			/* the store's size no longer covers the last entry */
byte readers[2];		/* RCU sections, by whether they began after that */

/* Only the checks use these. */
bool freed;
byte life[KEYS + 1];		/* counts a flow's starts and ends: odd while it is tracked */
byte sent[KEYS + 1];
byte ended[KEYS + 1];		/* packets of flows that have ended */

inline lock(word)
{
	atomic { !word -> word = true }
}

inline rcu_read_lock()
{
	atomic { section = trimmed; readers[section]++ }
}

inline rcu_read_unlock()
{
	readers[section]--
}

inline cf_lookup_flow(at, k)
{
	idx = ref[at];
	if
	:: idx == LAST && trimmed
	:: else ->
		if
		:: d_step { HAS_FLOW(idx, k) -> assert(!(freed && idx == LAST)) }
			lock(entry_lock[idx]);
#ifdef WITHOUT_SECOND_KEY_CHECK
			slot = idx
#else
			if
			:: HAS_FLOW(idx, k) -> slot = idx
			:: else -> entry_lock[idx] = false
			fi
#endif
		:: d_step { !HAS_FLOW(idx, k) -> assert(!(freed && idx == LAST)) }
		fi
	fi;
	idx = 0
}

/* With cf_filter_probe(), which both lookups call just before. */
inline cf_probe_match(k)
{
	d_step { moves_before = moves; first = 0; second = 0 }
	page = PLACE(k);
	if
	:: first = MATCHES(FIRST(page, k), k); second = MATCHES(SECOND(page, k), k)
	:: second = MATCHES(SECOND(page, k), k); first = MATCHES(FIRST(page, k), k)
	fi
}

inline cf_adapt_false_positive()
{
	if
	:: d_step { !shard_lock -> colliding = false }
	:: true		/* the lock is busy, or the allowance is spent */
	fi
}

inline claim(at, k)
{
	if
	:: slot == NONE && cell[at] == k ->
		lock(entry_lock[ref[at]]);
		if
		:: state[ref[at]] -> slot = ref[at]
		:: else -> entry_lock[ref[at]] = false
		fi
	:: else
	fi
}

inline cf_table_lock(k)
{
	lock(shard_lock);
	claim(FIRST(PLACE(k), k), k);
	claim(SECOND(PLACE(k), k), k)
}

inline cf_lookup_thorough(k)
{
	do
	:: tries == MAX_TRIES ->	/* find_as_writer() */
		cf_table_lock(k);
		if
		:: slot != NONE && state[slot] == RESERVED -> atomic { entry_lock[slot] = false; slot = NONE }
		:: else
		fi;
		shard_lock = false;
		break
	:: else ->			/* try_once() */
		tries++;
		cf_probe_match(k);
		if
		:: first -> cf_lookup_flow(FIRST(page, k), k)
		:: else
		fi;
		if
		:: second && slot == NONE -> cf_lookup_flow(SECOND(page, k), k)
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
			:: first || second -> cf_adapt_false_positive()
			:: else
			fi;
			break
		fi
	od
}

/* The first part is cf_lookup_quick(), which the later hooks go without. */
inline cf_find(k)
{
	if
	:: cf_probe_match(k);
		if
		:: first -> cf_lookup_flow(FIRST(page, k), k)
		:: !first && second -> cf_lookup_flow(SECOND(page, k), k)
		:: else -> absent = !MOVED
		fi
	:: true
	fi;
	if
	:: slot == NONE && !absent -> cf_lookup_thorough(k)
	:: else
	fi
}

inline cf_page_fill(at, k, e)
{
	ref[at] = e;
	cell[at] = k
}

inline cf_store_take(e)
{
	d_step {
		e = 0;
		do
		:: taken[e] -> e++
		:: else -> break
		od;
		assert(e < LAST);
		taken[e] = true
	}
}

/* Gives @k a cell for the entry @e, or for a free one, and locks that. With no path the C splits. */
inline cf_table_place(k, e)
{
	if
	:: HAS_PATH(FIRST(PLACE(k), k)) -> at = FIRST(PLACE(k), k)
	:: HAS_PATH(SECOND(PLACE(k), k)) -> at = SECOND(PLACE(k), k)
	:: else -> at = NONE
	fi;
	if
	:: at != NONE ->
		if
		:: cell[at] ->		/* move() */
			idx = OTHER(at);
			cf_page_fill(idx, cell[at], ref[at]);
			moves++;
			cell[at] = 0
		:: else
		fi;
		if
		:: e == NONE -> cf_store_take(slot)
		:: else -> slot = e
		fi;
		lock(entry_lock[slot]);
		cf_page_fill(at, k, slot)
	:: else
	fi;
	d_step { at = 0; idx = 0 }
}

inline find_ref(k, e)
{
	d_step {
		at = FIRST(PLACE(k), k);
		at = (cell[at] == k && ref[at] == e -> at : SECOND(PLACE(k), k));
		assert(cell[at] == k && ref[at] == e)
	}
}

inline cf_table_unlink(k, e)
{
	lock(shard_lock);
	find_ref(k, e);
	d_step { cell[at] = 0; at = 0 }
	shard_lock = false
}

/* No atomic: only the entry's lock makes this safe. */
inline count_and_unlock(k)
{
	idx = packets[slot];
	d_step { packets[slot] = idx + 1; idx = 0; sent[FLOW(k)]++ }
	entry_lock[slot] = false
}

inline cf_bind_alias()
{
	cf_table_lock(3);
	if
	:: slot == NONE ->
		cf_table_place(3, reserved);
		if
		:: slot != NONE -> d_step { key[slot] = 1; state[slot] = RESERVED; reserved = slot }
		:: else
		fi
	:: else
	fi;
	if
	:: slot != NONE -> atomic { entry_lock[slot] = false; slot = NONE }
	:: else
	fi;
	shard_lock = false
}

inline insert(k)
{
	cf_table_lock(k);
	if
	:: slot == NONE ->
		cf_table_place(k, reserved);
		if
		:: slot != NONE ->
			d_step { key[slot] = k; state[slot] = LIVE; packets[slot] = 0; life[k]++; reserved = NONE }
		:: else
		fi
	:: else
	fi;
	if
	:: slot != NONE -> count_and_unlock(k)
	:: else
	fi;
	shard_lock = false
}

inline start_flow(k)
{
	if
	:: HAS_ALIAS(k) -> cf_bind_alias()
	:: else
	fi;
	if
	:: !HAS_ALIAS(k) || reserved != NONE -> insert(k)
	:: else
	fi;
	if
	:: reserved != NONE ->	/* cf_unbind() */
		cf_table_unlink(3, reserved);
		atomic { !entry_lock[reserved] -> state[reserved] = 0 }
		taken[reserved] = false
	:: else
	fi
}

proctype packet(byte k)
{
	byte section, page, at, idx, slot = NONE, reserved = NONE;
	byte life_before, moves_before, tries;
	bool first, second, absent, false_negative;

	atomic { rcu_read_lock(); life_before = life[FLOW(k)] }
	cf_find(k);
	atomic {
		false_negative = slot == NONE && life_before % 2 && life[FLOW(k)] == life_before;
		assert(!false_negative);
		/* A lookup's variables would only multiply the states. */
		life_before = 0; moves_before = 0; tries = 0; page = 0;
		first = false; second = false; absent = false
	}
	if
	:: slot != NONE -> count_and_unlock(k)
	:: slot == NONE && k == FLOW(k) -> start_flow(k)
	:: else
	fi;
	rcu_read_unlock()
}

/* cf_slot_finish(), with no shard locked, and then release(). */
proctype ender()
{
	byte section, at, slot;

	atomic { rcu_read_lock(); slot = (HAS_FLOW(LAST, 1) -> LAST : 0) }
	lock(entry_lock[slot]);
	if
	:: HAS_FLOW(slot, 1) ->
		d_step { ended[1] = ended[1] + packets[slot]; life[1]++; state[slot] = 0 }
		entry_lock[slot] = false;
		cf_table_unlink(1, slot);
#ifdef TRANSLATED
		cf_table_unlink(3, slot);
#endif
		taken[slot] = false
	:: else -> entry_lock[slot] = false
	fi;
	rcu_read_unlock()
}

/* divide() */
proctype splitter()
{
	byte at, old;

	lock(shard_lock);
	d_step {
		old = place[1] * BUCKETS;
		for (at : 0 .. BUCKETS - 1) {
			cell[BUCKETS + at] = (cell[old + at] == 1);
			ref[BUCKETS + at] = ref[old + at]
		}
	}
	place[1] = 1;
#ifndef WITHOUT_SPLIT_COUNT
	moves++;
#endif
	for (at : 0 .. BUCKETS - 1) {
		cell[old + at] = (cell[old + at] == 1 -> 0 : cell[old + at])
	}
	shard_lock = false
}

/* replace(), and the next call's emptying of the old page, which is its spare. */
proctype replacer()
{
	byte at, old;

	lock(shard_lock);
	d_step {
		old = place[1];
		for (at : 0 .. BUCKETS - 1) {
			cell[2 * BUCKETS + at] = cell[old * BUCKETS + at];
			ref[2 * BUCKETS + at] = ref[old * BUCKETS + at]
		}
	}
	place[0] = (place[0] == old -> 2 : place[0]);
	place[1] = 2;
#ifndef WITHOUT_REPLACE_COUNT
	moves++;
#endif
	shard_lock = false;
	for (at : 0 .. BUCKETS - 1) {
		cell[old * BUCKETS + at] = 0
	}
}

/* cf_table_relocate(), and cf_store_trim(). */
proctype shrinker()
{
	byte at, to;
	bool live;

	cf_store_take(to);
	lock(shard_lock);
#ifndef WITHOUT_MOVER_LOCK
	lock(entry_lock[LAST]);
#endif
	live = state[LAST] == LIVE;
	if
	:: live ->
		lock(entry_lock[to]);
		d_step { key[to] = key[LAST]; state[to] = LIVE; packets[to] = packets[LAST] }
		find_ref(1, LAST);
		ref[at] = to;
#ifdef TRANSLATED
		find_ref(3, LAST);
		ref[at] = to;
#endif
#ifndef WITHOUT_RELOCATION_COUNT
		moves++;
#endif
		state[LAST] = 0;
		entry_lock[to] = false
	:: else
	fi;
#ifndef WITHOUT_MOVER_LOCK
	entry_lock[LAST] = false;
#endif
	shard_lock = false;
	taken[(live -> LAST : to)] = false;
	if
	:: !taken[LAST] ->
		trimmed = true;
#ifndef WITHOUT_GRACE_PERIOD
		readers[0] == 0;
#endif
		freed = true
	:: else
	fi
}

/* Each tracked flow has one entry, where a lookup finds it, and every packet is counted. */
inline audit(k)
{
	entries = 0;
	counted = ended[FLOW(k)];
	for (at : 0 .. LAST) {
		assert(taken[at] == (state[at] == LIVE));
		if
		:: HAS_FLOW(at, k) ->
			assert(IS_FOR(FIRST(PLACE(k), k), k) && ref[FIRST(PLACE(k), k)] == at ||
			       IS_FOR(SECOND(PLACE(k), k), k) && ref[SECOND(PLACE(k), k)] == at);
			entries++;
			counted = counted + packets[at]
		:: else
		fi
	}
	assert(entries == life[FLOW(k)] % 2);
	lost_count = counted != sent[FLOW(k)];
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
		key[LAST] = 1;
		state[LAST] = LIVE;
		taken[LAST] = true;
		life[1] = 1;
		select (at : 0 .. 1);
		cf_page_fill(at, 1, LAST);
#ifdef TRANSLATED
		cf_page_fill(2, 3, LAST);
#endif
		select (colliding : 0 .. 1);

		/* The CPUs are alike, so their jobs are chosen in rising order. Only packets repeat. */
		for (cpu : 1 .. CPUS) {
#ifdef JOBS
			job = jobs[cpu - 1];
#else
			do
			:: job < SHRINK - (CPUS - cpu) -> job++
			:: break
			od;
#endif
			if
			:: job == END -> run ender()
			:: job == SPLIT -> run splitter()
			:: job == REPLACE -> run replacer()
			:: job == SHRINK -> run shrinker()
			:: else -> run packet(job)
			fi;
			job = job + (job > KEYS)
		}
		at = 0
	}
	_nr_pr == 1;
	atomic { audit(1); audit(2); audit(3) }
}
