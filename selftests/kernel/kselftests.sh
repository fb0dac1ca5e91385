#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The kernel's own tests of conntrack, NAT and the flowtable, unchanged, under the drop-in.
# Arguments choose among them.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

sources=("$CUCKOOFLOW_CACHE"/source-*/tools/testing/selftests/net/netfilter)
must cd "${sources[-1]}"
use_dropin
defer modprobe -r ipip
[ $# -gt 0 ] || set -- nft_nat.sh nft_flowtable.sh nf_nat_edemux.sh conntrack_icmp_related.sh \
	conntrack_tcp_unreplied.sh conntrack_ipip_mtu.sh
for script; do
	check "$script" "./$script"
	check_eq "$script skips nothing" "$(grep -i 'skip' <<<"$out$err")" ""
done
check "conntrack was never loaded" test ! -d /sys/module/nf_conntrack
finish
