#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Two CPUs at one flow, and dumps of a table that changes.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
inject_topology
divert_mark_7

load_patient flows=4000
apply "pool two 7 8" "rule dport 80 balance two" "default track"
send --race "tcp 10.1.0.0:1000 192.0.2.1:80 flags S flows 2000"
check_eq "one new tuple on two CPUs at once is one entry with two packets" \
	"$(stats inserts) $(flowctl flow show --json | grep -Ec '"packets": ?2,')" "2000 2000"
check_eq "and both got its value" "$(marked)" $((2 * $(count_flows value 7)))

lasting="udp 10.1.0.0:1000 192.0.2.1:53 flows 3000"
digest() { sed -En '/"dport": ?53,/ { s/"left": ?[0-9]+//; p }' | sort | cksum; }

load_patient flows=4000
send "$lasting" "$lasting reply"
wanted=$(flowctl flow show --json | digest)

grow() {
	send "udp 10.2.0.0:1000 192.0.2.1:9 flows 5000"
	stat_is resizes -gt 0
}
check_eq "a dump that waits while the table grows has each lasting flow once, and as old" \
	"$(flowctl flow show --json | { read -r line; echo "$line"; wait_for grow; cat; } | digest)" \
	"$wanted"

inject "udp 10.3.0.0:1000 192.0.2.1:9 flows 60000" >/dev/null &
rounds=0 right=0
while ((!rounds)) || kill -0 $! 2>/dev/null; do
	rounds=$((rounds + 1))
	[ "$(flowctl flow show --json | digest)" != "$wanted" ] || right=$((right + 1))
done
check_eq "so has each dump under a flood" $right $rounds
check "flows moved and the table grew meanwhile" test "$(stats moves)" -gt 0 -a "$(stats resizes)" -gt 1
finish
