# SPDX-License-Identifier: GPL-2.0
"""A namespace whose setup is collected first, so that each program starts only once."""

import os
import socket

from ..host import Host
from ..router import FAMILIES, Net

SETTINGS = ("ipv4/conf/all/send_redirects=0", "ipv4/conf/default/send_redirects=0",
            "ipv6/conf/default/accept_redirects=0", "ipv6/icmp/ratemask=\n",
            "ipv4/ping_group_range=0 0", "ipv6/auto_flowlabels=0", "ipv6/ip_nonlocal_bind=1")
FORWARDING = "ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1"
# Each bridge has a switch of its own, so both kinds can stand in one box.
NO_BRIDGE_NETFILTER = [f"bridge/bridge-nf-call-{name}tables=0" for name in ("ip", "ip6", "arp")]


class Node(Host):
    def __init__(self, name: str, forwards: bool = False) -> None:
        super().__init__()
        self.name = name
        self.batches: dict[str, list[str]] = {"ip": ["link set lo up"]}
        self.sysctl(*SETTINGS, *FORWARDING * forwards)
        if os.path.exists("/proc/sys/net/bridge"):
            self.sysctl(*NO_BRIDGE_NETFILTER)

    def add(self, *lines: str, program: str = "ip") -> None:
        self.batches.setdefault(program, []).extend(lines)

    def add_veth(self, dev: str, peer: "Node", peer_dev: str, mtu: int) -> None:
        """@peer must be built after this node."""
        self.add(f"link add {dev} up mtu {mtu} type veth peer name {peer_dev} mtu {mtu} "
                 f"netns {peer.path}")
        peer.add(f"link set {peer_dev} up")

    def add_addresses(self, dev: str, nets: list[Net], *hosts: int) -> None:
        """Neighbours are asked for often, since a new link takes a moment to carry packets."""
        self.add(f"address add fe80::{hosts[0]}/64 dev {dev} nodad",
                 *(f"ntable change name {table} dev {dev} retrans 30 mcast_probes 500"
                   for table in ("arp_cache", "ndisc_cache")),
                 *(f"address add {net(host)}/{net.length} dev {dev}" + " nodad" * (":" in net.start)
                   for net in nets for host in hosts))

    def add_default_routes(self, dev: str, nets: list[Net], gateway: int) -> None:
        self.add(*(f"route add {f.everything} via {net(gateway)} dev {dev}"
                   for f, net in zip(FAMILIES, nets)))

    def build(self) -> None:
        for program, lines in self.batches.items():
            done = self.attempt(*program.split(), "-batch", "-", stdin="\n".join(lines))
            if done.returncode:
                failed = lines[int(done.stderr.rsplit(":", 1)[1]) - 1]
                raise AssertionError(f"{self.name}: {program} {failed}: {done.stderr}")

    def open(self, family: int, kind: int, proto: int = 0) -> socket.socket:
        self.enter()
        return socket.socket(family, kind | socket.SOCK_NONBLOCK, proto)

    def index(self, dev: str) -> int:
        self.enter()
        return socket.if_nametoindex(dev)

    def close(self) -> None:
        os.close(self.namespace)
