#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What flowctl says when conntrack is loaded beside the module.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

warns() {
	run flowctl apply - <<<"$1"
	[[ $err = *conntrack* ]] && echo "$status warns" || echo "$status silent"
}

load_module
if [ -d /sys/module/nf_conntrack ]; then
	skip "without conntrack, the status says so" "an earlier test has loaded it"
else
	check_eq "without conntrack, the status says so" \
		"$(json_get "$(flowctl status --json)" loaded)$(flowctl status | grep conntrack)" false
fi

must nft 'table ip test { chain out { type nat hook postrouting priority srcnat; masquerade; }; }'
defer modprobe -ra nft_masq nft_chain_nat
defer nft delete table ip test
check_match "the status names what holds it" "$(flowctl status)" 'conntrack: loaded, held by .*nf_nat'
check_match "in JSON too" "$(flowctl status --json)" '"loaded":true,"holders":\[[^]]*"nf_nat"'
check_error "apply warns that its NAT defeats an early policy" 0 ':1: .*nft_masq.*stage filter' \
	flowctl apply - <<<'rule in lo drop'
check_eq "but not a mere block list" "$(warns 'rule addr 192.0.2.0/24 drop')" "0 silent"
must flowctl config stage filter
check_eq "nor a policy at the later stage" "$(warns 'default drop')" "0 silent"
check_eq "unless that translates too" "$(warns 'nat out lo masquerade')" "0 warns"
finish
