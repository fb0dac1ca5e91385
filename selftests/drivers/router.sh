#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# NAT and the fast path between real drivers. Either client is once inside and
# once outside, and the ends verify checksums themselves.
#
#	virtio ---- virtio-net ---- init ---- e1000e ---- intel
#	10.0.1.2           10.0.1.1      10.0.2.1       10.0.2.2
#	fd00:1::2         fd00:1::1      fd00:2::1      fd00:2::2
if [ -z "${CUCKOOFLOW_GUEST-}" ]; then
	vm=$(dirname "$0")/../vm
	if ! why=$("${vm%/*}/guest/cables" true 2>&1); then
		echo "1..0 # SKIP this host makes no tap devices: ${why%%$'\n'*}"
		exit
	fi
	exec "$vm" --kernel "${DRIVERS_KERNEL:-6.12}" --cables "$0"
fi
. "$(dirname "$0")/../kernel/lib.sh"

ends=('' virtio intel)
STREAMS=4

# card CABLE END
card() {
	local file
	for file in /sys/class/net/*/address; do
		[ "$(<"$file")" != "52:54:00:00:0$1:0$2" ] || basename "${file%/*}"
	done
}

has_carrier() { [[ $(in_ns "$1" ip link show "$2") = *LOWER_UP* ]]; }

plug_in() {
	local n=$1 end=${ends[$1]}
	ns_add "$end"
	ip_batch init "link set $(card "$n" 1) name $end" "link set $(card "$n" 2) netns $end name card" \
		"address add 10.0.$n.1/24 dev $end" "address add fd00:$n::1/64 dev $end nodad" \
		"address add fe80::1/64 dev $end nodad" "link set $end up"
	ip_batch "$end" "address add 10.0.$n.2/24 dev card" "address add fd00:$n::2/64 dev card nodad" \
		"address add fe80::2/64 dev card nodad" "link set card up" \
		"route add default via 10.0.$n.1" "route add default via fd00:$n::1"
	must in_ns "$end" ethtool -K card gro off >/dev/null
	# The server answers with its peer's address, and then with all that it gets.
	# shellcheck disable=SC2016
	nsenter "--net=/run/netns/$end" socat -b 65536 -t 60 TCP6-LISTEN:5001,fork,reuseaddr,backlog=16 \
		SYSTEM:'echo $SOCAT_PEERADDR; exec cat',nofork &
	nsenter "--net=/run/netns/$end" socat -b 65536 UDP6-RECVFROM:5001,fork PIPE &
}

is_ready() {
	has_carrier "$1" card && has_carrier init "$1" &&
		[ "$(in_ns "$1" ss -Hltun sport 5001 | wc -l)" = 2 ]
}

# offload on|off: the router's cards, and what the ends send
offload() {
	local end features=(tx "$1" sg "$1" tso "$1" gso "$1")
	for end in virtio intel; do
		must ethtool -K $end "${features[@]}" gro "$1" rx-gro-hw "$1" >/dev/null 2>&1
		must in_ns $end ethtool -K card "${features[@]}" >/dev/null
	done
	must ethtool -K intel rx "$1" >/dev/null
	must wait_for is_ready virtio
	must wait_for is_ready intel
}

# streams FROM ADDRESS: the last 32 bits of the address that the server saw, if all data came back
streams() {
	local n jobs=()
	for ((n = 0; n < STREAMS; n++)); do
		in_ns "$1" socat -b 65536 -t 60 -T 60 - "TCP:$2:5001" <"$TMP/data" >"$TMP/echo$n" &
		jobs+=($!)
	done
	wait "${jobs[@]}"
	for ((n = 0; n < STREAMS; n++)); do
		{ read -r peer && cmp -s - "$TMP/data"; } <"$TMP/echo$n" || peer=broken
		echo "${peer: -10:9}"
	done | uniq
}

# It goes as fragments, both ways.
datagram_returns() {
	in_ns "$1" socat -b 65536 -T 5 "OPEN:$TMP/datagram,ignoreeof!!STDOUT" "UDP:$2:5001,readbytes=4000" |
		cmp -s - "$TMP/datagram"
}

checksum_errors() {
	for end in virtio intel; do
		in_ns $end nstat -asz '*InCsumErrors'
	done | awk '/Csum/ { sum += $2 } END { print sum }'
}

# carry NAME INSIDE OUTSIDE: by the numbers of their cables
carry() {
	local inside=${ends[$2]} n=$3
	apply "${path[@]}" "nat out ${ends[n]} masquerade" "rule in ${ends[n]} drop"
	check_eq "$1: IPv4 streams arrive whole, and translated" \
		"$(streams "$inside" "10.0.$n.2")" "0a00:0${n}01"
	check_eq "$1: IPv6 streams too" "$(streams "$inside" "[fd00:$n::2]")" 0000:0001
	check "$1: so does a large datagram" wait_for datagram_returns "$inside" "10.0.$n.2"
}

must modprobe -a virtio_net e1000e
load_patient
set_sysctl init ipv4/ip_forward=1 ipv6/conf/all/forwarding=1
plug_in 1
plug_in 2
must in_ns intel ethtool -K card rx off >/dev/null
head -c 300000 /dev/urandom >"$TMP/data"
head -c 4000 /dev/urandom >"$TMP/datagram"

for offloads in on off; do
	offload $offloads
	path=()
	carry "offloads $offloads, from virtio-net to e1000e" 1 2
	carry "offloads $offloads, from e1000e to virtio-net" 2 1
	path=("fastpath virtio intel")
	fast=$(stats fast)
	carry "offloads $offloads, fast path, from virtio-net to e1000e" 1 2
	carry "offloads $offloads, fast path, from e1000e to virtio-net" 2 1
	check "offloads $offloads: packets took the fast path" stat_is fast -gt $((fast + 100))
done

check_eq "no checksum was wrong" "$(checksum_errors)" 0
check "virtio-net used several queues" \
	test "$(grep -cE 'virtio.*-input' <(awk '$2 + $3 > 0' /proc/interrupts))" -gt 2
check "conntrack was never loaded" test ! -d /sys/module/nf_conntrack
finish
