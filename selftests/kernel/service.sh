#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What the systemd units run, through a reboot, a bad feed and an upgrade.
#
#	inject --> in0 --> init --> out0
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../service.sh
. "$ROOT/selftests/service.sh"

running() { flowctl config; flowctl policy show | sed 's/#.*//'; steady_flows; }
value() { json_get "$(flowctl flow get --json tcp 10.0.0.1:1 10.0.0.2:80)" value packets; }
settings() { flowctl config show "$@" | xargs; }

# manual REGEX: the lines of examples in the manual that match
manual() { sed -n 's/^    //p' "$ROOT/Documentation/install.md" | grep -E "^$1"; }

load_module
inject_topology
install_service
check "with no files, it only tracks" service start

printf '\xef\xbb\xbf# Room\r\nmax-flows 200k\r\nstage filter # late\r\n' >$etc/settings
echo 10.6.0.0/16 >$etc/feed
cat >$etc/policy <<-END
	list bad file feed
	list banned
	set timeout-icmp 77
	pool web 1
	rule src @bad,@banned drop
	rule dport 80 balance web
END
check "reload applies the files" service reload
send 'tcp 10.0.0.1:1 10.0.0.2:80 count 2'
sed -i 's/web 1/web 1 drain 2 3/' $etc/policy
reboot
send 'tcp 10.0.0.1:1 10.0.0.2:80'
check_eq "a flow keeps its backend and counters through a reboot" "$status $(value)" "0 1 3"
check_eq "the settings are back" "$(settings max-flows stage)" "max-flows 200000 stage filter"

must flowctl pool drain web 2
must flowctl list add banned 10.7.0.1 >/dev/null
echo 10.8.0.0/16 >$etc/feed
check_eq "the timer's command loads the lists that have files" \
	"$(flowctl list reload $etc/policy; flowctl list show bad)" $'bad: 1 loaded\n10.8.0.0/16'
check_match "it undoes no drain and no ban" "$(flowctl pool show; flowctl list show banned)" \
	'2 +1 draining.*10.7.0.1/32'

before=$(running)
check "an upgrade" service upgrade
check_eq "loads the module afresh" "$(json_get "$(flowctl stats --json)" tracked)" 0
check_eq "and keeps settings, flows and the policy as it ran" "$(running)" "$before"
check_eq "the policy's own settings stay its own" "$(settings timeout-icmp) $(settings --base timeout-icmp)" \
	"timeout-icmp 77 timeout-icmp 30"
must flowctl apply $etc/policy --confirm 600 >/dev/null 2>&1
check_error "it does not make a policy on trial permanent" 1 confirm service upgrade
must flowctl confirm

send 'udp 10.1.0.0:1 10.0.0.2:53 flows 3000'
mkfifo "$TMP/pager"
flowctl flow show --json 2>/dev/null | { read -r _ <"$TMP/pager"; sleep 1; cat >/dev/null; } &
must wait_for grep -qx 1 /sys/module/cuckooflow/refcnt
check_error "a listing that is not read stops an upgrade" 1 'waiting to be read.*nothing was changed' \
	service upgrade
check_eq "and the box filters as before" \
	"$(passed 'udp 10.8.0.1:1 10.0.0.2:53 count 2' 'udp 10.5.0.1:1 10.0.0.2:53')" 1
(wait_for test -e $state/upgrade/unfinished; echo >"$TMP/pager") &
check "one that is read in time only delays it" service upgrade
must flowctl flow flush dport 53 >/dev/null

echo '<html>503</html>' >$etc/feed
check_error "a bad feed fails a reload of lists" 1 feed flowctl list reload $etc/policy
check_eq "and changes nothing" "$(flowctl list show bad)" 10.8.0.0/16
reboot
check_match "at boot it fails the unit" "$status $err" '^1 .*last good one is in force'
check_eq "which leaves no gap in the firewall" "$(flowctl list show bad)" 10.6.0.0/16

echo 10.9.0.0/16 >$etc/feed
echo 'max-flows many' >$etc/settings
echo damaged >/var/lib/cuckooflow/flows
must rmmod cuckooflow
run service start
check_eq "nor do bad settings and a damaged file of flows" "$status $(flowctl list show bad)" \
	"1 10.9.0.0/16"
check_eq "the last good settings serve then" "$(settings stage)" "stage filter"

echo 10.6.0.0/16 >$etc/feed
run service reload
check_eq "a reload with bad settings applies the policy, and fails" "$status $(box)" "1 filtering"
printf 'stage filter\r\ntimeout-udp 99\r\n' | iconv -t UTF-16 >$etc/settings
must service reload
check_eq "a setting that leaves the file gets its default back" \
	"$(settings max-flows stage timeout-udp)" "max-flows 1048576 stage filter timeout-udp 99"
must flowctl stop
run service reload
check_eq "after 'flowctl stop', a reload filters again" "$status $(box)" "0 filtering"

echo '10.7.0.0/16 0.0.0.0/0' >"$etc/my rules"
printf '%s\n' 'selector s file "my rules"' 'rule selector s drop' 'rule src 10.6.0.0/16 drop' \
	>$etc/policy
