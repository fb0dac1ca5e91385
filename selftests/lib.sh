# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What shell tests share. A test sources this, makes its checks and calls finish:
#
#	. "$(dirname "$0")/../lib.sh"
#	check_eq "one and one" $((1 + 1)) 2
#	finish
#
# Starting a program is slow in a guest, so these helpers start few.

set -u
ROOT=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd)
: "${SHARED:=$ROOT/../shared}"
if [ -n "${CUCKOOFLOW_GUEST-}" ]; then
	FLOWCTL=flowctl
else
	: "${FLOWCTL:=$ROOT/build/flowctl}"
fi
TMP=$(mktemp -d)

tap_count=0 tap_failed=0 deferred=()

# note TEXT...: a comment in the output
note() {
	local text=$*
	echo "# ${text//$'\n'/$'\n# '}"
}

pass() { echo "ok $((++tap_count)) - $1"; }
skip() { echo "ok $((++tap_count)) - $1 # SKIP $2"; }

# fail NAME [DETAIL...]
fail() {
	local detail
	echo "not ok $((++tap_count)) - $1"
	tap_failed=1
	for detail in "${@:2}"; do
		note "$detail"
	done
}

finish() {
	echo "1..$tap_count"
	exit $tap_failed
}

skip_all() {
	skip "${0##*/}" "$1"
	finish
}

# must COMMAND...: a step of the setup; the test ends if it fails
must() {
	"$@" && return
	fail "setup: $*"
	finish
}

# run COMMAND...: sets $status, $out and $err
run() {
	status=0
	"$@" >"$TMP/.out" 2>"$TMP/.err" || status=$?
	out=$(<"$TMP/.out") err=$(<"$TMP/.err")
}

# check NAME COMMAND...: the command succeeds
check() {
	run "${@:2}"
	if [ "$status" = 0 ]; then pass "$1"; else fail "$1" "${*:2}: exit $status" "$out" "$err"; fi
}

# check_eq NAME GOT WANTED
check_eq() {
	if [ "$2" = "$3" ]; then pass "$1"; else fail "$1" "got:    $2" "wanted: $3"; fi
}

# check_match NAME TEXT REGEX
check_match() {
	if [[ $2 =~ $3 ]]; then pass "$1"; else fail "$1" "got:    $2" "wanted: /$3/"; fi
}

# check_error NAME STATUS REGEX COMMAND...: it exits so, and says so on stderr
check_error() {
	run "${@:4}"
	if [[ $status = "$2" && $err =~ $3 ]]; then
		pass "$1"
	else
		fail "$1" "got:    exit $status, $err" "wanted: exit $2, /$3/"
	fi
}

# wait_for COMMAND...: until it succeeds, for at most $PATIENCE seconds
wait_for() {
	local deadline=$((SECONDS + ${PATIENCE:-60}))
	until "$@"; do
		((SECONDS < deadline)) || return 1
		sleep 0.1
	done
}

