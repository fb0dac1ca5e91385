#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Under br_netfilter, ipvlan hands a container its packets with the host's views still on them.
#
#	peer ------- br0 ------- ipvlan ------- box
#	10.1.0.2    10.1.0.1                    10.1.0.3
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

use_dropin
must modprobe -a br_netfilter ipvlan
defer rmmod br_netfilter
ns_add peer box
ip_batch init "link add br0 up type bridge" "link add p0 up master br0 type veth peer name eth0 netns peer" \
	"address add 10.1.0.1/24 dev br0" "link add link br0 name eth0 netns box type ipvlan mode l2"
defer ip_batch init "link delete br0" "link delete p0"
ip_batch peer "link set eth0 up" "address add 10.1.0.2/24 dev eth0"
ip_batch box "link set eth0 up" "address add 10.1.0.3/24 dev eth0"
must nft 'table ip t { chain c { type filter hook input priority 0; ct state invalid drop; }; }'
defer nft flush ruleset
must in_ns box nft 'table ip t { chain c { type filter hook input priority 0; ct state new accept; drop; }; }'

check "the container is reached" in_ns peer ping -c1 -W5 10.1.0.3
check_eq "and has the flow in its own table" "$(in_ns box flowctl flow show --count proto icmp)" 1
finish
