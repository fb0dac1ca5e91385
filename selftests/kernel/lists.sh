#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Lists in the module, and their replacement under traffic.
#
#	inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
inject_topology
load_module
cd "$TMP" || exit

entries() { flowctl list show bad | xargs; }

apply "list bad" "rule src @bad drop"
printf '%s\n' 198.51.101.0/24 198.51.100.0/23 2001:db8::/32 >nested
must flowctl list load bad nested >/dev/null
check_eq "a prefix and one inside it both load" "$(entries)" \
	"198.51.100.0/23 198.51.101.0/24 2001:db8::/32"
check_match "test names the longest entry" "$(flowctl list test bad 198.51.101.9)" "198.51.101.0/24"
must flowctl list delete bad 198.51.100.0/23 >/dev/null
check_eq "deleting one leaves the other" "$(entries)" "198.51.101.0/24 2001:db8::/32"
send "udp 198.51.100.9:1 192.0.2.1:1" "udp 198.51.101.9:1 192.0.2.1:1" "udp [2001:db8::9]:1 [fd00::1]:1"
check_eq "and the hook agrees" "$(forwarded) $(stats dropped)" "1 2"
check_error "test exits 1 for an address outside" 1 '^$' flowctl list test bad 198.51.100.9
check_eq "add counts what is new" \
	"$(json_get "$(flowctl list add bad 198.51.101.0/24 203.0.113.1 --json)" added)" 1
check_error "add needs the list" 1 "no list named typo" flowctl list add typo 192.0.2.1
check_error "a list in use cannot be destroyed" 1 "rule 1 uses bad" flowctl list destroy bad

before=$(entries)
: >empty
echo '<html><body>Try again. You are 192.0.2.7</body></html>' >page
printf '%s\n' 192.0.2.1 858.5.5.5 >typo
for file in empty page typo; do
	check_error "the feed '$file' is refused" 1 "$file" flowctl list load bad $file
done
check_eq "and the old list stays" "$(entries)" "$before"

# hosts COUNT
hosts() { for ((i = 1; i <= $1; i++)); do echo "192.0.2.$i"; done; }
sizes() { flowctl list show | awk 'NR > 1 { print $2 }' | xargs; }
hosts 40 | tee first >second
printf '%s\n' "list first file first" "list second file second" >feeds
must flowctl apply feeds
cp page first
hosts 16 >second
check_error "a reload with a refused file exits 1" 1 "first stays" flowctl list reload feeds
check_eq "that list stays, and the other loads" "$(sizes)" "40 16"
hosts 15 >first
echo 198.18.0.0/15 >>second
check_error "a list may not suddenly hold far less, or cover far more" 1 \
	"first would go from 40 entries to 15.*second would go from 16 IPv4 addresses to 131088" \
	flowctl list reload feeds
check_eq "so both stay" "$(sizes)" "40 16"
must flowctl list reload feeds --force >/dev/null
check_eq "unless forced" "$(sizes)" "15 17"
must flowctl list load first - >/dev/null <<<"create first hash:ip family inet"
check_eq "an ipset with no entries empties a list" "$(sizes)" "0 17"
apply "list bad" "rule src @bad drop"
must flowctl list load bad nested >/dev/null

# 198.51.101.0/24 is in every version of the list, and 192.0.2.0/24 in none.
banned="udp 198.51.101.0:1 203.0.113.9:1 flows 50"
allowed="udp 192.0.2.0:1 203.0.113.9:1 flows 50"
dropped=$(stats dropped) passed=$(forwarded) rounds=0
swap_list bad 1000 &
swapper=$!
check "policy show is not put off by a list that keeps changing" flowctl policy show
while [ -e /proc/$swapper ] && ((rounds < 1000)); do
	send "$banned count 10" "$allowed count 10"
	((++rounds))
done
check "a list is replaced 1,000 times under traffic" wait $swapper
check_eq "with no wrong verdict" "$(($(stats dropped) - dropped)) $(($(forwarded) - passed))" \
	"$((rounds * 500)) $((rounds * 500))"

before=$(entries)
for i in {1..33}; do
	swap_list bad die
done 2>/dev/null
check_eq "$i clients killed in mid-load leave the old list" "$(entries)" "$before"
check "and nothing staged, so another load works" flowctl list load bad nested
finish
