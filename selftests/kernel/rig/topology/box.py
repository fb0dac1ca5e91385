# SPDX-License-Identifier: GPL-2.0
"""The box and its peers. Parts stack devices on either side, and add routes and services.

    pc .2, .254 --+                   +-----+
    homes behind  +-- sw0 ... lan0 ---| box |--- wan0 ... isp .254, and all of far
    server .3 .4 -+                   +-----+

The box is host 1. If a bridge is the top of its LAN side, the server has a port of that bridge.
If a tunnel without Ethernet is, pc routes between it and the server.
"""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from ..router import FAMILIES, Family, Net
from .loop import Loop
from .node import Node
from .wire import Leak

MTU, NARROW_MTU = 1500, 1280
# Hosts of the far network that lie behind a narrow link of the isp, and a narrow route of the box
NARROW_AT_ISP, NARROW_AT_BOX = 90, 91
MAIN_TABLE = 254
SIOCETHTOOL, ETHTOOL_STXCSUM = 0x8946, 0x17


def nets(name: str) -> list[Net]:
    """The network of that name in each family."""
    return [getattr(f, name) for f in FAMILIES]


@dataclass
class Side:
    """A stack of devices between the box and a peer. @dev and @peer_dev are its present top."""

    name: str
    peer: Node
    dev: str
    peer_dev: str = "eth0"
    mtu: int = MTU
    ethernet: bool = True
    below: list[str] = field(default_factory=list)
    # Routed devices beside the top one: a second uplink, or a container's veth
    beside: list[str] = field(default_factory=list)
    # The device and the peer's address under each tunnel
    underlays: list[tuple[str, str]] = field(default_factory=list)
    # If the top is a bridge or its VLAN: the bridge, and how to give it another port
    bridge: str = ""
    add_port: Callable[[str], None] | None = None
    # The bridges of the stack that have br_netfilter
    filtering: list[str] = field(default_factory=list)
    vrf: str = ""
    table: int = MAIN_TABLE

    @property
    def devs(self) -> list[str]:
        return [self.dev, *self.beside]

    def name_for(self, kind: str) -> str:
        return f"{self.name}{len(self.below) + 1}{kind}"

    def push(self, dev: str, peer_dev: str = "") -> None:
        self.below.append(self.dev)
        self.dev, self.peer_dev = dev, peer_dev or self.peer_dev
        self.bridge, self.add_port = "", None

    def net(self, f: Family) -> Net:
        return f.lan if self.name == "lan" else f.wan


