#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
#	inject --> in0 --> init --> out0
#	                     |
#	              flowctl export --lo--> nfcapd, socat
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"
# shellcheck source=../collector.sh
. "$ROOT/selftests/collector.sh"

# keep_sending PACKETS COMMAND...: until the command succeeds
keep_sending() { send "$1" && "${@:2}"; }

load_module
inject_topology
must flowctl apply - <<<'rule port 4739 pass'

send 'tcp 10.0.0.1:1 10.0.0.2:80 count 7'
start_nfcapd first
start_export udp 127.0.0.1 --active 1 --idle 1h
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 3' 'tcp 10.0.0.1:1 10.0.0.2:80 size 60 count 2 reply' \
	'udp [fd00::1]:2 [fd00::2]:53 count 4' 'udp [fd00::1]:2 [fd00::2]:53 size 52 reply'
check "a live flow is reported at its active timeout" wait_for decoded first 2
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 10' 'udp [fd00::1]:2 [fd00::2]:53' \
	'udp 10.1.0.0:3 10.0.0.2:9 flows 300'
must flowctl save "$TMP/flows" port 80,53 >/dev/null
must flowctl flow flush >/dev/null
must flowctl restore "$TMP/flows" >/dev/null
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 100'
check "a signal ends the export well" stop "$exporter"
start_export udp 127.0.0.1
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 1000'
must rmmod cuckooflow
wait "$exporter"
check_match "unloading ends the export" "$? $(<"$TMP/export")" '^1 .*was unloaded'
stop_nfcapd
check_eq "totals are exact through timeouts, ends, a restore, a restart and an unload" \
	"$(totals first)" "1:1113/44520 2:5/240 3:300/8400 53:1/100 80:2/200"

load_module
must flowctl apply - <<<'rule port 4739 pass'
start_export udp 127.0.0.1:4739 --active 1 --refresh 2
check "an absent collector gets a warning" wait_for grep -q refused "$TMP/export"
for collected in late again; do
	start_nfcapd $collected
	check "a collector that starts $collected decodes" \
		wait_for keep_sending 'udp 10.0.0.1:4 10.0.0.2:9' decoded $collected 4
	stop_nfcapd
done
stop "$exporter"

# A basic record's last bytes are its ports, its protocol and its reason.
has_record() { [[ $(od -An -v -tx1 "$TMP/$1" | tr -d ' \n') = 000a????????????00000000????????0002*$2* ]]; }
start_export tcp 127.0.0.1 --idle 1 --basic
for port in 5 6; do
	send "udp 10.0.0.1:$port 10.0.0.2:9"
	socat -u TCP-LISTEN:4739,bind=127.0.0.1,reuseaddr - >"$TMP/tcp$port" &
	[ $port = 5 ] || send 'udp 10.0.0.1:7 10.0.0.2:9'
	check "TCP: a new collector gets templates, record 0, and what waited for it" \
		wait_for has_record tcp$port 000${port}00091101
	stop $!
done
stop "$exporter"

must flowctl flow flush >/dev/null
start_nfcapd kinds
start_export udp 127.0.0.1
send 'icmp 10.0.0.1 10.0.0.2 type 8' 'icmp 10.0.0.1 10.0.0.2 type 0 reply' \
	'tcp 10.0.0.1:21 10.0.0.2:80 flags S' 'icmp 10.0.0.2 10.0.0.5 type 3 code 3' \
	'udp 10.0.0.1:22 10.0.0.2:9' 'icmp 10.0.0.2 10.0.0.1 type 3 code 3 quote'
stop "$exporter"
stop_nfcapd
way="$(</sys/class/net/in0/ifindex) $(</sys/class/net/out0/ifindex)"
back="${way#* } ${way% *}"
check_eq "nfdump shows ICMP types, TCP flags and devices, and every packet" \
	"$(nfdump -R "$TMP/kinds" -qN -o 'fmt:%pr %sa %dp %flg %in %out %pkt' | awk '{ $1 = $1 } 1' | sort)" \
	"1 10.0.0.1 8.0 ........ $way 1
1 10.0.0.2 0.0 ........ $back 1
1 10.0.0.2 3.3 ........ $way 1
17 10.0.0.1 9 ........ $way 1
17 10.0.0.2 22 ........ $back 1
6 10.0.0.1 80 ......S. $way 1"

# IpReasmReqds: loopback reassembles what it fragments.
fragments() { awk '$1 == "Ip:" && $2 + 0 { print $15 }' /proc/net/snmp; }
before=$(fragments)
must ip route add local 127.0.0.9 dev lo mtu 700 table local
must flowctl flow flush >/dev/null
start_export udp 127.0.0.9
send 'udp 10.1.0.0:3 10.0.0.2:9 flows 100'
stop "$exporter"
ip route del local 127.0.0.9 table local
check_eq "no message is fragmented on a narrow path" "$(fragments)" "$before"

# Each file must begin with templates and sequence number 0, and hold its own port's record.
holds_only() { has_record "$1" "00${2}000911" && ! has_record "$1" "00${3}000911"; }
log=$TMP/log
start_export file "$log" --basic --idle 1 proto udp
send 'udp 10.0.0.1:17 10.0.0.2:9'
must wait_for holds_only log 11 12
mv "$log" "$log.1" && touch "$log"
kill -HUP "$exporter"
send 'udp 10.0.0.1:18 10.0.0.2:9'
check "rotation: the file that logrotate makes decodes by itself" wait_for holds_only log 12 11
cp "$log" "$log.2" && : >"$log"
send 'udp 10.0.0.1:19 10.0.0.2:9'
check "and so does one that it empties" wait_for holds_only log 13 12
mv "$log" "$log.3"
send 'udp 10.0.0.1:20 10.0.0.2:9'
stop "$exporter"
check "and one that it leaves to the exporter" holds_only log 14 13
check "a file that was moved gets no more" holds_only log.1 11 12

# The clock jumps 50 days ahead in mid-flow.
must flowctl flow flush >/dev/null
start_nfcapd step
start_export udp 127.0.0.1 --active 1
send 'udp 10.0.0.1:8 10.0.0.2:9 count 2'
must wait_for decoded step 8
defer date -s '-50 days'
must date -s '+50 days' >/dev/null
stepped=$EPOCHSECONDS
send 'udp 10.0.0.1:8 10.0.0.2:9 count 3' 'udp 10.0.0.1:10 10.0.0.2:9'
must wait_for decoded step 10
check_eq "a step of the clock expires no flow" \
	"$(json_get "$(flowctl flow get udp 10.0.0.1:8 10.0.0.2:9 --json)" packets)" 5
stop "$exporter"
stop_nfcapd
check_eq "and changes no total" "$(totals step)" "8:5/140 10:1/28"
check_eq "records have the time before it, then the time after" \
	"$(nfdump -R "$TMP/step" -qN -o 'fmt:%ter' 'src port 8' |
		awk -v t="$stepped" '{ printf "%.0f\n", ($1 - t) / 86400 + 100 }' | uniq | xargs)" "50 100"
finish
