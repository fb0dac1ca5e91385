#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The table's room, growth and timeouts.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
inject_topology

two_way="udp 10.1.0.0:1000 192.0.2.1:53"
one_way="udp 10.2.0.0:1000 192.0.2.1:9"

load_patient flows=1000 max_flows=1000
check_eq "the parameters count flows" "$(stats room)" 1000
apply "rule dport 53 mark 7" "default track"
send "$two_way flows 100" "$two_way flows 100 reply" "$one_way flows 10000"
check_eq "after a flood of ten times the limit, two-way flows keep their entries and values" \
	"$(count_flows dport 53 value 7)" 100
check_eq "no packet is dropped for lack of room" "$(forwarded)" 10200
read -r held evictions untracked <<<"$(stats flows evictions untracked)"
check_eq "each flow is held, evicted or untracked" $((held + evictions + untracked)) 10100
check "the flood evicts, and the limit holds" test "$evictions" -gt 8000 -a "$held" -le 1000

must flowctl flow flush >/dev/null
send "$two_way flows 1000" "$two_way flows 1000 reply"
before=$(forwarded)
send "$one_way flows 500"
check_eq "with only two-way flows to displace, every newcomer passes" $(($(forwarded) - before)) 500
check "and few displace one" test "$(count_flows dport 53)" -ge 850

load_patient flows=20000 max_flows=20000
send "$one_way flows 20000" "udp [2001:db8::]:1 [2001:db8:1::]:9 flows 20000"
check_eq "a burst that fits in flows= loses no flow" "$(stats flows evictions untracked)" "40000 0 0"

load_patient flows=100 max_flows=16777216
grown() {
	send "$one_way flows 10000"
	stat_is flows -eq 10000
}
check "the table grows under traffic" wait_for grown
must flowctl config timeout-udp-one-way 1
check "the scrub ends idle flows, with no packet and no dump" wait_for stat_is flows -eq 0
check "and the table shrinks again" wait_for stat_is room -eq 100

must flowctl config timeout-tcp-syn-sent 1 timeout-icmp 1 timeout-sctp-one-way 1 timeout-other 1
pair="10.3.0.1:1 192.0.2.1:9"
send "$two_way" "$two_way reply" "tcp $pair" "udp $pair" "tcp 10.3.0.2:1 192.0.2.1:9 flags S" \
	"icmp $pair" "sctp $pair" "47 $pair size 4"
wait_for stat_is flows -le 2
snapshot
check_eq "each protocol and state has a timeout of its own" "$(fields . proto state | sort | xargs)" \
	"17 active 6 established"

# With 6 fixed bits a stranger's packet is often a false positive.
load_patient flows=2000 max_flows=2000
apply "rule dport 53 track" "default pass"
send "$two_way flows 2000" "$two_way flows 2000 reply"
must flowctl config fixed-bits 6 adaptive-bits 5 selector-bits 5
send "$one_way flows 5000"
first=$(stats false_positives)
send "$one_way flows 5000 count 4" "$two_way flows 2000"
read -r total adaptations held <<<"$(stats false_positives adaptations inserts)"
check_eq "a new split keeps every flow" "$held $(count_flows dport 53)" "2000 2000"
check "a false positive adapts its cell, so that it seldom repeats" \
	test "$adaptations" -gt 0 -a "$total" -lt $((3 * first))
finish
