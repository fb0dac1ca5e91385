#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The module and `flowctl replay` agree on the same packets.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
inject_topology

# Neither may end a flow by time, since the module gets a day's packets in a second.
load_patient

# Replay also lists a flow whose tuple a later one took, so the last of each tuple counts.
# What no router forwards starts no flow in the module, and is left out.
digest() {
	awk -F, '!/"(src|dst)":"(ff..:|fe80:|::"|0\.0\.0\.0|127\.|2(2[4-9]|3[0-9]|55)\.)/ {
		sub(/, ?"first".*/, "")
		a = substr($2, 7) substr($3, 9)
		b = substr($4, 7) substr($5, 9)
		flow[$1 (a < b ? a " " b : b " " a)] = $0
	} END { for (key in flow) print flow[key] }' | sort
}

# agree NAME ARGUMENT...: of inject, which writes down what it sent
agree() {
	must flowctl flow flush >/dev/null
	send --write "$TMP/sent.pcap" "${@:2}"
	flowctl flow show --json | digest >"$TMP/module"
	flowctl replay "$TMP/sent.pcap" --json "${LONG_TIMEOUTS[@]/#timeout/--timeout}" |
		digest >"$TMP/replay"
	[ -s "$TMP/module" ] || echo "no flow" >"$TMP/module"
	check "$1" diff "$TMP/module" "$TMP/replay"
}

generate() {
	local protos=(tcp tcp tcp udp sctp icmp 47) flags=(S SA A A PA FA R) ways=("" reply)
	local pairs=("10.1.0.0:1 192.0.2.1:80" "[2001:db8::]:1 [2001:db8:1::]:80") cuts=("" "" "mtu 576")
	RANDOM=${SEED:-1}
	for _ in {1..150}; do
		echo "${protos[RANDOM % 7]} ${pairs[RANDOM % 2]} flags ${flags[RANDOM % 7]}" \
			"size $((RANDOM % 1400)) flows $((1 + RANDOM % 30)) ${ways[RANDOM % 2]}" \
			"${cuts[RANDOM % 3]}"
	done
}
agree "generated packets" - < <(generate)

for name in mawi_sample.pcap ndpi_sites.pcapng ndpi_dns_fragmented.pcap \
	tcpdump_forces3.pcap zeek_icmp6.pcap zeek_kerberos_tso.pcapng zeek_handshake-reorder.pcap; do
	if [ -e "$SHARED/captures/$name" ]; then
		agree "$name" --capture "$SHARED/captures/$name"
	else
		skip "$name" "no shared captures"
	fi
done
finish
