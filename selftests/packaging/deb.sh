#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Build the packages, install them into a clean Debian, and boot that in a guest.
# DEBS names a directory of packages that are built already.

# Mounts of our own vanish with us.
if [ -z "${UNSHARED-}" ] && unshare --mount true 2>/dev/null; then
	UNSHARED=1 exec unshare --mount "$0"
fi
# A guest has its own /tmp.
export TMPDIR=/var/tmp
# shellcheck source=../lib.sh
. "$(dirname "$0")/../lib.sh"

root=$TMP/root
inside() {
	env -i PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
		${http_proxy:+"http_proxy=$http_proxy"} chroot "$root" "$@"
}

[ -n "${DEBS-}" ] || must make -s -C "$ROOT" deb "B=$TMP" >/dev/null
debs=("${DEBS:-$TMP/deb}"/{flowctl,cuckooflow-dkms}_*.deb)
check "lintian finds no error and no warning" \
	lintian --allow-root --fail-on error,warning "${debs[@]}"
if [ -z "${UNSHARED-}" ]; then
	skip "a clean root" "it needs the right to mount"
	finish
fi

clean=$("$ROOT/selftests/packaging/prepare" root) || must false prepare root
mkdir "$TMP/changes" "$root"
must mount -t tmpfs none "$TMP/changes"
defer umount "$TMP/changes"
mkdir "$TMP"/changes/{upper,work}
must mount -t overlay none "$root" \
	-o "lowerdir=$clean/root,upperdir=$TMP/changes/upper,workdir=$TMP/changes/work"
defer umount --recursive "$root"
must mount -t proc none "$root/proc"
cp /etc/resolv.conf /etc/hosts "$root/etc"
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
cp "${debs[@]}" "$ROOT/selftests/fuzz/seeds/capture/ethernet.pcap" "$root/root"

check "apt installs them" inside sh -c \
	'apt-get -qq update && apt-get -qq install --no-install-recommends /root/*.deb'
check_match "DKMS has built the module" "$(inside dkms status 2>&1)" '^cuckooflow/.*: installed'
check_eq "no unit is enabled unasked, and nor is the drop-in" "$(find "$root/etc" -name 'cuckooflow*')" ""
# DKMS signs only where it has a key.
signatures() { grep -ac 'Module signature appended' "$1"; }
check_eq "its adapter is there, and signed if the module is" \
	"$(signatures "$root"/lib/modules/*/extra/cuckooflow_dropin.module)" \
	"$(signatures "$root"/lib/modules/*/updates/dkms/cuckooflow.ko)"
check_eq "but depmod does not see it" "$(grep -l cuckooflow_dropin "$root"/lib/modules/*/modules.dep)" ""
check "the guest's checks" "$ROOT/selftests/vm" --kernel 6.1 "$ROOT/selftests/packaging/booted" "$root"
((status != 0)) || note "$out"

check "apt purges them" inside apt-get -qq purge flowctl cuckooflow-dkms
check_eq "and nothing is left" \
	"$(find "$root"/{etc,usr,var/lib/dkms} -name '*cuckooflow*' -o -name 'flowctl*')" ""
finish
