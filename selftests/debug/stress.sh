#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Everything at once, for $STRESS_SECONDS, with choices drawn from $SEED. Each
# round loads the module, runs all the workers below, settles the accounts, and
# unloads it under traffic.
#
#	inject --> in0 --> init --> out0, or out7 with the mark 7
#	                     +----> copies (mirror)
#	                     +----> outside (NAT)
#
# The members are two-way flows that last a round. Every policy drops a reply of
# theirs that misses its entry, and marks the rest. So one false negative, lost
# count or half-applied policy upsets the accounts. The tenants are translated,
# and a chain behind the module counts any that leave as they came.
. "$(dirname "$0")/../kernel/lib.sh"

: "${STRESS_SECONDS:=60}" "${SEED:=1}"
ROUND_SECONDS=60
MEMBERS=200
# Only a fast guest can open enough flows to split the filter's pages, and to reach the limit.
SCALE=1 FLOOD=2000 DELETE_ONE_IN=4 UDP_TIMEOUT=20
[ "$CUCKOOFLOW_GUEST" != smp ] || SCALE=4 FLOOD=60000 DELETE_ONE_IN=200 UDP_TIMEOUT=40
members=("udp 10.1.0.0:1000 192.0.2.1:53 flows $((MEMBERS / 2))"
	"udp [2001:db8::]:1000 [2001:db8:1::]:53 flows $((MEMBERS / 2))")

# tally ACCOUNT PACKETS...
tally() { inject "${@:2}" >>"$TMP/sent.$1"; }
total() { awk '{ sum += $1 } END { print sum + 0 }' "$TMP/sent.$1"; }

sum() { awk '{ print $1 + $2 + $3 }'; }
translated() { echo "$(</sys/class/net/outside/statistics/tx_packets)"; }

pick() { picked=${*:1 + RANDOM % $#:1}; }

work_members() { tally members "${members[@]/%/ count 5}" "${members[@]/%/ count 5 reply}"; }
work_rival_members() { work_members; }

work_flood() {
	local net=$((RANDOM % 256))
	tally strangers "udp 10.2.$net.0:$RANDOM 192.0.2.1:9 flows $((1 + RANDOM % FLOOD))" \
		"tcp [2001:db8:2::]:$RANDOM [2001:db8:1::]:80 flags S flows $((1 + RANDOM % FLOOD))" \
		"udp 10.3.$net.0:1 192.0.2.1:9 flows 20 size 2000 mtu 1280" \
		"icmp 203.0.113.1 10.3.$net.19 type 3 quote"
}

# Two workers contend for the same outside ports, and the peer answers at random ones.
work_tenants() {
	local port=$((2000 + RANDOM % 40))
	tally tenants "udp 100.65.$((RANDOM % 4)).0:$port 198.51.100.$((RANDOM % 4)):7 flows 100 count 2" \
		"tcp [fd00:64::]:$port [2001:db8:3::]:7 flags S flows 100" \
		"udp 100.65.9.0:$port 198.51.100.1:7 flows 10 size 2000 mtu 1280 backwards" \
		"udp 198.51.100.0:7 203.0.113.200:$port flows 4 count 10" \
		"tcp 198.51.100.0:$RANDOM 203.0.113.201:7 flags S flows 50"
}
work_rival_tenants() { work_tenants; }

work_banned() { tally banned "udp 198.18.0.0:$RANDOM 192.0.2.1:9 flows 500"; }

work_reshape() {
	pick "flows $((MEMBERS + SCALE * (RANDOM % 8000)))" "recent-cache $((RANDOM % 2))" \
		"fixed-bits 6 adaptive-bits 5 selector-bits 5" \
		"fixed-bits 10 adaptive-bits 4 selector-bits 2"
	# shellcheck disable=SC2086 # several words
	flowctl config $picked
	((RANDOM % DELETE_ONE_IN)) || flowctl flow delete dport 7,9,80
}

work_dump() {
	flowctl flow show | awk -v members="$MEMBERS" '$3 ~ /:53$/ { n++; twice += seen[$2]++ }
		END { if (n != members || twice) { print n, "members,", twice, "twice"; exit 1 } }' >&2
}

work_policy() {
	local snat
	pick "" cone "blocks 8 quota 2" "blocks 8 cone"
	snat="nat src 100.65.0.0/16 snat 203.0.113.200 ports 2000-2255 $picked"
	pick "" "rule dport 53 mirror copies snap 64" "rule src 10.2.0.0/17 pass"
	printf '%s\n' "list bad 198.18.0.0/16 198.19.$((RANDOM % 256)).0/24" "pool web 1 2 3" "$picked" \
		"$snat" "nat src fd00:64::/64 masquerade" "nat dst 203.0.113.201 dnat 100.65.0.1" \
		"rule src @bad drop" "rule sport 53 drop" "rule dport 53 mark 7" \
		"rule dport 80 balance web$( ((RANDOM % 2)) || echo " compact")" |
		flowctl apply /dev/stdin || return
	case $((RANDOM % 3)) in
	0) flowctl list add bad "100.64.$((RANDOM % 256)).0/24" ;;
	1) flowctl list load bad - <<<198.18.0.0/15 ;;
	2) flowctl pool delete web 2 ;;
	esac
}

