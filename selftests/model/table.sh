#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Spin on table.pml. With --full, it tries every choice of jobs for three CPUs, and keeps the
# states as hashes.
. "$(dirname "$0")/../lib.sh"
command -v spin >/dev/null || skip_all "spin is not installed"
cd "$TMP" || exit
optimize=(-O0) hash_bits=22

# search MACRO...: leaves the verifier's report in $out
search() {
	must spin "${@/#/-D}" -a "$ROOT/selftests/model/table.pml"
	must "${CC:-cc}" -w -DSAFETY "${optimize[@]}" -o pan pan.c
	run ./pan -n "-w$hash_bits"
}

# holds NAME MACRO...
holds() {
	search "${@:2}"
	if [[ ! $out =~ not\ completed|too\ small && $out =~ errors:\ 0[^0-9]+([^\ ]+)\ states ]]; then
		pass "$1"
		note "${BASH_REMATCH[1]} states"
	else
		fail "$1" "$out"
	fi
}

# breaks NAME ASSERTION SAFEGUARD [MACRO...]
breaks() {
	search CPUS=2 "WITHOUT_$3" "${@:4}"
	check_match "$1" "$out" "assertion violated +\(? *!\(+$2"
}

if [ "${1-}" = --full ]; then
	optimize=(-O2 -DHC4) hash_bits=26
	holds "any three jobs: no false negative, no lost count, no deadlock" CPUS=3
	holds "nor with a translated flow" CPUS=3 TRANSLATED
	finish
fi

holds "any two jobs: no false negative, no lost count, no deadlock" CPUS=2
holds "nor with a translated flow" CPUS=2 TRANSLATED
holds "nor a lookup beside a move and a split" JOBS=1,2,5
holds "nor a reply beside the flow's end and its relocation" JOBS=3,4,7 TRANSLATED
breaks "without the retry, a move hides a flow" false_negative RETRY
breaks "a split that is not counted hides a flow" false_negative SPLIT_COUNT
breaks "so does a page's replacement" false_negative REPLACE_COUNT
breaks "and an entry's relocation" false_negative RELOCATION_COUNT
breaks "without the second key check, a count is lost" lost_count SECOND_KEY_CHECK
breaks "without the mover's lock, a count is lost" lost_count MOVER_LOCK JOBS=1,7
breaks "without the grace period, a reader uses a freed entry" freed GRACE_PERIOD
finish
