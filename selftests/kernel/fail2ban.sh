#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The action, under a real fail2ban with a configuration and a log of its own.
#
#	log --> fail2ban --> list bans		inject --> in0 --> init --> out0
. "$(dirname "$0")/lib.sh"
action=$(realpath "$(dirname "$0")/../../tools/packaging/bans/fail2ban.conf")
inject_topology
load_module
cd "$TMP" || exit

mkdir action.d
ln -s "$action" action.d/cuckooflow.conf
cat >fail2ban.conf <<END
[Definition]
loglevel = INFO
logtarget = $TMP/fail2ban.log
syslogsocket = auto
allowipv6 = yes
socket = $TMP/socket
pidfile = $TMP/pid
dbfile = None
dbpurgeage = 1d
END
cat >jail.conf <<END
[DEFAULT]
enabled = true
backend = polling
ignoreself = false
usedns = no
filter =
datepattern = {NONE}
logpath = $TMP/log
maxretry = 2
findtime = 1h
[hour]
failregex = ^bad password from <ADDR>\$
bantime = 1h
action = cuckooflow
[ever]
failregex = ^exploit from <ADDR>\$
bantime = -1
action = cuckooflow[list=worst]
END
: >log

shows() { [[ $(flowctl list show "$1" | xargs) =~ $2 ]]; }

apply "list bans keep" "list worst keep" "rule addr @bans,@worst drop"
fail2ban-server -c "$TMP" -f start >/dev/null &
server=$!
PATIENCE=120 must wait_for grep -qs "Jail 'ever' started" fail2ban.log
printf 'bad password from %s\n' 198.51.100.1{,} 2001:db8::1{,} 198.51.100.2 >>log
printf 'exploit from %s\n' 203.0.113.1{,} >>log

check "two failures ban an address, for the jail's time" wait_for shows bans \
	'^198.51.100.1/32 timeout [0-9hms]+ 2001:db8::1/128 timeout (1h0m0s|5[0-9]m[0-9]+s)$'
check "a ban for good has no timeout" wait_for shows worst '^203.0.113.1/32$'
send "udp 198.51.100.1:1 192.0.2.1:1" "udp 198.51.100.2:1 192.0.2.1:1"
check_eq "only the banned address is dropped" "$(forwarded) $(stats dropped)" "1 1"
must fail2ban-client -s "$TMP/socket" set hour unbanip 198.51.100.1 >/dev/null
check "unbanip lifts that ban" wait_for shows bans '^2001:db8::1/128 [^/]*$'
kill $server
wait $server
check_eq "a fail2ban that stops lifts the rest" "$(flowctl list show bans; flowctl list show worst)" ""
check_eq "and has logged no error" "$(grep ERROR fail2ban.log)" ""
finish