must service reload
: >"$etc/my rules"
selected() { passed 'udp 10.7.0.1:1 10.0.0.2:53'; }
run service upgrade
check_eq "an upgrade keeps a selector whose file is empty by now" "$status $(selected)" "0 0"
reboot boot
check_eq "and so does a boot, drop rules and all" "$status $(selected) $(box)" "0 0 filtering"

printf '%s\n' 'list bans keep' 'list other' >>$etc/policy
echo '10.7.0.0/16 0.0.0.0/0' >"$etc/my rules"
must service reload
must flowctl list add bans 192.0.2.1 192.0.2.2 >/dev/null
must flowctl list add other 192.0.2.3 timeout 1h >/dev/null
banned() { { flowctl list show bans; flowctl list show other; } | cut -d' ' -f1,2 | xargs; }
must service stop >/dev/null
must flowctl list delete bans 192.0.2.2 >/dev/null
must service start >/dev/null
must flowctl list add other 192.0.2.3 timeout 1h >/dev/null
reboot
check_eq "bans outlast a reboot, and a restart brings back none that was lifted" "$(banned)" \
	"192.0.2.1/32 192.0.2.3/32 timeout"

ns_add tenant
must in_ns tenant flowctl start
must in_ns tenant flowctl apply - <<<'rule dport 23 drop'
must in_ns tenant flowctl flow add tcp 10.0.0.1:1 10.0.0.2:80
refuse_to_load cuckooflow
check_error "if the new module does not load, the upgrade says how to go on" 1 \
	"stays closed.*service upgrade'.*service open'" service upgrade
check_eq "and the box stays closed" "$(box) $(passed 'udp [fd00::9]:1 [fd00::2]:53')" "closed 0"
check_match "which the status says" "$(modprobe -C /dev/null cuckooflow; flowctl status)" closed:
check "loopback works" sh -c 'ping -qc1 127.0.0.1 && ping -qc1 ::1'
must ip -n tenant address add 192.0.2.1/32 dev lo
run in_ns tenant ping -qc1 -W0.2 192.0.2.1
check_eq "as does any other namespace that tracked" "$status" 1
load_again
run service upgrade
check_eq "run again, it finishes" "$status $(selected) $(box)" "0 0 filtering"
check_eq "with the bans" "$(banned)" "192.0.2.1/32 192.0.2.3/32 timeout"
check_match "in the other namespace too" \
	"$(in_ns tenant sh -c 'flowctl policy show; flowctl flow show --count dport 80')" \
	'dport 23 drop.*1$'

refuse_to_load cuckooflow cuckooflow_gate
reboot boot
check_eq "a boot with neither module fails, and forwards nothing" "$status $(box)" "1 closed"
must service open
check_eq "until it is told to" "$(box)" open
load_again

rm -r "${etc:?}" "${state:?}"
must modprobe cuckooflow
must mkdir "$TMP/work"
must cd "$TMP/work"
echo 10.6.0.0/16 >bad.txt
printf '%s\n' 'list bad file bad.txt' 'rule addr @bad drop' >new.policy
must sh -ec "$(manual 'sudo .*(/etc/cuckooflow|confirm)' | sed 's/^sudo //')" >/dev/null
rm bad.txt
power_off
run service boot
check_eq "the manual's steps for boot work with a feed's relative name" "$status $(box)" \
	"0 filtering"

cat >"$TMP/answer" <<-'END'
	read -r _ path _
	while read -r line && [ ${#line} -gt 1 ]; do :; done
	case $path in
	/good) printf 'HTTP/1.0 200 OK\r\n\r\n10.8.0.0/16\n' ;;
	/moved) printf 'HTTP/1.0 302 Found\r\nLocation: /good\r\n\r\n<a href=/good>Moved</a>' ;;
	/login) printf 'HTTP/1.0 302 Found\r\nLocation: /page\r\n\r\n' ;;
	/page) printf 'HTTP/1.0 200 OK\r\n\r\n<html>Please log in</html>' ;;
	/error) printf 'HTTP/1.0 503 Busy\r\n\r\n10.9.0.0/16\n' ;;
	/stall) printf 'HTTP/1.0 200 OK\r\n\r\n10.9.0.0/16\n'; read -r _ ;;
	esac
END
socat TCP-LISTEN:8080,bind=127.0.0.1,fork,reuseaddr "EXEC:sh $TMP/answer" 2>/dev/null &
must wait_for grep -q 0100007F:1F90 /proc/net/tcp

# download PATH [SECONDS]: by the manual's recipe; prints the feed
download() {
	no_proxy='*' sh -ec "$(manual ExecStartPre= | sed "s/^ExecStartPre=//
		s|https://[^ ]*|http://127.0.0.1:8080/$1|; s/--max-time [0-9]*/--max-time ${2:-60}/")" \
		>/dev/null 2>&1
	cat $etc/bad.txt
}
check_eq "the manual's download keeps the feed after an error page, a redirect to one, or a stall" \
	"$({ download error; download login; download stall 1; } | uniq)" 10.6.0.0/16
check_eq "and follows a feed that has moved" "$(download moved)" 10.8.0.0/16
finish
