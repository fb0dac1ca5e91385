#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What flowctl sync refuses before it touches the module or the network.
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"

sync_with() { "$FLOWCTL" sync --listen 127.0.0.1:3780 --peer "${2:-127.0.0.2:3780}" --key "$1"; }

umask 077
printf '%031d \n\n' 0 >"$TMP/short"
check_error "a short key" 1 'has 31 bytes, and needs 32' sync_with "$TMP/short"
for mode in 640 604 620; do
	install -m $mode "$TMP/short" "$TMP/open"
	check_error "a key with the mode $mode" 1 'others can read or change' sync_with "$TMP/open"
done
check_error "a missing key" 1 'No such file' sync_with "$TMP/missing"
check_error "a missing option" 2 '--listen is missing' "$FLOWCTL" sync --key x --peer 127.0.0.2
check_error "a peer that is no address" 2 '--peer: ' sync_with x standby:3780
check_error "a peer of the other family" 2 'both be IPv4' sync_with x '[::1]:3780'
check_error "itself as the peer" 2 'the other box' sync_with x 127.0.0.1
finish
