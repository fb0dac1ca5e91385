#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The service is killed before one of its steps, or the flowctl of that step is, or the disk is
# full. The box must never be open, and the next run must bring the policy back.
# An emulated guest is too slow for more than one kill: `make test-kills` does them all, in uml.
#
#	inject --> in0 --> init --> out0
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../service.sh
. "$ROOT/selftests/service.sh"

# A step is a command that reads or changes the module or the state. Each is logged.
cat >"$TMP/steps" <<-'END'
	step() {
		read -r number <"$STEPS.count"
		echo $((number + 1)) >"$STEPS.count"
		echo "$*" >>"$STEPS.log"
		[ "$number" = "$FATAL" ] || { command "$@"; return; }
		[ "$VICTIM" = flowctl ] || kill -KILL 0
		return 137
	}
	flowctl() { step flowctl "$@"; }
	modprobe() { step modprobe "$@"; }
	rmmod() { step rmmod "$@"; }
	mv() { step mv "$@"; }
	rm() { step rm "$@"; }
END

# doomed VICTIM STEP VERB
doomed() {
	echo 0 >"$TMP/steps.count"
	: >"$TMP/steps.log"
	(STEPS=$TMP/steps VICTIM=$1 FATAL=$2 setsid -w sh "$TMP/doomed" "$3"; :) >/dev/null 2>&1
}

has_flow() { flowctl flow get tcp 10.0.0.1:1 10.0.0.2:80 >/dev/null 2>&1; }

prepare_start() { service stop >/dev/null && power_off; }
prepare_stop() { :; }
prepare_upgrade() { send 'tcp 10.0.0.1:1 10.0.0.2:80'; }

# A boot that dies before it has closed the box has not let the network start either.
judge_start() {
	[ "$(box)" != open ] || ! grep -q '^modprobe cuckooflow$' "$TMP/steps.log" || echo "was open"
	judge_next_boot
}

judge_stop() {
	[ "$(box)" = filtering ] || echo "did not filter"
	judge_next_boot
}

judge_upgrade() {
	[ "$(box)" != open ] || echo "was open"
	service upgrade >/dev/null 2>&1 || echo "could not be run again"
	[ "$(box)" = filtering ] || echo "did not filter afterwards"
	[ "$1" = flowctl ] || has_flow || echo "lost a flow"
}

# With its files spoilt, it has only its own copy to go by.
judge_next_boot() {
	: >$etc/rules
	power_off
	service boot >/dev/null 2>&1 || echo "failed the next boot"
	[ "$(box)" = filtering ] || echo "did not filter at the next boot"
	echo "$rules" >$etc/rules
}

# kill_each VERB VICTIM REGEX: at each step that matches
kill_each() {
	local steps i wrong faults=() tried=0
	"prepare_$1"
	doomed none -1 "$1"
	mapfile -t steps <"$TMP/steps.log"
	for i in "${!steps[@]}"; do
		[[ ${steps[i]} =~ $3 ]] || continue
		"prepare_$1"
		doomed "$2" "$i" "$1"
		wrong=$("judge_$1" "$2" | xargs)
		[ -z "$wrong" ] || faults+=("at '${steps[i]}': $wrong")
		tried=$((tried + 1))
	done
	((tried)) || faults+=("no step matches")
	check_eq "$1, with the $2 killed at $tried of ${#steps[@]} steps" "${faults[*]}" ""
}

load_module
inject_topology
install_service
cat "$TMP/steps" "$TMP/service" >"$TMP/doomed"
must mkdir -p $state
must mount -t tmpfs -o size=1m none $state
defer umount $state
rules='10.6.0.0/16 0.0.0.0/0'
echo "$rules" >$etc/rules
printf '%s\n' 'selector bad file rules' 'rule selector bad drop' >$etc/policy
must service start

if [ -n "${EVERY_STEP-}" ]; then
	for verb in start stop upgrade; do
		kill_each $verb service .
		kill_each $verb flowctl ^flowctl
	done
else
	kill_each upgrade service '^flowctl apply'
fi

cat /dev/zero >$state/filler 2>/dev/null
check_error "on a full disk, an upgrade changes nothing" 1 'nothing was changed' service upgrade
check_eq "and the box goes on" "$(box)" filtering
check_error "a stop says that it saved no flows" 1 'No space' service stop
cat /dev/zero >>$state/filler 2>/dev/null
power_off
check_error "a start says that it kept no copy" 0 'cannot keep a copy' service start
check_eq "and the copy from before still serves" "$(box)$(judge_next_boot)" filtering
finish
