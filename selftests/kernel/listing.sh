#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What `flow show` tells and picks by, on inject_topology.
. "$(dirname "$0")/lib.sh"
inject_topology
load_patient
divert_mark_7
apply "rule dport 7 mark 7" "rule dport 1-9 track" "default pass"
send "udp 10.0.0.1:1 10.0.0.2:7" "udp 10.0.0.1:1 10.0.0.2:8" "udp [fd00::1]:1 [fd00::2]:9"

picks() {
	snapshot "$@"
	fields . dport | sort | xargs
}

check_eq "by family" "$(picks family ipv4), $(picks family 6)" "7 8, 9"
check_eq "by device" "$(picks out out7), $(picks in 'in*' not out out7), $(picks in out0)" "7, 8 9, "
check_eq "a deletion by device spares the rest" "$(flowctl flow delete out out0 family 4), $(picks)" \
	"1 flow deleted, 7 9"

tuple=(udp 10.0.0.1:1 10.0.0.2:7)
must flowctl flow add "${tuple[@]}" vrf 10 value 5
check_eq "a VRF's flow is apart from its namesake" \
	"$(json_get "$(flowctl flow get "${tuple[@]}" vrf 10 --json)" value vrf_table)" "5 10"
must flowctl flow delete "${tuple[@]}" vrf 10 >/dev/null
snapshot dport 7
check_eq "and is deleted alone" "$(fields . value)" 7

has_aged() {
	snapshot dport 7
	(($(fields . left) < 3600))
}

check "the time left falls" wait_for has_aged
check_match "it starts from the flow's timeout" "$(flowctl flow show dport 7)" $'LEFT\n.* 35[0-9][0-9]$'
must flowctl config timeout-udp-one-way 2h
check_match "and follows a new one" "$(flowctl flow get udp 10.0.0.1:1 10.0.0.2:7 --json)" '"left": ?71'
finish
