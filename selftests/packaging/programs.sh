#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
#   programs.sh [ufw|firewalld|wg_quick|docker]...
#
# Programs that write their own rules, on the drop-in. With PEER=1 they get conntrack, which passes too.
#
#	client ------------------ init ------------------ server
#	10.0.1.2        10.0.1.1        10.0.2.1        10.0.2.2
# shellcheck source=../kernel/lib.sh
. "$(dirname "$0")/../kernel/lib.sh"

unpacked=$CUCKOOFLOW_CACHE/programs/root
[ -d "$unpacked" ] || skip_all "run it by 'make test-programs'"

# serve NAMESPACE PORT: it tells each client the address that it sees
serve() {
	local enter=()
	[ "$1" = init ] || enter=(nsenter "--net=/run/netns/$1")
	# shellcheck disable=SC2016 # socat's shell expands it
	"${enter[@]}" socat -t 20 "TCP6-LISTEN:$2,fork,reuseaddr" 'SYSTEM:echo $SOCAT_PEERADDR' 2>/dev/null &
	must wait_for grep -q ":$(printf %04X "$2") " "/proc/$!/net/tcp6"
}

# seen NAMESPACE ADDRESS:PORT: prints the IPv4 address that the server there sees, or "nothing"
seen() {
	local said
	said=$(in_ns "$1" socat -t 20 - "TCP:$2,connect-timeout=4" </dev/null 2>/dev/null)
	if [[ $said =~ :ffff:(..)(..):(..)(..)] ]]; then
		echo "$((16#${BASH_REMATCH[1]})).$((16#${BASH_REMATCH[2]})).$((16#${BASH_REMATCH[3]})).$((16#${BASH_REMATCH[4]}))"
	else
		echo "${said:-nothing}"
	fi
}

