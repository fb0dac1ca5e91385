# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# flowctl export, and nfcapd to collect from it. Source it after lib.sh.

# start_export ARGUMENT...: sets $exporter
start_export() {
	rm -f "$TMP/export"
	flowctl export "$@" 2>"$TMP/export" &
	exporter=$!
	must wait_for grep -qs exporting "$TMP/export"
}

listening() { grep -q ':1283 0*:0000 ' "/proc/net/$1"; }
drained() { grep -q ':1283 0*:0000 07 0*:0* ' /proc/net/udp; }

# start_nfcapd NAME [ADDRESS]: sets $collector
start_nfcapd() {
	mkdir "$TMP/$1"
	stdbuf -oL nfcapd -E -b "${2:-127.0.0.1}" -p 4739 -w "$TMP/$1" >"$TMP/$1.log" 2>&1 &
	collector=$!
	must wait_for listening udp
}

stop() { kill "$1" && wait "$1"; }
stop_nfcapd() { wait_for drained && stop "$collector"; }
decoded() { grep -q "src port *= *$2\$" "$TMP/$1.log"; }

# totals NAME: packets and bytes from each source port
totals() {
	nfdump -R "$TMP/$1" -qN -o 'fmt:%sp %pkt %byt' |
		awk '{ p[$1] += $2; b[$1] += $3 } END { for (s in p) print s ":" p[s] "/" b[s] }' |
		sort -n | xargs
}