class Box:
    def __init__(self) -> None:
        self.loop = Loop()
        self.node, self.pc, self.isp = (Node(name, forwards=True) for name in ("box", "pc", "isp"))
        self.server = Node("server")
        self.nodes = {node.name: node for node in (self.node, self.pc, self.server, self.isp)}
        self.lan, self.wan = Side("lan", self.pc, "lan0"), Side("wan", self.isp, "wan0")
        self.sides = self.lan, self.wan
        self.veths: list[str] = []
        # What the parts leave to be done once the devices exist, and the sockets that they hold
        self.deferred: list[Callable[[], None]] = []
        self.sockets: list[socket.socket] = []
        self.queue_delay = 0.0
        # Chains that belong to the box, whichever tracker it runs
        self.chains: list[str] = []
        self.leaks: list[Leak] = []
        # What features and traffic need to know of the parts
        self.parts: set[str] = set()
        self.socket_mark = 0
        # The selectors' inner ends, if IPsec by policy guards the WAN
        self.protected: list[str] = []
        for side in self.sides:
            self.add_veth(side.dev, side.peer, side.peer_dev)

    def add_veth(self, dev: str, peer: Node, peer_dev: str, mtu: int = MTU) -> None:
        self.node.add_veth(dev, peer, peer_dev, mtu)
        self.veths.append(dev)

    def link_dev(self, node: str) -> str:
        """The device by which a peer sends and receives multicast."""
        if node == "pc":
            return "sw0" if self.lan.ethernet else self.lan.peer_dev
        return self.wan.peer_dev if node == "isp" else "eth0"

    def add_route(self, route: str) -> None:
        """In the table of each side, so that a VRF on one side leaks to the other."""
        self.node.add(*(f"route append table {table} {route}"
                        for table in sorted({side.table for side in self.sides})))

    def add_link(self, side: Side, dev: str, link: list[Net]) -> None:
        self.node.add_addresses(dev, link, 1)
        self.node.add(*(f"route add {net} dev {dev} table {other.table}"
                        for net in link for other in self.sides if other.table != side.table))

    def address_lan(self) -> None:
        lan, link = self.lan, nets("lan")
        self.add_link(lan, lan.dev, link)
        self.pc.add(f"link add sw0 up mtu {lan.mtu} type bridge mcast_snooping 0")
        self.pc.add_addresses("sw0", link, 2, 254)
        if lan.add_port:
            self.add_veth("server0", self.server, "eth0", lan.mtu)
            lan.add_port("server0")
        else:
            self.pc.add_veth("server0", self.server, "eth0", lan.mtu)
            self.pc.add("link set server0 master sw0")
        self.server.add_addresses("eth0", link, 3, 4)
        self.server.add_default_routes("eth0", link, 1 if lan.ethernet else 254)
        if lan.ethernet:
            self.pc.add(f"link set {lan.peer_dev} master sw0")
            self.pc.add_default_routes("sw0", link, 1)
        for f in FAMILIES:
            self.pc.add(f"address add {f.homes(2)} dev lo")
            self.add_route(f"{f.homes} via {f.lan(254)} dev {lan.dev}")
            if not lan.ethernet:
                self.pc.add(f"route add {f.lan(1)} dev {lan.peer_dev}",
                            f"route add {f.everything} dev {lan.peer_dev}")
                self.server.add(f"route add {f.lan(1)} via {f.lan(254)}")

    def address_wan(self) -> None:
        wan = self.wan
        self.add_link(wan, wan.dev, nets("wan"))
        self.isp.add_addresses(wan.peer_dev, nets("wan"), 254)
        self.isp.add(f"link add narrow0 up mtu {NARROW_MTU} type dummy")
        for dev in wan.beside:
            self.add_link(wan, dev, nets("alt"))
        for f in FAMILIES:
            # The isp's ICMP errors come from the far network, so IPsec's selectors cover them.
            self.isp.add(f"address add {f.far(1)} dev lo" + " nodad" * f.ipv6,
                         f"route add {f.everything} via {f.wan(1)} src {f.far(1)}",
                         f"route add local {f.far} dev lo",
                         f"route add {f.far(NARROW_AT_ISP)} dev narrow0 table local")
            first = f"via {f.wan(254)} dev {wan.dev}"
            hops = [first, *(f"via {f.alt(254)} dev {dev}" for dev in wan.beside)]
            self.add_route(" nexthop ".join([f.everything, *hops]))
            self.add_route(f"{f.far(NARROW_AT_BOX)} {first} mtu lock {NARROW_MTU}")

    def assign_addresses(self) -> None:
        self.address_lan()
        self.address_wan()
        for dev in self.lan.beside:
            self.add_link(self.lan, dev, nets("dmz"))

    def finish_checksums(self) -> None:
        """A veth passes a partial checksum on unchecked. Without the offload, peers check ours."""
        off = ctypes.create_string_buffer(struct.pack("II", ETHTOOL_STXCSUM, 0))
        with self.node.open(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            for dev in self.veths:
                fcntl.ioctl(sock, SIOCETHTOOL,
                            struct.pack("16sP16x", dev.encode(), ctypes.addressof(off)))

    def build(self) -> None:
        for node in self.nodes.values():
            node.build()
        self.finish_checksums()
        for step in self.deferred:
            step()
        if self.chains:
            self.node.nft("table inet parts {\n%s\n}" % "\n".join(self.chains))

    def close(self) -> None:
        for sock in self.sockets:
            sock.close()
        for node in self.nodes.values():
            node.close()
