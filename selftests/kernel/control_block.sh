#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Other tests once more, while the module overwrites skb->cb between its hooks: with 1 zeros,
# 2 random bytes, or 3 another packet's. With EVERY_WAY=1, each test meets all three.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

switch=/sys/module/cuckooflow/parameters/scramble_cb

passes() { "$ROOT/selftests/kernel/$1" >"$TMP/tap" 2>&1 || ! grep -v '^ok' "$TMP/tap" | sed 's/^/# /'; }

load_module flows=4096
while read -r ways test; do
	for way in $([ -z "${EVERY_WAY-}" ] && echo "${ways//[,-]/ }" || echo 1 2 3); do
		must tee $switch <<<"$way" >/dev/null
		check "$test passes with scramble_cb=$way" passes "$test"
	done
done <<-END
	3 nat.py
	1 translation.py
	2 differential.py
	- backends.py
	- beside.py
	- clients.py
	- flow_paths.py
	- ipsec.py
	- layers.py
	- real_devices.py
	- stack.py
	- topologies.py
END
must tee $switch <<<0 >/dev/null
finish