try_ufw() {
	mkdir -p /etc/ufw
	cp /usr/share/ufw/{ufw.conf,iptables/*.rules} /etc/ufw
	must ufw allow 81/tcp >/dev/null
	must ufw route allow in on client to any port 81 proto tcp >/dev/null
	check "ufw starts" ufw --force enable
	check_eq "ufw: an allowed port is open, and another is not" \
		"$(seen client 10.0.1.1:81) $(seen client 10.0.1.1:82)" "10.0.1.2 nothing"
	check_eq "ufw: so for IPv6" "$(seen client '[fd00:1::1]:81') $(seen client '[fd00:1::1]:82')" \
		"[fd00:0001:0000:0000:0000:0000:0000:0002] nothing"
	check_eq "ufw: the box's own connections are answered" "$(seen init 10.0.2.2:81)" 10.0.2.1
	check_eq "ufw: it routes one way only" "$(seen client 10.0.2.2:81) $(seen server 10.0.1.2:81)" "10.0.1.2 nothing"
	must ufw disable >/dev/null
}

try_firewalld() {
	local daemon
	mkdir -p /run/dbus /etc/firewalld/zones
	grep -q ^messagebus: /etc/passwd || echo messagebus:x:999:999::/:/bin/false >>/etc/passwd
	dbus-daemon --system --nofork --nopidfile 2>/dev/null &
	echo '<zone><interface name="client"/><port port="81" protocol="tcp"/></zone>' >/etc/firewalld/zones/internal.xml
	echo '<zone><interface name="server"/><masquerade/>
		<forward-port port="8080" protocol="tcp" to-port="81" to-addr="10.0.1.2"/></zone>' >/etc/firewalld/zones/external.xml
	mkdir -p /etc/firewalld/policies
	echo '<policy target="ACCEPT"><ingress-zone name="internal"/><egress-zone name="external"/></policy>' \
		>/etc/firewalld/policies/out.xml
	firewalld --nofork --nopid >"$TMP/firewalld" 2>&1 &
	daemon=$!
	check "firewalld starts" wait_for firewall-cmd -q --state
	check_eq "firewalld: a zone's port is open, and others are not" \
		"$(seen client 10.0.1.1:81) $(seen client 10.0.1.1:82) $(seen server 10.0.2.1:81)" "10.0.1.2 nothing nothing"
	check_eq "firewalld: it masquerades, and lets no stranger in" \
		"$(seen client 10.0.2.2:81) $(seen server 10.0.1.2:81)" "10.0.2.1 nothing"
	check_eq "firewalld: it forwards a port" "$(seen server 10.0.2.1:8080)" 10.0.2.2
	check_eq "firewalld: it has no complaint" "$(grep ERROR "$TMP/firewalld")" ""
	kill "$daemon"
	wait "$daemon"
}

# All goes through the tunnel, so wg-quick restores its own packets' mark from their connection.
try_wg_quick() {
	local ours theirs
	ours=$(wg genkey) theirs=$(wg genkey)
	ip_batch server "link add wg0 type wireguard" "address add 10.9.0.1/24 dev wg0" "address add 192.0.2.1/32 dev lo"
	must in_ns server wg set wg0 listen-port 51820 private-key <(echo "$theirs") peer "$(wg pubkey <<<"$ours")" \
		allowed-ips 10.9.0.2/32
	ip_batch server "link set wg0 up" "address add 198.51.100.1/32 dev lo"
	ip_batch init "route add default via 10.0.2.2"
	set_sysctl init ipv4/conf/server/rp_filter=1
	(umask 077 && printf '%s\n' "[Interface]" "PrivateKey = $ours" "Address = 10.9.0.2/24" "[Peer]" \
		"PublicKey = $(wg pubkey <<<"$theirs")" "Endpoint = 198.51.100.1:51820" "AllowedIPs = 0.0.0.0/0" >"$TMP/wg0.conf")
	check "wg-quick starts" wg-quick up "$TMP/wg0.conf"
	check_eq "wg-quick: the tunnel carries a connection, under a strict rp_filter" "$(seen init 192.0.2.1:81)" 10.9.0.2
	check_eq "wg-quick: its address cannot be reached from beside it" "$(seen client 10.9.0.2:81)" nothing
	must wg-quick down "$TMP/wg0.conf" 2>/dev/null
	ip_batch init "route delete default"
}

try_docker() {
	local daemon
	mkdir -p "$TMP/image/bin" "$TMP/docker"
	must mount -t tmpfs none "$TMP/docker"
	defer umount -l "$TMP/docker"
	# dockerd closes the forward chain only if it turns forwarding on itself.
	set_sysctl init ipv4/ip_forward=0
	must mount -t cgroup2 none /sys/fs/cgroup
	cp "$(command -v busybox)" "$TMP/image/bin"
	ln -s busybox "$TMP/image/bin/sh"
	dockerd --data-root "$TMP/docker" --storage-driver vfs --userland-proxy=false >"$TMP/dockerd" 2>&1 &
	daemon=$!
	check "dockerd starts" wait_for test -S /run/docker.sock
	must docker import - box < <(tar -C "$TMP/image" -c .) >/dev/null
	must docker network create --subnet 172.30.0.0/24 inner >/dev/null
	must docker run -d --name web --network inner --ip 172.30.0.9 -p 8080:80 box \
		sh -c 'nc -ll -p 81 -e echo private & nc -ll -p 80 -e echo web' >/dev/null
	must docker run -d --name app --network inner box sh -c 'sleep 999' >/dev/null
	check_eq "docker: one container finds the other by its DNS" "$(docker exec app busybox nc web 81 2>&1)" private
	check_eq "docker: a published port works, from outside and from the box" \
		"$(seen client 10.0.1.1:8080) $(seen init 127.0.0.1:8080)" "web web"
	check_eq "docker: another port cannot be reached" "$(seen client 172.30.0.9:81)" nothing
	check_match "docker: containers are masqueraded" "$(docker exec app busybox nc 10.0.2.2 81)" 'ffff:0a00:0201'
	check "docker: they can be removed" docker rm -f web app
	check_eq "docker: it has no complaint of conntrack" "$(grep -i 'level=\(warn\|error\).*conntrack' "$TMP/dockerd")" ""
	((!tap_failed)) || note "$(tail "$TMP/dockerd")"
	kill "$daemon"
	wait "$daemon"
}

# The guest's changes to its files are lost when it ends.
modules=$(mktemp -d)
must mount --rbind /lib/modules "$modules"
for directory in "$unpacked"/{usr,etc}; do
	must mount -t overlay none "/${directory##*/}" -o "lowerdir=$directory:/${directory##*/}" \
		-o "upperdir=$(mktemp -dp /dev/shm),workdir=$(mktemp -dp /dev/shm)"
done
for directory in "$unpacked"/{bin,sbin,lib}; do
	[ ! -d "$directory" ] || must cp -r "$directory" /usr
done
must mount --rbind "$modules" /lib/modules
[ -n "${PEER-}" ] || use_dropin
PATIENCE=400
router_topology
serve init 81
serve init 82
serve client 81
serve server 81
[ $# -gt 0 ] || set -- ufw firewalld wg_quick docker
for program; do
	"try_$program"
	must nft flush ruleset
done
check_eq "the tracker is the one that was chosen" "$(tracker)" "$([ -n "${PEER-}" ] && echo conntrack || echo cuckooflow)"
finish
