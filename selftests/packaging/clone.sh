#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Build the last commit in a fresh clone, install it, and use it with the clone out of reach.

# A guest has its own /tmp.
export TMPDIR=/var/tmp
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"

clone=$TMP/clone root="$TMP/new root"
installed=$root/opt/cf/bin/flowctl
capture=$ROOT/selftests/fuzz/seeds/capture/ethernet.pcap
unset MAKEFLAGS MAKELEVEL

in_clone() { make -s -C "$clone" "-j$(nproc)" "KDIR=$kernel/build" "DESTDIR=$root" PREFIX=/opt/cf "$@"; }

git -C "$ROOT" rev-parse HEAD >/dev/null 2>&1 || skip_all "this is no git checkout"
kernel=$("$ROOT/selftests/kernels/build" 6.12) || must false kernels/build
must git clone -q "file://$ROOT" "$clone"
must git -C "$clone" checkout -q "$(git -C "$ROOT" rev-parse HEAD)"
check "make" in_clone
check "make install" in_clone install install-dkms
check_eq "they leave the clone clean" "$(git -C "$clone" status --porcelain)" ""
check_eq "no placeholder is left unfilled" "$(grep -rIl '@PREFIX@\|@RELEASE@' "$root")" ""
check "the units name the prefix" \
	grep -q '=/opt/cf/libexec/cuckooflow/service boot' "$root/opt/cf/lib/systemd/system/cuckooflow.service"

mv "$clone" "$TMP/away"
check_match "flowctl replays a capture" "$("$installed" replay "$capture")" '[1-9][0-9]* flows'
# shellcheck disable=SC2016
run "$ROOT/selftests/vm" sh -ec 'modprobe -a nfnetlink nf_defrag_ipv6 nf_reject_ipv4 nf_reject_ipv6
	insmod "$0/lib/modules/$(uname -r)/updates/cuckooflow.ko"
	ping -qc3 -i0.1 127.0.0.1 >/dev/null; "$1" flow show proto icmp --json' "$root" "$installed"
check_eq "the module tracks traffic in a guest" "$(json_get "$out" packets reply_packets)$err" "3 3"
mv "$TMP/away" "$clone"

check "make uninstall" in_clone uninstall
check_eq "leaves no file" "$(find "$root" ! -type d)" ""
finish
