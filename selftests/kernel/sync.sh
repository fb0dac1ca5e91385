#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# flowctl sync between two namespaces: what it copies, and what it does when things go wrong.
#
#	inject --> in0 --> init --> out0
#	                     | 10.0.1.0/24
#	inject --> in0 --> peer --> out0
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../collector.sh
. "$ROOT/selftests/collector.sh"

declare -A pid
status_of() { json_get "$(in_ns "$1" flowctl sync status --json)" "${@:2}"; }
is_live() { [ "$(status_of "$1" state)" = live ]; }
has() { (($(status_of "$1" "$2") >= $3)); } 2>/dev/null

# holds BOX COUNT FILTER...
holds() { [ "$(in_ns "$1" flowctl flow show --count "${@:3}")" = "$2" ]; }
flow() { json_get "$(in_ns "$1" flowctl flow get --json tcp 10.2.0.1:1 10.3.0.1:80)" "${@:2}"; }
flow_is() { [ "$(flow "$1" "$2")" = "$3" ]; }

# start BOX [KEY [OPTION...]]
start() {
	local enter=() here=1
	[ "$1" = init ] || enter=(nsenter "--net=/run/netns/$1") here=2
	"${enter[@]}" flowctl sync --listen 10.0.1.$here --peer 10.0.1.$((3 - here)) --buffer 256KiB \
		--key "$TMP/${2:-key}" "${@:3}" 2>>"$TMP/log" &
	pid[$1]=$!
}

load_patient
inject_topology
ns_add peer
veth_add init peer 1
ip_batch peer "link add out0 up type dummy" "route add default dev out0"
set_sysctl peer ipv4/ip_forward=1
umask 077
echo 'Any text of 32 bytes or more will do.' >"$TMP/key"
printf 'Any text of 32 bytes or more will do. \r\n\r\n' | iconv -t UTF-16 >"$TMP/retyped"
echo 'Any text of 32 bytes or more will do!' >"$TMP/other"
apply 'pool web 1 2 3' 'rule dport 80 balance web'
must in_ns peer sh -c "flowctl config ${LONG_TIMEOUTS[*]} && flowctl start"
send 'udp 10.2.0.0:1 10.3.0.1:53 flows 3000' 'udp [fd00:2::]:1 [fd00:3::1]:53 flows 1000'

start init key --wait 600
start peer other --wait 0
must wait_for has init refused 1
run flowctl sync status
check_match "a peer with another key leaves a box waiting, and the status says why" "$status $out" \
	'^1 not ready.*does not have this key'
check "that peer learns nothing" holds peer 0 dport 53
check "a box that hears nothing becomes ready alone" wait_for in_ns peer flowctl sync status
stop "${pid[peer]}"

start peer retyped
check "with the key, however it was saved, the link comes up" wait_for is_live init
((!tap_failed)) || finish
check "and a full copy arrives" holds peer 4000 dport 53
check_match "the status has metrics" "$(flowctl sync status --prometheus)" \
	$'\ncuckooflow_sync_ready 1\n.*\ncuckooflow_sync_lag_seconds [0-9]'

# A full copy has the copies that a box holds by then, too.
received=$(status_of init flows_received)
send 'udp 10.2.9.0:1 10.3.0.1:57 flows 200' 'tcp 10.2.0.1:1 10.3.0.1:80 flags S'
check "a new flow follows" wait_for holds peer 1 dport 80
send 'tcp 10.2.0.1:1 10.3.0.1:80 flags SA reply' 'tcp 10.2.0.1:1 10.3.0.1:80'
check "and the end of its handshake" wait_for flow_is peer state established
check_eq "with its backend, and no packets for an exporter to report again" \
	"$(flow peer value packets reply_packets)" "$(flow init value) 0 0"
check "they do not echo: only the peer's own few come from it" \
	test $(($(status_of init flows_received) - received)) -lt 20
must flowctl flow flush src 10.2.0.0/24 dport 53 >/dev/null
check "flows that end go" wait_for holds peer 3744 dport 53

stop "${pid[init]}"
must flowctl flow flush src 10.2.1.0/24 >/dev/null
start init
must wait_for is_live init
check "so do those that ended while sync did not run" holds peer 3488 dport 53
check "and they do not come back" holds init 3488 dport 53

kill -STOP "${pid[peer]}"
send 'udp 10.4.0.0:1 10.3.0.1:54 flows 5000'
kill -CONT "${pid[peer]}"
check "a slow peer costs events" wait_for has init lost_events 1
check "and then gets a full copy" wait_for holds peer 5000 dport 54

must in_ns peer flowctl flow flush dport 80 >/dev/null
check "a copy that is flushed is fetched again" wait_for holds peer 1 dport 80

must flowctl config timeout-other 3
must in_ns peer flowctl config timeout-other 3
must flowctl flow flush proto udp >/dev/null
(for _ in {1..200}; do inject '47 10.2.0.1 10.3.0.1'; sleep 0.3; done) >/dev/null &
talker=$!
must wait_for holds peer 1 proto 47
sleep 5
check "a long flow's copy outlasts its timeout" wait_for holds peer 1 proto 47
kill $talker

must in_ns peer inject 'tcp 10.2.0.1:1 10.3.0.1:80' >/dev/null
must in_ns peer flowctl flow delete tcp 10.2.0.1:1 10.3.0.1:80 >/dev/null
check "a flow that has moved to the peer is the peer's to end" wait_for holds init 0 dport 80

start_nfcapd both 10.0.1.1
start_export udp 10.0.1.1
nsenter --net=/run/netns/peer flowctl export udp 10.0.1.1 2>"$TMP/second" &
second=$!
must wait_for grep -qs exporting "$TMP/second"
send 'udp 10.2.0.1:77 10.3.0.1:56 count 5' 'udp 10.2.0.1:78 10.3.0.1:56 count 2'
must wait_for holds peer 2 dport 56
must in_ns peer inject 'udp 10.2.0.1:77 10.3.0.1:56 count 3' >/dev/null
must in_ns peer flowctl flow flush sport 77 >/dev/null
must flowctl flow flush dport 56 >/dev/null
must wait_for holds peer 0 dport 56
stop "$exporter"
stop $second
stop_nfcapd
check_match "an exporter on each box reports each packet once, of a flow that moved too" \
	" $(totals both) " ' 77:8/224 78:2/56 '

send 'udp 10.2.0.0:1 10.3.0.1:55 flows 100'
must wait_for holds peer 100 dport 55
must flowctl stop
run wait "${pid[init]}"
check_eq "when tracking stops, sync ends with an error" "$status" 1
check "the peer keeps its copies" holds peer 100 dport 55
check "and is still ready" in_ns peer flowctl sync status
must flowctl start
start init
check "a box that lost its table gets its flows back" wait_for holds init 100 dport 55
((!tap_failed)) || note "$(tail -n 40 "$TMP/log")"
finish
