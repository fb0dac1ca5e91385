#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The drop-in under stress, for $STRESS_SECONDS: floods, while rules are replaced, namespaces come
# and go, flows are listed and flushed, and the tracker is reloaded. Then again, with the modules'
# allocations failing at random.
#
#	inject --> in0 --> init --> out0
#
# Every ruleset drops the banned and translates the tenants, and a chain behind them counts any
# that get through as they came.
. "$(dirname "$0")/../kernel/lib.sh"

: "${STRESS_SECONDS:=30}" "${SEED:=1}"

pick() { picked=${*:1 + RANDOM % $#:1}; }

ruleset() {
	local snat
	pick "masquerade" "snat ip to 203.0.113.1-203.0.113.4:2000-2100" "masquerade random"
	snat=$picked
	pick "" "flow add @fast" "ct original packets > 2 ct mark set 2" "udp dport 8 reject" "udp dport 8 queue num 9 bypass"
	cat <<-END
		table inet rules
		delete table inet rules
		table inet rules {
			flowtable fast { hook ingress priority 0; devices = { in0, out0 }; }
			chain dnat_ { type nat hook prerouting priority -100; ip daddr 203.0.113.9 dnat ip to 10.3.0.1; }
			chain snat_ { type nat hook postrouting priority 100
				ip saddr 100.65.0.0/16 meta l4proto { tcp, udp } $snat; }
			chain forward_ { type filter hook forward priority 0
				ct state invalid drop; ip saddr 198.18.0.0/16 ct state new drop; ct state new ct mark set 1
				$picked
			}
		}
	END
}

work_flood() {
	local port=$((2000 + RANDOM % 40))
	inject "udp 100.65.$((RANDOM % 4)).0:$port 198.51.100.1:$((7 + RANDOM % 2)) flows 100 count 3" \
		"udp 198.51.100.1:7 203.0.113.1:$port count 10" "udp 198.18.0.0:$RANDOM 192.0.2.1:9 flows 100 count 2" \
		"tcp [fd00:64::]:$port [2001:db8:3::]:7 flags S flows 100" "tcp 10.4.0.0:$RANDOM 203.0.113.9:7 flags S flows 50" \
		"udp 100.65.9.0:$port 198.51.100.1:7 flows 10 size 2000 mtu 1280" "icmp 192.0.2.7 203.0.113.1 type 3 quote"
}
work_rival_flood() { work_flood; }
work_rules() { ruleset | nft -f -; }
work_tool() { conntrack -L && conntrack -C && { ((RANDOM % 2)) || conntrack -F; }; }
work_listener() { timeout 5 conntrack -E || :; }
work_reload() { sleep $((2 + RANDOM % 8)); rmmod cuckooflow; modprobe cuckooflow flows=512 max_flows=2000; }

work_namespace() {
	unshare --net sh -c 'ip link set lo up && ip route add local default dev lo &&
		nft "table ip t { chain c { type nat hook output priority 0; udp dport 53 redirect to :54; }; }" &&
		echo query | socat -u - UDP:192.0.2.1:53'
}

# worker NAME SEED: it leaves the number of turns that succeeded
worker() {
	local turns=0 end=$((SECONDS + STRESS_SECONDS / 2))
	RANDOM=$2
	[ -z "$failing" ] || echo 1 >/proc/self/make-it-fail
	while ((SECONDS < end || !turns && SECONDS < end + 120)); do
		! "work_$1" >/dev/null 2>"$TMP/error.$1" || turns=$((turns + 1))
	done
	echo $turns >"$TMP/turns.$1"
}

round() {
	local name pids=() before
	before=$(forwarded)
	for name in "${@:2}"; do
		worker "$name" "$RANDOM" &
		pids+=($!)
	done
	wait "${pids[@]}"
	for name in "${@:2}"; do
		check_match "$1: $name" "$(<"$TMP/turns.$name") turns $(<"$TMP/error.$name")" '^[1-9]'
	done
	check "$1: packets were forwarded" test "$(forwarded)" -gt "$before"
	check_match "$1: none that the rules drop or translate left as it came" "$(nft list counter inet watch leaks)" "packets 0 "
}

note "SEED=$SEED"
RANDOM=$SEED
load_module flows=512 max_flows=2000
use_dropin
inject_topology
ip_batch init "address add 203.0.113.1/32 dev out0"
defer nft flush ruleset
must nft 'table inet watch { counter leaks {}; chain last { type filter hook postrouting priority 2147483647
	ip saddr { 100.65.0.0/16, 198.18.0.0/16 } counter name leaks; }; }'
must work_rules
failing=
round "all at once" flood rival_flood rules tool listener reload namespace

if [ -d /sys/kernel/debug/failslab ]; then
	failing=1
	for knob in task-filter=Y verbose=0 times=-1 ignore-gfp-wait=N require-start=0xffffffffa0000000 \
		require-end=0xffffffffff000000 probability=2; do
		echo "${knob#*=}" >"/sys/kernel/debug/failslab/${knob%=*}"
	done
	round "with failing allocations" flood rules tool namespace
	for knob in probability=0 task-filter=N require-start=0 require-end=0xffffffffffffffff; do
		echo "${knob#*=}" >"/sys/kernel/debug/failslab/${knob%=*}"
	done
fi
finish
