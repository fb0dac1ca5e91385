# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# ../lib.sh, and short ways to ask the module what it holds.
. "${BASH_SOURCE[0]%/*}/../lib.sh"
need_guest

# Settings under which no flow ends by time, however slow the machine
LONG_TIMEOUTS=()
for name in tcp-{syn-sent,syn-recv,one-way,fin-wait,time-wait,close} {udp,sctp}{,-one-way} \
	icmp other fragment; do
	LONG_TIMEOUTS+=("timeout-$name" 3600)
done

# load_patient [PARAMETER...]: load_module with those
load_patient() {
	load_module "$@"
	must flowctl config "${LONG_TIMEOUTS[@]}"
}

# For a test that adds or removes hooks under a flood. The first and the last hook flip a static
# key, and QEMU may go on running the int3 that the kernel puts there for a moment: "Oops: int3".
# Chains in an idle namespace keep the keys on. Only the stock kernels patch their code like this.
hold_hook_keys() {
	[[ $CUCKOOFLOW_GUEST = 6.* ]] || return 0
	ns_add idle
	must in_ns idle nft 'table inet keys {
		chain arriving { type filter hook prerouting priority 0; }
		chain leaving { type filter hook output priority 0; }
	}'
}

# stats KEY...
stats() { json_get "$(flowctl stats --json)" "$@"; }

# stat_is KEY TEST NUMBER: for wait_for, as in `stat_is flows -eq 0`
stat_is() { test "$(stats "$1")" "$2" "$3"; }

# snapshot [FILTER...]: keeps the flows, for `fields` to look through
snapshot() { mapfile -t flows < <(flowctl flow show --json "$@"); }

# fields REGEX KEY...: a line for each flow of the snapshot whose JSON matches
fields() {
	local flow
	for flow in "${flows[@]}"; do
		[[ ! $flow =~ $1 ]] || json_get "$flow" "${@:2}"
	done
}

# on_port PORT KEY...: the same, by destination port
on_port() { fields "\"dport\": ?$1," "${@:2}"; }

count_flows() { flowctl flow show --count "$@"; }

# apply LINE...: a policy
apply() {
	printf '%s\n' "$@" >"$TMP/policy"
	must flowctl apply "$TMP/policy"
}

# Beside inject_topology: what has the mark 7 leaves by out7, not out0.
divert_mark_7() {
	ip_batch init "link add out7 mtu 65535 type dummy" "link set out7 addrgenmode none" \
		"link set out7 up" "route add 0.0.0.0/0 dev out7 table 7" \
		"route add ::/0 dev out7 table 7" "rule add from 0.0.0.0/0 fwmark 7 table 7"
	must ip -6 rule add fwmark 7 table 7
	defer ip -6 rule delete table 7
	defer ip_batch init "link delete out7" "rule delete table 7"
}

marked() { echo "$(</sys/class/net/out7/statistics/tx_packets)"; }

tracker() { json_get "$(flowctl dropin status --json)" tracker; }
dropin_is_on() { flowctl dropin on >/dev/null 2>&1 && [ "$(tracker)" = cuckooflow ]; }

# conntrack goes once the namespaces of earlier tests have. run-tests turns the drop-in off again.
use_dropin() {
	rmmod ip_vs_{rr,wrr,sh,mh} ip_vs nft_synproxy nf_synproxy_core xt_helper nf_conntrack_bridge 2>/dev/null
	must wait_for dropin_is_on
}
