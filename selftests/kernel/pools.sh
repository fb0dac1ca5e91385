#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A backend goes away under one-way UDP.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
inject_topology
load_module

datagrams="udp 192.0.2.0:514 203.0.113.10:514 flows 60"
values() { snapshot dport 514 && fields . src value | sort; }

apply "pool logs 1 2 3" "rule dport 514 balance logs"
send "$datagrams"
before=$(values)
must flowctl pool delete logs 2
send "$datagrams"
after=$(values)
check "the backend had flows" grep -q ' 2$' <<<"$before"
check_eq "their next packets get a live backend" "$(grep -c ' [13]$' <<<"$after")" 60
check_eq "no other flow moves" "$(comm -23 <(echo "$before") <(echo "$after") | grep -vc ' 2$')" 0

check_error "a backend that is not there" 1 "logs has no backend 2" flowctl pool drain logs 1 2
check_eq "and the rest of that command is not applied" "$(flowctl policy show | head -1)" "pool logs 1 3"
must flowctl config mark-mask 0xff
check_error "a backend wider than the mask" 1 "wider" flowctl pool add logs 256
check_error "draining one of two backends is quiet" 0 '^$' flowctl pool drain logs 1
check_error "draining the last warns" 0 "logs has no active backend" flowctl pool drain logs 3
check_eq "flow list is flow show" "$(flowctl flow list dport 514 --count)" 60
must flowctl pool delete logs 1 3 2>/dev/null
send "$datagrams"
check_eq "with no backend left, packets pass and are counted" "$(forwarded) $(stats no_backend)" "180 60"
finish