# json_get JSON KEY...: on one line, the first number or plain string under each key
json_get() {
	local key values=()
	for key in "${@:2}"; do
		if [[ $1 =~ \"$key\":\ ?(\"([^\"]*)\"|([^],}]*)) ]]; then
			values+=("${BASH_REMATCH[2]}${BASH_REMATCH[3]}")
		else
			values+=("no-$key")
		fi
	done
	echo "${values[*]}"
}

# defer COMMAND...: run at exit, the last first. Background jobs are killed before.
defer() { deferred=("${*@Q}" "${deferred[@]}"); }

clean_up() {
	local job step
	for job in $(jobs -p); do
		kill "$job" && kill -CONT "$job"
	done 2>/dev/null
	for step in "${deferred[@]}"; do
		eval "$step"
	done >/dev/null 2>&1
	rm -rf "$TMP"
}
trap clean_up EXIT

# The rest is for guests.

need_guest() {
	[ -n "${CUCKOOFLOW_GUEST-}" ] || skip_all "run it in a guest: selftests/vm $0"
}

# load_module [PARAMETER...]: afresh
load_module() {
	need_guest
	[ ! -d /sys/module/cuckooflow ] || must rmmod cuckooflow
	must modprobe cuckooflow "$@"
}

# in_ns NAMESPACE COMMAND...: "init" is the initial one. A background job needs
# nsenter itself, since killing this function would leave the command running.
in_ns() {
	if [ "$1" = init ]; then "${@:2}"; else nsenter "--net=/run/netns/$1" "${@:2}"; fi
}

# set_sysctl NAMESPACE PATH=VALUE...: paths are under /proc/sys/net, with slashes
set_sysctl() {
	local setting script=
	for setting in "${@:2}"; do
		script+="echo '${setting#*=}' >/proc/sys/net/${setting%%=*} && "
	done
	if [ "$1" = init ]; then must eval "$script :"; else must in_ns "$1" sh -c "$script :"; fi
}

# ip_batch NAMESPACE LINE...: many ip commands by one program
ip_batch() {
	local IFS=$'\n' where=(-n "$1")
	[ "$1" != init ] || where=()
	must ip "${where[@]}" -batch - <<<"${*:2}"
}

# ns_add NAME...
ns_add() {
	local name
	need_guest
	for name; do
		must ip netns add "$name"
		defer ip netns delete "$name"
		ip_batch "$name" "link set lo up"
	done
}

# veth_add NS1 NS2 N: joins them. Each end is named after the other's namespace.
# NS1 gets 10.0.N.1/24 and fd00:N::1/64; NS2 gets .2 and ::2.
veth_add() {
	local ends=("$1" "$2") end dev
	ip_batch init "link add $2 netns ${1/#init/1} type veth peer name $1 netns ${2/#init/1}"
	[ "$1" != init ] || defer ip link delete "$2"
	for end in 1 2; do
		dev=${ends[2 - end]}
		ip_batch "${ends[end - 1]}" "link set $dev addrgenmode none" \
			"address add 10.0.$3.$end/24 dev $dev" \
			"address add fd00:$3::$end/64 dev $dev nodad" \
			"address add fe80::$end/64 dev $dev nodad" "link set $dev up"
	done
}

# The initial namespace routes between two others:
#
#	client ------------------ init ------------------ server
#	10.0.1.2        10.0.1.1        10.0.2.1        10.0.2.2
#	fd00:1::2      fd00:1::1        fd00:2::1      fd00:2::2
router_topology() {
	ns_add client server
	veth_add init client 1
	veth_add init server 2
	ip_batch client "route add default via 10.0.1.1" "route add default via fd00:1::1"
	ip_batch server "route add default via 10.0.2.1" "route add default via fd00:2::1"
	set_sysctl init ipv4/ip_forward=1 ipv6/conf/all/forwarding=1
	defer set_sysctl init ipv4/ip_forward=0 ipv6/conf/all/forwarding=0
}

# What `inject` sends is forwarded to a device that counts and discards it:
#
#	inject --> in0 (tun) --> init --> out0 (dummy)
inject_topology() {
	need_guest
	must modprobe -a tun dummy
	ip_batch init "tuntap add in0 mode tun multi_queue" "link add out0 mtu 65535 type dummy" \
		"link set in0 addrgenmode none multicast off" "link set out0 addrgenmode none" \
		"link set out0 up" "route add 0.0.0.0/0 dev out0" "route add ::/0 dev out0"
	set_sysctl init ipv{4,6}/neigh/default/gc_thresh3=1000000
	defer ip_batch init "link delete in0" "link delete out0"
	set_sysctl init ipv4/ip_forward=1 ipv6/conf/all/forwarding=1
	defer set_sysctl init ipv4/ip_forward=0 ipv6/conf/all/forwarding=0
}

# claim_everything NAMESPACE: what `inject` sends there is for that host, whatever its TTL, and so
# starts a flow. The host has no route for its answers.
claim_everything() {
	ip_batch "$1" "link set lo up" "route add local 0.0.0.0/0 dev lo table 9" \
		"route add local ::/0 dev lo table 9" "rule add from 0.0.0.0/0 iif in0 table 9"
	must in_ns "$1" ip -6 rule add iif in0 table 9
	[ "$1" = init ] || return 0
	defer ip_batch init "rule delete table 9" "route flush table 9"
	defer ip -6 rule delete table 9
	defer ip -6 route flush table 9
}

# The packets that have left by out0
forwarded() { echo "$(</sys/class/net/out0/statistics/tx_packets)"; }

# send PACKETS...: inject, quietly
send() { inject "$@" >/dev/null || must false inject "$@"; }

# The flows as JSON, in order, and without what the clock alone changes
steady_flows() { flowctl flow show --json | sed -E 's/,"left":[0-9]+//' | sort; }
