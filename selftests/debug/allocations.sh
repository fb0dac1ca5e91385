#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Each of the module's allocations fails in turn. The operation must be refused
# in words and change nothing, or else be done whole. kmemleak looks at the end.
# OPERATIONS names some to run alone, with modprobe last.
. "$(dirname "$0")/../lib.sh"
load_module flows=32
defer rmmod cuckooflow

# kmemleak's own records would double the steps.
{ read -r kmemleak _ && read -r kmemleak_end _; } < <(grep -m1 -A1 ' __alloc_object$' /proc/kallsyms)

# Only a task that asks for it, and only with a module's code on its stack (x86-64)
for kind in /sys/kernel/debug/{failslab,fail_page_alloc}; do
	for knob in task-filter=Y verbose=0 times=-1 probability=100 ignore-gfp-wait=N \
		require-start=0xffffffffa0000000 require-end=0xffffffffff000000 \
		"reject-start=0x${kmemleak:-0}" "reject-end=0x${kmemleak_end:-0}"; do
		must eval "echo ${knob#*=} >$kind/${knob%=*}"
	done
	# These run backwards: the filters must outlast the probability.
	for knob in task-filter=N require-start=0 require-end=0xffffffffffffffff probability=0; do
		defer eval "echo ${knob#*=} >$kind/${knob%=*}"
	done
done
echo 0 >/sys/kernel/debug/fail_page_alloc/min-order
echo N >/sys/kernel/debug/fail_page_alloc/ignore-gfp-highmem

cat >"$TMP/old" <<-EOF
	list bad 198.51.100.0/24 2001:db8:1::/48
	rule addr @bad drop
EOF
echo '10.0.0.0/8 192.0.2.0/24' >"$TMP/rules"
cat >"$TMP/new" <<-EOF
	list bad 192.0.2.128/25 2001:db8:2::/48
	selector exact file rules
	selector rough file rules approximate 4kB
	pool web 1
	pool farm 10.0.2.2:80
	nat dst 203.0.113.1 dnat 10.0.0.3
	nat src 100.64.0.0/10 snat 203.0.113.16/30 blocks 512 cone
	nat out wan0 masquerade
	rule selector rough mirror none0
	rule selector exact mark 1
	rule src @bad drop
	rule dport 80,443 balance web compact
	rule dport 8080 balance farm
	default pass
EOF

in_turn() {
	local began=$SECONDS
	check "$1 survives each failed allocation" fail_alloc "$@"
	note "${out%%$'\n'*}, in $((SECONDS - began)) s"
}

for operation in ${OPERATIONS:-start resize apply list-load list-add restore dump modprobe}; do
	if [ "$operation" = modprobe ]; then
		must cp "$(modinfo -n cuckooflow)" "$TMP/module.ko"
		in_turn modprobe "$TMP/module.ko"
	else
		in_turn "$operation" "$TMP/old" "$TMP/new"
	fi
done
finish
