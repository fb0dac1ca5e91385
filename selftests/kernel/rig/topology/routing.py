# SPDX-License-Identifier: GPL-2.0
"""Parts that steer packets: VRFs, routing rules, ECMP and multicast routes."""

import socket
import struct
from functools import partial

from ..packet import binary
from ..router import FAMILIES, Family
from .box import Box, Side, nets
from .netlink import sockaddr

VRF, VRF_TABLE = "red", 10
# A route that no packet should take ends here.
DECOY = "decoy0"
# The box's own chains give every packet MARK. Only FLOW_MARK, which is the feature's to give,
# leads to one host of the far network.
MARK, FLOW_MARK, FLOW_MARK_MASK, MARKED_HOST = 0x10, 7, 0xf, 60
MRT_INIT, MRT_ADD_VIF, MRT_ADD_MFC, VIFF_USE_IFINDEX = 200, 202, 204, 8


def vrf(box: Box, side: Side, variant: str) -> None:
    """As the variant `leaking`, only this side is in it."""
    box.node.add(f"link add {VRF} up type vrf table {VRF_TABLE}")
    for member in [side] if variant == "leaking" else box.sides:
        member.vrf, member.table = VRF, VRF_TABLE
        box.node.add(*(f"link set {dev} master {VRF}" for dev in member.devs))


def add_rule(box: Box, f: Family, table: int, selector: str) -> None:
    box.node.add(f"rule add pref {table} lookup {table} {selector}",
                 program="ip -6" if f.ipv6 else "ip")


def add_decoy_table(box: Box, side: Side, table: int, selector: str, throw: bool = False) -> None:
    """Puts a table of false routes to the side's hosts before the true one. A packet escapes it
    only if the rule's @selector, or the @throw route, is honoured."""
    if not any(DECOY in line for line in box.node.batches["ip"]):
        box.node.add(f"link add {DECOY} up type dummy")
    for f in FAMILIES:
        hosts = f"{f.lan(2)}/{f.bits - 1}" if side is box.lan else str(f.far)
        box.node.add(f"route add {f.everything} dev {DECOY} table {table}",
                     *[f"route add throw {hosts} table {table}"] * throw)
        add_rule(box, f, table, f"to {hosts} {selector}")


def fwmark(box: Box, side: Side, variant: str) -> None:
    add_decoy_table(box, side, 101, f"fwmark 0/{MARK}")
    for f in FAMILIES:
        add_rule(box, f, 101, f"to {f.far(MARKED_HOST)} fwmark 0/{FLOW_MARK_MASK}")
    box.socket_mark = MARK
    if side.vrf:
        # A route chain does not bring the box's ICMP errors back into the VRF.
        box.node.sysctl("ipv4/fwmark_reflect=1", "ipv6/fwmark_reflect=1")
    box.chains += [f"chain mark_{hook} {{ type {kind} hook {hook} priority mangle; "
                   f"meta mark set meta mark | {MARK}; }}"
                   for kind, hook in (("filter", "prerouting"), ("route", "output"))]


def suppress(box: Box, side: Side, variant: str) -> None:
    add_decoy_table(box, side, 102, "suppress_prefixlength 0")


def throw(box: Box, side: Side, variant: str) -> None:
    add_decoy_table(box, side, 103, "", throw=True)


def ecmp(box: Box, side: Side, variant: str) -> None:
    """A second uplink to the isp, which the default route shares with the first."""
    box.add_veth("wan9", box.isp, "eth9", side.mtu)
    box.isp.add_addresses("eth9", nets("alt"), 254)
    side.beside.append("wan9")


def routed_group(f: Family, source: Side) -> str:
    """The group that is routed from that side's peer to the other side."""
    return ("ff0e::" if f.ipv6 else "239.1.1.") + ("1" if source.name == "lan" else "2")


def multicast_source(f: Family, side: Side) -> str:
    return f.lan(2) if side.name == "lan" else f.wan(254)


def route_multicast(box: Box, f: Family) -> None:
    level = socket.IPPROTO_IPV6 if f.ipv6 else socket.IPPROTO_IP
    sock = box.node.open(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) if f.ipv6 else \
        box.node.open(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_IGMP)
    box.sockets.append(sock)
    sock.setsockopt(level, MRT_INIT, 1)
    for vif, side in enumerate(box.sides):
        index = box.node.index(side.dev)
        sock.setsockopt(level, MRT_ADD_VIF, struct.pack("HBBHI", vif, 0, 1, index, 0) if f.ipv6
                        else struct.pack("HBBIi4x", vif, VIFF_USE_IFINDEX, 1, 0, index))
    for vif, side in enumerate(box.sides):
        source, group, out = multicast_source(f, side), routed_group(f, side), 1 - vif
        if f.ipv6:
            entry = struct.pack("28s28sHI28x", sockaddr(source), sockaddr(group), vif, 1 << out)
        else:
            entry = struct.pack("4s4sH32s18x", binary(source), binary(group), vif,
                                bytes(out) + b"\1")
        sock.setsockopt(level, MRT_ADD_MFC, entry)


def mroute(box: Box, side: Side, variant: str) -> None:
    box.deferred += [partial(route_multicast, box, f) for f in FAMILIES]
