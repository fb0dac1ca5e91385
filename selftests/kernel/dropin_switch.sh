#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Turning the drop-in on and off, what it refuses, and what it does while the tracker is away.
#
#	inject --> in0 --> init --> out0
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../service.sh
. "$ROOT/selftests/service.sh"

choice=/etc/modprobe.d/cuckooflow-dropin.conf
adapter=/lib/modules/$(uname -r)/extra/cuckooflow_dropin.module
rules='table inet t { chain c { type filter hook forward priority 0; ct state new ip saddr 10.6.0.0/16 drop; }; }'
state() { json_get "$(flowctl dropin status --json)" tracker dropin; }
is_loaded() { [ -d "/sys/module/$1" ]; }
is_unloaded() { flowctl dropin on && flowctl dropin off && [ "$(state)" = "null false" ]; } >/dev/null 2>&1

# All that a boot changes: no rules, no tracker, and nothing in /run
boot() {
	must nft flush ruleset
	[ ! -e $choice ] || mv $choice "$TMP/choice"
	must wait_for is_unloaded
	rmmod cuckooflow
	[ ! -e "$TMP/choice" ] || mv "$TMP/choice" $choice
}

check_eq "the tracker needs neither conntrack nor the adapter" \
	"$(modinfo -F depends cuckooflow | grep -e nf_conntrack -e dropin)" ""
((!tap_failed)) || finish
use_dropin
must flowctl dropin off >/dev/null
inject_topology
defer nft flush ruleset
must nft "$rules"
check_eq "with the drop-in only installed, rules get conntrack" "$(state) $(box)" "conntrack false filtering"

ns_add other
must in_ns other nft 'table inet z { chain c { type filter hook prerouting priority raw; ct zone set 5; }; }'
check_error "a rule that needs zones is named, in any namespace" 1 'netns/other needs zones: ct zone set 5' \
	flowctl dropin on
must in_ns other nft flush ruleset
must modprobe nf_conntrack_ftp
check_error "so is a helper's module" 1 'nf_conntrack_ftp is loaded' flowctl dropin on
must rmmod nf_conntrack_ftp
check_eq "and nothing has changed" "$(state)" "conntrack false"

check_error "while conntrack is in use, it says by what" 0 'by nft_ct.*next boot' flowctl dropin on
check_match "and status says which is in force" "$out" 'conntrack tracks for them, and cuckooflow from the next boot'
boot
must nft "$rules"
check_eq "after a boot, the first rule brings the drop-in" "$(state) $(box)" "cuckooflow true filtering"
check_match "as the tracker's status says too" "$(flowctl status)" 'stock rules: cuckooflow tracks'
check "modprobe nf_conntrack succeeds, for scripts that ask" modprobe -a nf_conntrack nf_nat nf_conntrack_netlink
check_eq "but loads nothing" "$(grep -E '^nf_(conntrack|nat)' /proc/modules)" ""
check_error "the tracker cannot be stopped under rules" 1 'stateful rules' flowctl stop

# refused WHAT COMMAND...
refused() {
	dmesg --clear
	run "${@:2}"
	check_match "it refuses $1, and the log says why" "$status $(dmesg)" "^[1-9].*cuckooflow: .*$1"
}
in_chain() { nft "table inet r { chain c { type filter hook prerouting priority raw; $1; }; }"; }
refused zone in_chain 'ct zone set 1'
refused labels in_chain 'ct label set 1'
refused helper nft 'table inet r { ct helper h { type "ftp" protocol tcp; }; }'
refused timeout nft 'table inet r { ct timeout t { protocol tcp; l3proto ip; policy = { established: 9 }; }; }'
refused expectations nft 'table inet r { ct expectation e { protocol tcp; dport 9; timeout 1m; size 1; l3proto ip; }; }'
refused synproxy nft 'table inet r { chain c { type filter hook input priority 0; tcp dport 9 synproxy mss 999; }; }'
refused template iptables-legacy -t raw -A PREROUTING -j CT --zone 1
refused IPVS modprobe ip_vs
refused 'Open vSwitch' modprobe openvswitch

