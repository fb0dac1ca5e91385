#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Each statement's way into the module and back, with no traffic.
. "$(dirname "$0")/lib.sh"
load_module

shown() { flowctl policy show | sed -e 's/ *#.*//' -e '/^$/d'; }

policy=("list bad 192.0.2.0/24"
	"pool web 10.0.2.21:8080 10.0.2.22:8080 weight 3"
	"pool six direct 2001:db8::21 drain"
	"pool far ipip ipv4"
	"set timeout-udp 77"
	"fastpath lan* wan*"
	"clamp-mss ppp*"
	"nat not src @bad proto tcp dport 8080 dnat 10.0.0.3:80"
	"nat dport 53 dnat [fd00::53]:5353"
	"nat src 100.64.0.0/10 snat 198.51.100.16/28,203.0.113.1-203.0.113.3 blocks 512 quota 2 cone"
	"nat out wan* masquerade ports 2000-3000"
	"rule nat dnat,cone not chain input balance web"
	"rule family ipv6 icmp-type echo-request,nd-redirect,200-255 drop"
	"rule tcp-flags fin+syn,none/all fwmark 0x10/0xf0,7 drop"
	'rule dport 22 flows-over 9 per dst/64 not rate-over 3/m burst 5 per src/24 log "a b" reject'
	"default log track")
apply "${policy[@]}"
check_eq "policy show prints what was applied" "$(shown)" "$(printf '%s\n' "${policy[@]}")"

for question in "tcp 100.64.0.1:1 198.51.100.1:8080 in wan0 out lan0" \
	"tcp 10.0.0.2:1 10.0.0.3:1 tcp-flags none fwmark 7" "icmpv6 ::2 ::3 icmp-type 201"; do
	read -ra words <<<"$question"
	# The module and flowctl have different keys for a pool that names none.
	check_eq "the module explains $question as the file does" \
		"$(json_get "$(flowctl explain --json "${words[@]}")" rule dnat statement snat)" \
		"$(json_get "$(flowctl explain --json --policy "$TMP/policy" "${words[@]}")" \
			rule dnat statement snat)"
done
check_match "and names the backend" "$(flowctl explain tcp 10.0.0.2:1 10.0.0.1:8080 in a out b)" \
	"backend 10.0.2.2[12]:8080"
check_error "a list that a nat line uses stays" 1 "nat line 1 uses bad" flowctl list destroy bad

must flowctl pool add far 10.0.3.1 weight 2
must flowctl pool drain web 10.0.2.21:8080
must flowctl pool delete six 2001:db8::21
check_eq "pools take addresses, and keep their mode when emptied" "$(shown | grep ^pool | xargs)" \
	"pool web 10.0.2.21:8080 drain 10.0.2.22:8080 weight 3 pool six direct ipv6 pool far ipip 10.0.3.1 weight 2"
check_match "pool show has them" "$(flowctl pool show far)" "far +10.0.3.1 +2 active +0  ipip"
check_error "another family" 1 "only IPv6 addresses" flowctl pool add six 10.0.0.1
check_error "a number" 1 "only IPv4 addresses" flowctl pool add web 7
check_error "another mode" 1 "mode of web" flowctl pool add web direct 10.0.0.1
check_error "a port in a tunnel" 1 "port" flowctl pool add far 10.0.0.1:80
check_error "a backend that is not there" 1 "no backend" flowctl pool delete web 10.0.2.22

must modprobe -a dummy bridge vrf
ip_batch init "link add lan type bridge" "link add port0 master lan type dummy" \
	"link add blue type vrf table 9" "link add member master blue type dummy"
defer ip_batch init "link delete "{port0,lan,member,blue}
check_error "apply warns of a bridge's port" 0 ":1: port0 is a port of lan.* name lan$" \
	flowctl apply - <<<"rule in port* drop"
check_error "and of a VRF" 0 ":1: blue is a VRF.* name the devices in it" \
	flowctl apply - <<<"rule out blue drop"
check_error "but not of the devices to name instead" 0 '^$' flowctl apply - <<<"rule in lan,member drop"
finish
