#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
#	inject --> in0 --> init --> out0
#	                     |
#	              flowctl monitor
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"

# listen NAME ARGUMENT...: sets $pid
listen() {
	flowctl monitor "${@:2}" >"$TMP/$1" 2>"$TMP/$1.err" &
	pid=$!
	must wait_for grep -qs listening "$TMP/$1.err"
}

# end PID: sets $status
end() {
	status=0
	kill "$1"
	wait "$1" || status=$?
}

heard() { grep -q "$2" "$TMP/$1"; }
group() { genl ctrl get name cuckooflow | sed -n 's/.*ID-\(0x[0-9a-f]*\) *name: events.*/\1/p'; }
counter() { json_get "$(flowctl stats --json)" "$@"; }

# ending SPORT: the reason and the counters of that flow's end
ending() {
	json_get "$(grep "\"end\".*\"sport\":$1," "$TMP/all")" reason packets bytes reply_packets reply_bytes
}

load_module
inject_topology
send 'udp 10.0.0.1:1 10.0.0.2:53'
must flowctl flow flush >/dev/null
check_eq "with no listener, no event is raised" "$(counter events)" 0
check_error "a user may not listen" 1 'permission denied' \
	setpriv --reuid 65534 flowctl monitor
check_error "nor join the group by other means" 1 'Operation not permitted' \
	setpriv --reuid 65534 /usr/bin/python3 -ISc "import _socket as s
s.socket(s.AF_NETLINK, s.SOCK_RAW, 16).setsockopt(270, 1, $(group))"

listen all --json
all=$pid
listen some --ends --limit 1 proto tcp dport 80
some=$pid
must flowctl config timeout-udp 1 timeout-tcp-close 1
send 'udp [fd00::1]:2 [fd00::2]:53 size 10 count 2' 'udp [fd00::1]:2 [fd00::2]:53 size 50 reply' \
	'tcp 10.0.0.1:3 10.0.0.2:80 flags S' 'tcp 10.0.0.1:3 10.0.0.2:80 flags RA reply' \
	'tcp 10.0.0.1:4 10.0.0.2:22 count 5'
must wait_for heard all '"timeout"'
must wait_for heard all '"closed"'
must flowctl flow delete dport 22 >/dev/null
must flowctl config max-flows 8
send 'udp 10.1.0.0:5 10.0.0.2:53 flows 20'
end "$all"
check_eq "a signal ends the monitor well" "$status" 0
check_eq "a start has the first packet" \
	"$(json_get "$(grep -m1 '"sport":3,' "$TMP/all")" event src dst dport packets state)" \
	"start 10.0.0.1 10.0.0.2 80 1 syn-sent"
check_eq "a timeout has the final counters" "$(ending 2)" "timeout 2 116 1 98"
check_eq "so has a close" "$(ending 3)" "closed 1 40 1 40"
check_eq "so has a deletion" "$(ending 4)" "deleted 5 200 0 0"
check_eq "every eviction is an event" "$(grep -c evicted "$TMP/all")" "$(counter evictions)"
check "a limit ends the monitor" wait "$some"
check_match "a filter picks its events" "$(<"$TMP/some")" \
	$'^TIME +EVENT +PROTO[^\n]*\n[0-2][0-9]:[0-5][0-9]:[0-6][0-9] closed +tcp +10.0.0.1:3 +10.0.0.2:80 +close +1 +40 +1 +40 [ 0-9]*$'

before=$(counter events)
send 'udp 10.2.0.0:5 10.0.0.2:53 flows 20'
check_eq "events stop with the last listener" "$(counter events)" "$before"

must flowctl config flows 100000 timeout-udp-one-way 1h
must flowctl flow flush >/dev/null
send 'udp 10.16.0.0:5 10.0.0.2:53 flows 100000'
listen slow --json --buffer 256KiB
slow=$pid
listen roomy --starts
roomy=$pid
kill -STOP "$slow" "$roomy"
must flowctl flow flush >/dev/null
kill -CONT "$slow" "$roomy"
check "a listener that was stopped says that it lost events, unprompted" wait_for heard slow lost
send 'udp 10.0.0.1:6 10.0.0.2:53'
check "and goes on" wait_for heard slow '"sport":6,'
end "$slow"
check_eq "received and lost make up the 100,000 ends" \
	"$(awk -F'[:}]' '/"end"/ { n++ } /"lost"/ { n += $3 } END { print n }' "$TMP/slow")" 100000
end "$roomy"
check_match "the usual buffer loses none" "$(<"$TMP/roomy.err")" '100001 events received, 0 lost'

listen last --json
must rmmod cuckooflow
status=0
wait "$pid" || status=$?
check_match "unloading ends the monitor" "$status $(<"$TMP/last.err")" '^1 .*was unloaded'
check "after the last flow's end" heard last '"deleted".*"sport":6,'

name="a user's socket in the group"
if [[ $(uname -r) = 6.[1-7].* ]]; then
	skip "$name hears nothing" "a module cannot tell before Linux 6.8"
	finish
fi
load_module
# A user gets there by joining the number while no family has it. Some kernels refuse that,
# so here the user opens the socket and root joins.
coproc user {
	exec /usr/bin/python3 -ISuc "import posix, _socket as s
posix.seteuid(65534)
sock = s.socket(s.AF_NETLINK, s.SOCK_RAW | s.SOCK_NONBLOCK, 16)
posix.seteuid(0)
sock.bind((0, 0)); sock.setsockopt(270, 1, $(group)); input('joined\n')
try: print(len(sock.recv(9999)), 'bytes')
except BlockingIOError: print('nothing')
input()"
}
must read -r -u "${user[0]}"
# A command makes the module look for listeners.
must flowctl stats >/dev/null
send 'udp 10.0.0.1:7 10.0.0.2:53'
check_eq "$name is no listener" "$(counter events)" 0
listen beside --limit 1
send 'udp 10.0.0.1:8 10.0.0.2:53'
must wait "$pid"
echo >&"${user[1]}"
read -r -u "${user[0]}"
check_eq "and hears nothing when there is one" "$REPLY" nothing
finish