ns_add older
must in_ns older iptables-legacy -t nat -A OUTPUT -p udp -j DNAT --to 127.0.0.11:4000
must rmmod cuckooflow
check_eq "while the tracker is away, nothing passes the rules" "$(box)" closed
must modprobe cuckooflow
check_eq "and they work again once it is back" "$(box)" filtering
check "a namespace whose rules are older than the tracker can end" ip netns delete older

install_service
must nft 'table ip n { chain c { type nat hook postrouting priority 100; udp dport 7 ct mark set 4 snat to 10.9.9.9:999; }; }'
send 'udp 10.5.0.1:1 10.0.0.2:7' 'udp 10.0.0.2:7 10.9.9.9:999'
set_sysctl init netfilter/nf_conntrack_tcp_loose=0
check "service upgrade works under rules" service upgrade
check_eq "and keeps the sysctls" "$(</proc/sys/net/netfilter/nf_conntrack_tcp_loose)" 0
check_match "and keeps their flows, translations and marks" "$(box) $(conntrack -L -p udp --dport 7 2>/dev/null)" \
	'^filtering .*src=10.0.0.2 dst=10.9.9.9 sport=7 dport=999 .*mark=4'

check_error "while rules use the drop-in, off waits for a boot" 0 'in use, by .*next boot' flowctl dropin off
check "until which new kinds of rule still load" iptables-nft -t nat -A POSTROUTING -p tcp -j MASQUERADE
boot
must nft "$rules"
check_eq "and then conntrack is back" "$(state) $(box)" "conntrack false filtering"

must nft flush ruleset
must wait_for dropin_is_on
boot
must mount --bind /dev/null "$adapter"
run nft "$rules"
umount "$adapter"
check_eq "if the adapter does not load, conntrack gets all the rules" "$status $(state) $(box)" "0 conntrack true filtering"
boot
must mv "$adapter" "$adapter.away"
run nft "$rules"
check_match "and so it does on a kernel that has none" "$status $(box) $(flowctl dropin status)" '^0 filtering .*conntrack tracks'
mv "$adapter.away" "$adapter"
boot
cp "${adapter%/extra/*}/modules.symbols" "$TMP/symbols"
echo 'alias symbol:nft_register_expr nf_conntrack' >>"$TMP/symbols"
must mount --bind "$TMP/symbols" "${adapter%/extra/*}/modules.symbols"
run nft "$rules"
check_eq "or on one whose rule modules import more than it has" "$status $(state)" "0 conntrack true"
check_error "which 'dropin on' names" 1 'nft_ct needs nft_register_expr' flowctl dropin on
umount "${adapter%/extra/*}/modules.symbols"

boot
must nft "$rules"
must in_ns other nft 'table inet s { chain c { type filter hook input priority 0; tcp dport 9 drop; }; }'
check_eq "a namespace with stateless rules has no tracker" "$(json_get "$(in_ns other flowctl status --json)" started)" false
must in_ns other nft "$rules"
check "its first stateful rule starts a small one" test "$(json_get "$(in_ns other flowctl stats --json)" memory)" -lt 100000

echo 2 >/sys/module/cuckooflow/parameters/unprivileged_trackers
printf '%s\n' "$rules" >"$TMP/rules"
chmod -R a+rX "$TMP"
# shellcheck disable=SC2016 # the inner shells expand these
run setpriv --reuid 1000 --regid 1000 --clear-groups unshare --user --map-root-user sh -c '
	for n in 1 2 3; do
		mkfifo /tmp/loaded.$n
		unshare --net sh -c "{ nft -f $0 && cat /proc/sys/net/netfilter/nf_conntrack_max || echo refused; } >/tmp/loaded.$n
			exec sleep 60" >/dev/null &
		cat /tmp/loaded.$n; rm /tmp/loaded.$n; all="$all $!"
	done; kill $all' "$TMP/rules"
check_eq "a user gets only so many trackers, each with a low limit" "${out//$'\n'/ }" "16384 16384 refused"
finish
