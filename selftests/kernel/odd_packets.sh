#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Fragments, extension headers and ICMP errors.
#
#	inject --> in0 --> init --> out0, or out7 with the mark 7
. "$(dirname "$0")/lib.sh"
inject_topology
divert_mark_7
load_patient

# outcome PACKETS...: on a fresh table, how many left plain and how many marked
outcome() {
	local plain marks
	flowctl flow flush >/dev/null
	plain=$(forwarded) marks=$(marked)
	send "$@"
	result="$(($(forwarded) - plain)) plain, $(($(marked) - marks)) marked"
	snapshot
}

apply "rule src 192.0.2.66,2001:db8::66 drop" "rule proto tcp dport 25 drop" \
	"rule dport 53 mark 7" "default track"

fragments() {
	local name=$1 a=$2 b=$3 banned=$4 bytes=$5
	outcome "udp [$a]:1000 [$b]:53 size 3992 mtu 1500"
	check_eq "$name fragments count to their flow alone" \
		"$(fields . sport dport packets bytes)" "1000 53 3 $bytes"
	check_eq "$name fragments get its mark" "$result" "0 plain, 3 marked"

	outcome "udp [$a]:1000 [$b]:53 size 3992 mtu 1500 backwards"
	check_eq "$name fragments before their first do too" \
		"$result $(fields . dport packets bytes)" "0 plain, 3 marked 53 3 $bytes"
	outcome "udp [$banned]:1000 [$b]:53 size 3992 mtu 1500 backwards"
	check_eq "$name address rules apply to them" "$result" "0 plain, 0 marked"
}
fragments IPv4 192.0.2.1 198.51.100.1 192.0.2.66 $((4000 + 3 * 20))
fragments IPv6 2001:db8::1 2001:db8::2 2001:db8::66 $((4000 + 3 * 48))

pair="[2001:db8::1]:1000 [2001:db8::2]:80"
outcome "tcp $pair ext 0 ext 60" "tcp $pair ext 60 extlen 255" "tcp $pair ext 0 extlen 255"
check_eq "options before TCP, the longest too" "$(fields . proto dport packets bytes)" \
	"6 80 3 $((3 * 60 + 16 + 2 * 2048))"
outcome "47 $pair ext 60 size 8" "59 $pair ext 60" "sctp $pair ext 60"
check_eq "next headers 47, 59 and 132" "$(fields . proto dport | sort -n | xargs)" \
	"47 0 59 0 132 80"

outcome "tcp [2001:db8::1]:1000 [2001:db8::2]:25 ext 60 extlen 255"
check_eq "the longest header hides no port from a rule" "$result" "0 plain, 0 marked"

cut_chains=("tcp $pair ext 60 ext 60 cut 52" "tcp $pair ext 60 extlen 255 cut 100"
	"tcp $pair ext 60 cut 50" "tcp 192.0.2.1:1000 198.51.100.1:80 cut 22")
outcome "${cut_chains[@]}"
check_eq "a cut chain is no way round a rule that drops a port" "$result" "0 plain, 0 marked"
apply "rule src 2001:db8::66 drop" "rule dport 80 mark 7"
unparsed=$(stats unparsed)
outcome "${cut_chains[@]}"
check_eq "with no such rule it passes, is counted as unparsed, and starts no flow" \
	"$result $(($(stats unparsed) - unparsed)) ${#flows[@]}" "4 plain, 0 marked 4 0"
outcome "tcp [2001:db8::66]:1000 [2001:db8::2]:80 ext 60 ext 60 cut 52"
check_eq "address rules apply to it" "$result" "0 plain, 0 marked"

errors() {
	local name=$1 a=$2 b=$3 error="icmp $4 $2 $5 quote"
	apply "rule dport 53 mark 7" "default drop"
	outcome "udp [$a]:1000 [$b]:53 size 1000" "$error"
	check_eq "$name gets the mark and verdict of the flow that it quotes, and starts none" \
		"$result $(fields . dport packets reply_packets)" "0 plain, 2 marked 53 1 1"
	outcome "udp [$a]:1000 [$b]:54 size 1000" "$error"
	check_eq "$name about no flow is judged by the rules" "$result" "0 plain, 0 marked"
}
errors "'fragmentation needed'" 192.0.2.1 198.51.100.1 203.0.113.1 "type 3 code 4"
errors "'packet too big'" 2001:db8::1 2001:db8::2 2001:db8::3 "type 2"
finish