work_listener() {
	timeout $((5 + RANDOM % 10)) flowctl monitor --json 2>/dev/null
	[ $? = 124 ]
}

work_namespace() {
	unshare --net sh -c 'ip link set lo up && ip route add local default dev lo &&
		flowctl start && inject "udp 10.1.0.0:1 192.0.2.1:53 flows 500"'
}

# worker NAME SEED DEADLINE: it leaves its number of turns, or why it failed
worker() {
	local turns=0
	RANDOM=$2
	while ((!turns || SECONDS < $3)); do
		"work_$1" >/dev/null 2>"$TMP/error.$1" || return
		turns=$((turns + 1))
	done
	echo $turns >"$TMP/turns.$1"
}

entries_add_up() {
	read -r held started ended <<<"$(stats flows inserts expirations evictions deletions)"
	((held == started - ${ended// /-}))
}

settle_accounts() {
	local mine strangers banned tenants refused
	mine=$(total members) strangers=$(total strangers) banned=$(total banned) tenants=$(total tenants)
	refused=$((tenants - $(translated) + was_translated))
	check_eq "$1: packets sent are packets seen" "$(stats packets)" \
		$((mine + strangers + banned + tenants))
	check_eq "$1: each left the right way, or was banned" \
		"$(($(marked) - was_marked)) $(($(forwarded) - was_forwarded)) $(stats dropped discarded dropped_leaving | sum)" \
		"$mine $strangers $((banned + refused))"
	check "$1: tenants were translated" test "$refused" -lt "$tenants"
	check_match "$1: and none left as it came" "$(nft list counter inet watch leaks)" "packets 0 "
	check_eq "$1: the members' entries lost no count" \
		"$(flowctl flow show dport 53 | awk 'NR > 1 { sum += $5 + $7 } END { print sum }')" "$mine"
	check "$1: flows held are flows started less flows ended" wait_for entries_add_up
	note "$(flowctl stats --json)"
}

round() {
	local workers=(members rival_members flood banned reshape dump policy listener namespace
		tenants rival_tenants)
	local name pids=()
	rm -f "$TMP"/{sent,turns,error}.*
	was_marked=$(marked) was_forwarded=$(forwarded) was_translated=$(translated)
	load_patient flows=$((2 * MEMBERS)) max_flows=$((SCALE * (8200 + RANDOM % 8000)))
	must flowctl config timeout-udp-one-way $UDP_TIMEOUT timeout-tcp-syn-sent 5
	must work_policy >/dev/null
	must tally members "${members[0]}" "${members[0]} reply" "${members[1]}" "${members[1]} reply"

	for name in "${workers[@]}"; do
		seed=$RANDOM
		worker "$name" "$seed" $((SECONDS + $2)) &
		pids+=($!)
	done
	wait "${pids[@]}"
	for name in "${workers[@]}"; do
		if [ -s "$TMP/turns.$name" ]; then
			pass "$1: $name, $(<"$TMP/turns.$name") turns"
		else
			fail "$1: $name" "$(<"$TMP/error.$name")"
		fi
	done
	settle_accounts "$1"

	inject "udp 10.4.0.0:1 192.0.2.1:9 flows 5000 count 1000" >/dev/null &
	must wait_for stat_is packets -gt "$(stats packets)"
	check "$1: the module unloads under a flood" rmmod cuckooflow
	kill $!
	wait $! 2>/dev/null
}

note "SEED=$SEED"
check "there are two CPUs to race on" test "$(nproc)" -ge 2
RANDOM=$SEED
hold_hook_keys
inject_topology
divert_mark_7
ip_batch init "link add copies type dummy" "link set copies addrgenmode none" "link set copies up"
defer ip link delete copies
ip_batch init "link add outside mtu 65535 type dummy" "link set outside addrgenmode none up" \
	"address add 2001:db8:3::1/128 dev outside nodad" "route add 2001:db8:3::/64 dev outside" \
	"route add 198.51.100.0/24 dev outside" "route add 100.65.0.0/16 dev outside" \
	"route add 203.0.113.200/31 dev outside"
defer ip link delete outside
must nft -f - <<END
table inet watch {
	counter leaks {}
	chain last {
		type filter hook postrouting priority 2147483647
		ip saddr 100.65.0.0/16 counter name leaks
		ip6 saddr fd00:64::/64 counter name leaks
	}
}
END
defer nft delete table inet watch
for ((n = 1, left = STRESS_SECONDS; left > 0 && !tap_failed; n++, left -= ROUND_SECONDS)); do
	round "round $n" $((left < ROUND_SECONDS ? left : ROUND_SECONDS))
done
finish
