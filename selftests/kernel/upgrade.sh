#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Saving and restoring flows. The initial namespace balances a transfer to an
# address that both servers have, and routes nothing there without a mark:
#
#	                     +---- one   10.0.2.2, 10.9.9.9
#	client ---- init ----+
#	10.0.1.2             +---- two   10.0.3.2, 10.9.9.9
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"

restore() { json_get "$(flowctl restore --json "$1")" restored existing expired no_room; }
flow() { json_get "$(flowctl flow get --json "${@:1:3}")" "${@:4}"; }

load_module
inject_topology
must flowctl apply - <<<'rule dport 80 mark 7'
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 3' 'tcp 10.0.0.1:1 10.0.0.2:80 size 9 reply' \
	'tcp 10.0.0.1:2 10.0.0.2:22 flags FA' 'udp [fd00::9]:3 [fd00::2]:53 size 5 count 2' \
	'tcp 10.1.0.0:4 10.0.0.2:80 flows 1500' 'tcp [fd01::]:4 [fd00::2]:80 flows 1000'
before=$(steady_flows)
check_eq "save counts its flows" "$(json_get "$(flowctl save "$TMP/all" --json)" saved)" 2503
check_eq "the file is private" "$(stat -c %a "$TMP/all")" 600

load_module flows=16
must flowctl config timeout-udp-one-way 1h
head -c -1 "$TMP/all" >"$TMP/cut"
check_error "a cut file is refused" 1 'cut short' flowctl restore "$TMP/cut"
echo -n x >>"$TMP/cut"
check_error "a damaged file is refused" 1 'damaged' flowctl restore "$TMP/cut"
must flowctl config max-flows 1000
check_error "a file too large is refused" 1 'above max-flows' flowctl restore "$TMP/all"
check_eq "none of them changed anything" "$(flowctl flow show --count)" 0

must flowctl config max-flows 100000
check_eq "restore grows the table" "$(restore "$TMP/all")" "2503 0 0 0"
check_eq "restoring again adds nothing" "$(restore "$TMP/all")" "0 2503 0 0"
check_eq "counters, states, values and times survive a reload" "$(steady_flows)" "$before"
send 'tcp 10.0.0.1:2 10.0.0.2:22 flags FA reply'
check_eq "so does half a close" "$(flow tcp 10.0.0.1:2 10.0.0.2:22 state)" time-wait

must flowctl flow flush >/dev/null
send 'tcp 10.0.0.1:1 10.0.0.2:80 reply' 'tcp 10.1.0.0:4 10.0.0.2:80 flags S'
check_eq "a flow that went on before the restore counts as restored" "$(restore - <"$TMP/all")" \
	"2502 1 0 0"
check_eq "it gets back its direction, value and counters" \
	"$(flow tcp 10.0.0.1:1 10.0.0.2:80 src value packets reply_packets reply_bytes)" \
	"10.0.0.1 7 3 2 89"
check_eq "a new connection does not" "$(flow tcp 10.1.0.0:4 10.0.0.2:80 value packets)" "0 1"

must mkdir "$TMP/small"
must mount -t tmpfs -o size=16k none "$TMP/small"
defer umount "$TMP/small"
must flowctl save "$TMP/small/flows" sport 1 >/dev/null
check_error "a full disk is an error" 1 'No space' flowctl save "$TMP/small/flows"
check_eq "that leaves the old file, and no other" \
	"$(ls "$TMP/small") $(flowctl restore --check "$TMP/small/flows")" "flows 1 flow checked"
check_eq "a pipe will do" "$(flowctl save - sport 1,2 | flowctl restore --check -)" "2 flows checked"

must flowctl flow flush >/dev/null
sample=$ROOT/selftests/data/version-1
ahead=$((EPOCHSECONDS - 1767225601))
must date -s @$((1767225600 + 2 * 86400)) >/dev/null
check_eq "flows whose time has run out stay out" "$(restore "$sample.flows")" "0 0 6 0"
must date -s @1767225601 >/dev/null
must flowctl restore "$sample.flows" >/dev/null
check_eq "the sample of version 1 restores" "$(steady_flows)" "$(sort "$sample.json")"
must date -s @$((EPOCHSECONDS + ahead)) >/dev/null

ns_add client one two
veth_add init client 1
ip_batch client "route add default via 10.0.1.1"
ip_batch init "route add blackhole 10.9.9.9"
defer ip route delete blackhole 10.9.9.9
n=0
for server in one two; do
	n=$((n + 1))
	veth_add init $server $((n + 1))
	ip_batch $server "address add 10.9.9.9/32 dev lo" "route add default via 10.0.$((n + 1)).1"
	ip_batch init "rule add fwmark $n table 10$n" "route add 10.9.9.9 via 10.0.$((n + 1)).2 table 10$n"
	defer ip rule delete fwmark $n
	nsenter --net=/run/netns/$server socat -u TCP-LISTEN:80 "CREATE:$TMP/$server" &
done
set_sysctl init ipv4/conf/{all,one,two}/rp_filter=0

# Replies are marked too, so these tables route only the shared address.
balance() { must flowctl apply - <<<"pool web $1"$'\nrule dst 10.9.9.9 balance web'; }
received() { [ -e "$TMP/one" ] && [ "$(stat -c %s "$TMP/one")" -ge "$1" ]; }

balance 1
must mkfifo "$TMP/pipe"
nsenter --net=/run/netns/client socat -u "OPEN:$TMP/pipe" TCP:10.9.9.9:80,retry=60 &
client=$!
head -c 600000 /dev/urandom >"$TMP/data"
exec 3>"$TMP/pipe"
head -c 300000 "$TMP/data" >&3
must wait_for received 300000
must flowctl save "$TMP/balanced" dst 10.9.9.9 >/dev/null
must rmmod cuckooflow
tail -c +300001 "$TMP/data" >&3 &
exec 3>&-
load_module
# With no mark its packets have no route, and so make no flow.
went_on() { [ "$(json_get "$(flowctl stats --json)" discarded)" -gt 0 ]; }
must wait_for went_on
must flowctl restore "$TMP/balanced" >/dev/null
balance "1 drain 2"
check "a balanced transfer outlasts save, rmmod, load and restore" wait "$client"
wait_for received 600000
check "all of it reached its first backend, which takes no new flows" cmp "$TMP/data" "$TMP/one"
finish
