#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A namespace or the module goes away under traffic, with a half-read dump open.
# selftests/vm fails the run on a warning, and the debug kernel on a leak.
#
#	inject --> in0 --> init or doomed
. "$(dirname "$0")/../kernel/lib.sh"
hold_hook_keys
load_patient flows=1000
claim_everything init

# busy NAMESPACE-FILE: sets $flood and $reader
busy() {
	local packets="udp 10.1.0.0:1000 192.0.2.1:53 flows 2000"
	must nsenter "--net=$1" inject "$packets" >/dev/null
	nsenter "--net=$1" inject "$packets count 1000" >/dev/null 2>&1 &
	flood=$!
	rm -f "$TMP/reader"
	nsenter "--net=$1" nlprobe stall >"$TMP/reader" &
	reader=$!
	must wait_for test -s "$TMP/reader"
}

# A namespace takes its end of a veth pair with it, when its last user has gone.
ns_add doomed
veth_add init doomed 1
claim_everything doomed
must in_ns doomed flowctl start
busy /run/netns/doomed
must ip netns delete doomed
kill $flood $reader
check "a namespace that was tracking goes" wait_for test ! -e /sys/class/net/doomed

ns_add other
claim_everything other
must in_ns other flowctl start
nsenter --net=/run/netns/other inject "udp 10.1.0.0:1 192.0.2.1:53 flows 2000 count 1000" >/dev/null &
busy /proc/self/ns/net
check_error "rmmod refuses while a dump is open, and does not hang" 1 "in use" rmmod cuckooflow
kill $reader
unload() { rmmod cuckooflow 2>/dev/null; }
check "then it unloads, under traffic in two namespaces" wait_for unload
load_module
check "and it loads under traffic" wait_for stat_is tracked -gt 0
finish
