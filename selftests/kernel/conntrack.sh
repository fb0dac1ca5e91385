#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What the status says when conntrack is loaded. beside.py has the advice on policies.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

load_module
if [ -d /sys/module/nf_conntrack ]; then
	skip "without conntrack, the status says so" "an earlier test has loaded it"
else
	check_eq "without conntrack, the status says so" \
		"$(json_get "$(flowctl status --json)" loaded)$(flowctl status | grep -v '^stock rules' | grep conntrack)" false
fi

must nft 'table ip test { chain out { type nat hook postrouting priority srcnat; masquerade; }; }'
defer modprobe -ra nft_masq nft_chain_nat
defer nft delete table ip test
check_match "the status names what holds it" "$(flowctl status)" 'conntrack: loaded, held by .*nf_nat'
check_match "in JSON too" "$(flowctl status --json)" '"loaded":true,"holders":\[[^]]*"nf_nat".*"nat":true'
finish
