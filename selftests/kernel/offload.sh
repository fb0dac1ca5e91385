#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A merged packet counts as the packets that it is on the wire. The last link has
# no offload, so what nftables counts in the server is the truth.
#
#	client ------------------ init ------------------ server
#	        GSO, GRO or none          never merged
. "$(dirname "$0")/lib.sh"
router_topology
load_patient

set_sysctl init core/netdev_max_backlog=100000
must ethtool -K server tso off gso off >/dev/null
must in_ns server nft -f - <<-END
	table inet wire {
		counter arrived {}
		chain in { type filter hook prerouting priority 0; tcp dport 5001 counter name arrived; }
	}
END
nsenter --net=/run/netns/server socat -b 262144 -u TCP6-LISTEN:5001,fork,reuseaddr /dev/null &
listening() { [[ $(</proc/$!/net/tcp6) = *:1389\ * ]]; }
must wait_for listening

is_closed() {
	snapshot dport 5001
	[ "$(fields . state)" = time-wait ]
}

# A late segment may fall between the two readings, so wait_for repeats them.
agrees() {
	[[ $(in_ns server nft list counter inet wire arrived) =~ packets\ ([0-9]+)\ bytes\ ([0-9]+) ]]
	wire="${BASH_REMATCH[1]} ${BASH_REMATCH[2]}"
	is_closed && [ "$(fields . packets bytes)" = "$wire" ]
}

# transfer NAME ADDRESS BYTES
transfer() {
	must flowctl flow flush >/dev/null
	must in_ns server nft reset counters >/dev/null
	must in_ns client socat -b 262144 -u "/dev/zero,readbytes=$3" "TCP:$2:5001"
	wait_for agrees
	check_eq "$1: packets and bytes as on the wire" "$(fields . packets bytes)" "$wire"
}

# merging NAME ADDRESS BYTES: the same, and the hook did see fewer packets than that
merging() {
	local lookups
	lookups=$(stats hits)
	transfer "$@"
	read -r packets replies <<<"$(fields . packets reply_packets)"
	check "$1: packets were merged" test $(($(stats hits) - lookups)) -lt $((packets + replies - 100))
}

merging "100 MB with GSO" 10.0.2.2 100000000
merging "IPv6 with GSO" "[fd00:2::2]" 5000000
# Some kernels give these a jumbo option, and count it against the next link's MTU.
ip_batch client "link set init gso_max_size 185000"
ip_batch init "link set server mtu 1508"
# However slow the machine, TCP fills them.
set_sysctl client ipv4/tcp_min_tso_segs=100
ip_batch client "route replace default via fd00:1::1 initcwnd 400"
ip_batch server "route replace default via fd00:2::1 initrwnd 400"
must nft -f - <<-END
	table inet big {
		counter seen {}
		chain in { type filter hook prerouting priority 0; meta length > 65575 counter name seen; }
	}
END
defer nft delete table inet big
merging "IPv6 with big TCP" "[fd00:2::2]" 5000000
check_match "some of them were big" "$(nft list counter inet big seen)" "packets [1-9]"
must in_ns client ethtool -K init tso off >/dev/null
must ethtool -K client gro on >/dev/null
echo 1000000 >/sys/class/net/client/gro_flush_timeout
merging "GRO" 10.0.2.2 5000000
must in_ns client ethtool -K init gso off >/dev/null
must ethtool -K client gro off >/dev/null
transfer "100 MB with no offload" 10.0.2.2 100000000

big_tcp() {
	send "tcp [$2]:1000 [$3]:80 size 100000 gso 1000"
	snapshot src "$2"
	check_eq "big TCP with an $1 length of 0" "$(fields . packets bytes)" "100 $((100 * $4))"
}
if [ "$CUCKOOFLOW_GUEST" = 6.1 ]; then
	skip "big TCP" "this kernel's tun device takes no packet so large"
	finish
fi
big_tcp IPv4 192.0.2.1 10.0.2.9 1040
big_tcp IPv6 2001:db8::1 fd00:2::9 1060
finish
