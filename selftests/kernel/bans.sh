#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Entries that end by themselves, and lists that are kept.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
crowdsec=$(realpath "$(dirname "$0")/../../tools/packaging/bans/crowdsec")
inject_topology
load_patient
cd "$TMP" || exit

entries() { flowctl list show "${1:-bans}" | cut -d' ' -f1 | xargs; }
entries_are() { [ "$(entries)" = "$1" ]; }
time_left() { json_get "$(flowctl list show "${2:-bans}" --json | grep -F "\"$1/")" timeout; }
ban() { must flowctl list add bans "$@" >/dev/null; }
policy=("list bans keep" "list plain" "rule addr @bans drop")
flow="udp 198.51.100.1:1 192.0.2.1:1"

apply "${policy[@]}"
send "$flow"
ban 198.51.100.1 timeout 1h
send "$flow"
check_eq "a ban reaches a known flow" "$(forwarded) $(stats dropped)" "1 1"
check_match "list show gives the time left" "$(flowctl list show bans)" \
	'^198.51.100.1/32 timeout (1h0m0s|5[0-9]m[0-9]+s)$'
ban 198.51.100.1 timeout 1
check "a short ban does not cut a long one" test "$(time_left 198.51.100.1)" -gt 3000
ban 198.51.100.1 timeout 2d
check "a longer one extends it" test "$(time_left 198.51.100.1)" -gt 172000
for time in 0 -5 soon 3651d; do
	check_error "timeout $time is refused" 2 "from 1s to 3650d" \
		flowctl list add bans 192.0.2.9 timeout $time
done

check_eq "flush counts what it deletes" "$(flowctl list flush bans)" "bans: 1 deleted"
check_error "flush makes no list" 1 "no list named typo" flowctl list flush typo
ban 198.51.100.2
ban 198.51.100.1 198.51.100.2 2001:db8::/64 timeout 1
check "bans end with no command, and a lasting entry stays" wait_for entries_are 198.51.100.2/32
send "$flow"
check_eq "and the flow passes again" "$(forwarded)" 2

ban 2001:db8::1 timeout 1h
must flowctl list add plain 203.0.113.1 timeout 1h >/dev/null
kept="198.51.100.2/32 2001:db8::1/128"
check_eq "policy show has no entry that could come back for good" \
	"$(flowctl policy show | grep ^list | sed 's/ *#.*//' | xargs)" "list bans keep list plain"
must flowctl list save saved
apply "${policy[@]}" "list bans 192.0.2.7"
check_eq "apply holds a kept list, and no other" "$(entries), $(entries plain)" "192.0.2.7/32 $kept, "
echo 192.0.2.8 >feed
apply "${policy[@]}" "list bans file feed"
check_eq "what the policy no longer declares goes" "$(entries)" "192.0.2.8/32 $kept"
echo 192.0.2.9 >feed
must flowctl list reload policy >/dev/null
check_eq "so it is with list reload" "$(entries)" "192.0.2.9/32 $kept"
check "and the timeout runs on" test "$(time_left 2001:db8::1)" -le 3600

apply "${policy[@]}"
must flowctl apply policy --confirm 600 >/dev/null
ban 192.0.2.10
must flowctl list delete bans 198.51.100.2 >/dev/null
printf '%s\n' "${policy[@]}" "list bans 192.0.2.11" >trial
must flowctl apply trial --confirm 1 >/dev/null
check "a rollback undoes neither a ban nor its lifting" \
	wait_for entries_are "192.0.2.10/32 2001:db8::1/128"
must flowctl list load bans feed >/dev/null
apply "${policy[@]}"
check_eq "what list load put in is kept too" "$(entries)" 192.0.2.9/32

# reboot FILE: the module starts afresh, as the service starts it
reboot() {
	must rmmod cuckooflow
	must modprobe cuckooflow
	must flowctl list restore "$1" >/dev/null
	apply "${policy[@]}"
}
# saved_at SECONDS: the file, as if it had been written that much later
saved_at() { sed "1s/[0-9]*\$/$((EPOCHSECONDS + $1))/" saved >moved; }

saved_at -1000
reboot moved
check_eq "saved entries come back to a kept list" "$(entries), $(entries plain)" "$kept, "
check "less the time that passed" test "$(time_left 2001:db8::1)" -le 2600
must flowctl list restore moved >/dev/null
check "and to another once it is there" test "$(time_left 203.0.113.1 plain)" -le 2600
saved_at -4000
reboot moved
check_eq "a ban that ended meanwhile stays away" "$(entries)" 198.51.100.2/32
head -n -1 saved >short
check_error "a file that is cut short is refused" 1 "cut short" flowctl list restore short
check_eq "and none of it is added" "$(entries)" 198.51.100.2/32
saved_at 100000
reboot moved
check "a clock that went back lengthens no ban" test "$(time_left 2001:db8::1)" -le 3600

must flowctl list flush bans >/dev/null
decide() { must "$crowdsec" "$1" "$2" "$3" why "{\"scope\":\"$4\",\"type\":\"$5\"${6-}}" >/dev/null; }
decide add 192.0.2.0/24 14399 Range ban
decide add 192.0.2.1 60 Ip captcha
decide add 192.0.2.2 60 Ip ban ',"simulated":true'
decide add 192.0.2.3 -7 Ip ban
decide add DE 60 Country ban
decide del 192.0.2.0/24 0 Range captcha
check_eq "CrowdSec's script takes only live bans of addresses" "$(entries)" 192.0.2.0/24
check "with their time" test "$(time_left 192.0.2.0)" -le 14399
decide del 192.0.2.0/24 -1 Range ban
check_eq "and lifts them" "$(entries)" ""

ban 192.0.2.1 timeout 1h
check "the module unloads while a ban runs" rmmod cuckooflow
finish
