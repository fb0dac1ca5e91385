#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# flowctl's commands for flows and settings, and their refusals.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"

check_error "a missing module: the message says what to do" 1 "modprobe|insmod" \
	flowctl status
check_error "a parameter out of range is refused" 1 . modprobe cuckooflow flows=0
check_error "so is flows above max_flows" 1 . modprobe cuckooflow flows=100 max_flows=10

inject_topology
load_patient
check_match "the initial namespace tracks from the load" "$(flowctl status)" tracking
check_eq "no arguments means status" "$(flowctl)" "$(flowctl status)"

send "tcp 10.1.0.0:1000 192.0.2.1:80 flags S flows 4" "tcp 10.2.0.0:1000 192.0.2.1:443 flows 2" \
	"udp 10.1.0.0:2000 192.0.2.2:53 flows 8" "udp [2001:db8::]:2000 [2001:db8:1::]:53 flows 16"
while read -r wanted filter; do
	# shellcheck disable=SC2086 # the filter is several words
	check_eq "flow show $filter" "$(count_flows $filter)" "$wanted"
done <<-END
	30
	6 proto tcp
	4 src 10.1.0.0/31
	16 src 2001:db8::/64
	8 addr 192.0.2.2
	24 port 2000
	6 dport 80-443
	4 state syn-sent
	2 proto tcp src 10.2.0.0/16 state established
END

run flowctl flow get udp 192.0.2.2:53 10.1.0.1:2000 --json
check_eq "flow get finds a flow by its reply's tuple, and --json has the agreed keys" \
	"$(json_get "$out" proto src sport dst dport packets bytes reply_packets reply_bytes state value)" \
	"17 10.1.0.1 2000 192.0.2.2 53 1 28 0 0 active 0"
check_error "flow get of no flow exits 1" 1 "no such flow" flowctl flow get udp 10.9.9.9:1 10.9.9.8:1

tuple=(tcp "[2001:db8::5]:1" "[2001:db8::6]:2")
must flowctl flow add "${tuple[@]}" value 4294967295
send "${tuple[*]}"
check_eq "an added flow has a 32-bit value, and counts packets" \
	"$(json_get "$(flowctl flow get "${tuple[@]}" --json)" value packets)" "4294967295 1"
check_error "adding it again is refused, with the kernel's reason" 1 "exists|already" \
	flowctl flow add "${tuple[@]}"

run flowctl flow delete dport 9999
check_match "a delete that matches nothing reports 0 and exits 0" "$status $out" "^0 0 "
check_eq "delete by tuple" "$(json_get "$(flowctl flow delete "${tuple[@]}" --json)" deleted)" 1
check_eq "delete by filter" \
	"$(json_get "$(flowctl flow delete proto tcp --json)" deleted) $(count_flows)" "6 24"

run flowctl stats
for word in load memory hits misses false_positives adaptations moves evictions untracked; do
	[[ $out = *$word* ]] || status="no $word"
done
check_eq "stats shows load, memory and the counters" "$status" 0

settings=$(flowctl config)
check_error "a split that is not 16 bits is refused, with the kernel's reason" 1 "not 16" \
	flowctl config timeout-udp 5 fixed-bits 12
check_error "so is a limit below the flows held" 1 "holds" flowctl config timeout-udp 5 max-flows 2
check_error "an unknown setting is bad usage" 2 colour flowctl config colour 1
check_eq "a refusal changes no setting" "$(flowctl config)" "$settings"

must flowctl flow flush >/dev/null
check_eq "flush leaves no flow" "$(flowctl flow show --json)" ""
must flowctl stop
send "udp 10.1.0.0:2000 192.0.2.2:53"
check_error "once stopped, adding a flow says what to do" 1 "start" flowctl flow add "${tuple[@]}"
must flowctl start
send "udp 10.1.0.1:2000 192.0.2.2:53"
snapshot
check_eq "it tracks from start on" "$(fields . src)" 10.1.0.1
finish
