#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Two NAT routers under keepalived, set up as the manual says. The active one dies and comes back.
#
#	               lan0 +-- one --+ wan0
#	client (bridge) ----+  sync0  +---- (bridge) server
#	10.0.0.2            +-- two --+     198.51.100.2
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../talk.sh
. "$ROOT/selftests/talk.sh"

declare -A number=([one]=1 [two]=2) daemons

# manual FIRST: the example that begins so
manual() { sed -n "/^    $1/,/^$/s/^    //p" "$ROOT/Documentation/standby.md"; }

power_on() {
	local n=${number[$1]}
	# With blocks, a router that had to choose afresh would choose other ports.
	must in_ns "$1" sh -c 'flowctl apply - && flowctl start' 2>/dev/null \
		< <(manual 'nat ' | sed '/^nat/s/$/ blocks 64 quota 4/')
	ip_batch "$1" "link set "{lan0,wan0,sync0}" up" "address add 10.0.0.1$n/24 dev lan0" \
		"address add 198.51.100.1$n/24 dev wan0" "address add 172.16.0.$n/24 dev sync0"
	manual global_defs | sed "s|/usr/bin/flowctl|$(command -v flowctl)|
		s/priority 150/priority $((200 - 50 * n))/" >"$TMP/$1.conf"
	nsenter "--net=/run/netns/$1" flowctl sync --listen "172.16.0.$n:3780" \
		--peer "172.16.0.$((3 - n)):3780" --key "$TMP/key" --wait 600 2>>"$TMP/log" &
	daemons[$1]=$!
	nsenter "--net=/run/netns/$1" keepalived -nlGP -f "$TMP/$1.conf" -p "$TMP/$1.pid" \
		-r "$TMP/$1.vrrp" >>"$TMP/log" 2>&1 &
	daemons[$1]+=" $!"
}

# It says no goodbye, and forgets all.
power_off() {
	ip_batch "$1" "link set "{lan0,wan0,sync0}" down"
	# shellcheck disable=SC2086
	{ kill -KILL ${daemons[$1]} "$(<"$TMP/$1.vrrp")"; wait ${daemons[$1]}; } 2>/dev/null
	rm "$TMP/$1".{pid,vrrp}
	ip_batch "$1" "address flush dev "{lan0,wan0,sync0}
	must in_ns "$1" flowctl stop
}

has_address() { grep -q ' 10\.0\.0\.1$' "/proc/${daemons[$1]%% *}/net/fib_trie"; }
serves() { has_address "$1" && ! { [ -e "/proc/${daemons[$2]%% *}" ] && has_address "$2"; }; }
holds_all() { [ "$(in_ns "$1" flowctl flow show --count dport 80 state established)" = 100 ]; }

# How many of the transfers' flows are established and have had replies here, and how many did not fit
guarded() {
	in_ns "$1" flowctl flow show --json dport 80 state established | grep -vc '"reply_packets":0,'
	json_get "$(in_ns "$1" flowctl stats --json)" unfit
}

load_module
must flowctl stop
must modprobe -a bridge veth
ns_add client server one two
ip_batch client "link add lan type bridge" "address add 10.0.0.2/24 dev lan" "link set lan up" \
	"route add default via 10.0.0.1"
ip_batch server "link add wan type bridge" "address add 198.51.100.2/24 dev wan" "link set wan up"
ip_batch one "link add sync0 type veth peer name sync0 netns two"
for box in one two; do
	ip_batch client "link add $box up master lan type veth peer name lan0 netns $box"
	ip_batch server "link add $box up master wan type veth peer name wan0 netns $box"
	set_sysctl $box ipv4/ip_forward=1
done
(umask 077; echo 'a key that both of the routers have' >"$TMP/key")

power_on one
power_on two
must wait_for serves one two
serve server 80 a
transfers busy client 198.51.100.2 80 80
transfers idle client 198.51.100.2 80 10
transfers dormant client 198.51.100.2 80 10
kill -STOP "${transfer_pid[idle]}" "${transfer_pid[dormant]}"
check "the standby gets all 100 flows" wait_for holds_all two
check "its own packets keep its address, and are answered" in_ns two ping -qc1 -W20 198.51.100.2

power_off one
check "it takes over when the active router dies" wait_for serves two one
kill -CONT "${transfer_pid[idle]}"
check "and no transfer breaks, busy or idle" advance busy idle
kill -STOP "${transfer_pid[idle]}"

power_on one
check "the first comes back, and takes over again" wait_for serves one two
check "but not before it has every flow" holds_all one
kill -CONT "${transfer_pid[idle]}" "${transfer_pid[dormant]}"
check "no transfer breaks, nor one that slept through both takeovers" advance busy idle dormant
check_eq "TCP tracking has accepted their segments" "$(guarded one | xargs)" "100 0"

power_off one
must wait_for serves two one
check "nor does one break in a third takeover" advance busy idle dormant
check "and they end well" end_transfers busy idle dormant
((!tap_failed)) || note "$(tail -n 60 "$TMP/log")"
finish
