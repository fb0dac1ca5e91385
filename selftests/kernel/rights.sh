#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An unprivileged user, and root in a user namespace, get nothing from the module.
. "$(dirname "$0")/lib.sh"
inject_topology
load_patient
send "udp 10.1.0.1:1000 192.0.2.1:53"

# The checkout may be closed to other users.
must cp "$(command -v flowctl)" "$(command -v nlprobe)" "$TMP"
must chmod 755 "$TMP"
must cd "$TMP"
nobody=(setpriv --reuid 65534 --regid 65534 --clear-groups)

# Tables and per-CPU state come from these allocators, which name their callers.
allocations() { grep -c cuckooflow /proc/vmallocinfo; }
state() { flowctl config; flowctl status; steady_flows; allocations; }
before=$(state)

denied() {
	check "$1: every command is denied" "${@:2}" ./nlprobe denied
	check_error "$1: flowctl says what is needed" 1 "root.*CAP_NET_ADMIN" "${@:2}" ./flowctl flow show
}
denied "an unprivileged user" "${nobody[@]}"
denied "root in a user namespace" "${nobody[@]}" unshare --map-root-user
denied "root of a network namespace in one" "${nobody[@]}" unshare --map-root-user --net

"${nobody[@]}" unshare --map-root-user --net sh -c './flowctl start; echo tried; exec sleep 600' \
	>"$TMP/out" 2>/dev/null &
must wait_for test -s "$TMP/out"
check "the count of allocations sees the module's" test "$(allocations)" -gt 0
check_eq "nothing changed, and their living namespace got no table" "$(state)" "$before"
finish
