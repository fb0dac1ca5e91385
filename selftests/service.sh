# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The script that the systemd units run. Source it after kernel/lib.sh.

etc=/etc/cuckooflow state=/var/lib/cuckooflow

# install_service [TREE]: programs in $TMP/bin come before the system's
install_service() {
	mkdir -p "$TMP/bin"
	ln -sf "$(command -v flowctl)" "$TMP/bin"
	sed "s|@PREFIX@|$TMP|" "${1:-$ROOT}/tools/packaging/service" >"$TMP/service"
	mkdir -p $etc
	defer rm -rf $etc $state /run/cuckooflow
	defer service open
}

service() { sh "$TMP/service" "$@"; }

# What a power cut leaves
power_off() {
	local module
	for module in cuckooflow cuckooflow_gate; do
		[ ! -d /sys/module/$module ] || must rmmod $module
	done
	rm -rf /run/cuckooflow
	[ ! -e $state/upgrade/unfinished ] || echo "an earlier boot" >$state/upgrade/unfinished
}

reboot() {
	must service stop >/dev/null
	power_off
	run service "${1:-start}"
}

# passed PACKETS...: how many of them are forwarded, in inject_topology
passed() {
	local before
	before=$(forwarded)
	send "$@"
	echo $(($(forwarded) - before))
}

# Under a policy that drops 10.6.0.0/16: "open", "closed" or "filtering"
box() {
	case $(passed 'udp 10.6.0.1:1 10.0.0.2:53 count 2' 'udp 10.5.0.1:1 10.0.0.2:53') in
	0) echo closed ;;
	1) echo filtering ;;
	*) echo open ;;
	esac
}

# refuse_to_load MODULE...: until `load_again`. Each has one of these parameters, and neither
# value parses. An `install` line would not do: modprobe ignores it for a module with a softdep.
refuse_to_load() {
	mkdir -p /run/modprobe.d
	printf 'options %s flows=refused shut=refused\n' "$@" >/run/modprobe.d/refused.conf
	defer load_again
}

load_again() { rm -f /run/modprobe.d/refused.conf; }
