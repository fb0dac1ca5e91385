# SPDX-License-Identifier: GPL-2.0
"""Sockets at a station, with the options that probes need."""

import errno
import socket
import struct
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, SOL_SOCKET

from ..packet import binary
from .box import NARROW_MTU, Box
from .probe import Station
from .wire import within

SO_SNDBUFFORCE, IPV6_MTU = 32, 24
# The IPv4 and the IPv6 name of each option
RECVERR, MTU_DISCOVER = (11, 25), (10, 23)
TTL = socket.IP_TTL, socket.IPV6_UNICAST_HOPS
MULTICAST_TTL = socket.IP_MULTICAST_TTL, socket.IPV6_MULTICAST_HOPS
MULTICAST_LOOP = socket.IP_MULTICAST_LOOP, socket.IPV6_MULTICAST_LOOP
PMTUDISC_DONT, PMTUDISC_PROBE = 0, 3
ICMP_ORIGINS = 2, 3


def set_option(sock: socket.socket, option: tuple[int, int], value: int) -> None:
    ipv6 = sock.family == AF_INET6
    sock.setsockopt(IPPROTO_IPV6 if ipv6 else IPPROTO_IP, option[ipv6], value)


def is_group(address: str) -> bool:
    return within(address, "224.0.0.0/4", "ff00::/8")


def device(box: Box, at: Station) -> str:
    if at.side:
        return (box.lan if at.side == "lan" else box.wan).dev
    return box.link_dev(at.node)


def open_at(box: Box, at: Station, port: int, kind: int, proto: int = 0) -> socket.socket:
    """Datagrams leave in fragments that fit every link, so no probe depends on a cached MTU."""
    node, ipv6 = box.nodes[at.node], ":" in at.address
    sock = node.open(AF_INET6 if ipv6 else AF_INET, kind, proto)
    sock.setsockopt(SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if kind == socket.SOCK_STREAM:
        sock.setsockopt(SOL_SOCKET, SO_SNDBUFFORCE, 1 << 20)
    elif ipv6:
        sock.setsockopt(IPPROTO_IPV6, IPV6_MTU, NARROW_MTU)
    else:
        set_option(sock, MTU_DISCOVER, PMTUDISC_DONT)
    if ipv6 and kind != socket.SOCK_RAW and not proto:
        sock.setsockopt(IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    if at.side:
        sock.setsockopt(SOL_SOCKET, socket.SO_MARK, box.socket_mark)
        vrf = (box.lan if at.side == "lan" else box.wan).vrf
        # Neighbour discovery stays on a VRF's member device.
        bound = device(box, at) if kind == socket.SOCK_RAW else vrf
        sock.setsockopt(SOL_SOCKET, socket.SO_BINDTODEVICE, bound.encode())
    if not is_group(at.address):
        sock.bind((at.address, port))
        return sock
    index = node.index(device(box, at))
    if ipv6:
        sock.bind((at.address, port, 0, index))
        sock.setsockopt(IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                        struct.pack("16si", binary(at.address), index))
    else:
        sock.bind((at.address, port))
        sock.setsockopt(IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                        struct.pack("4s4xi", binary(at.address), index))
    return sock


def aim_at_link(box: Box, sock: socket.socket, at: Station) -> None:
    """For sending multicast and broadcast."""
    sock.setsockopt(SOL_SOCKET, socket.SO_BINDTODEVICE, device(box, at).encode())
    sock.setsockopt(SOL_SOCKET, socket.SO_BROADCAST, 1)
    set_option(sock, MULTICAST_TTL, 9)
    set_option(sock, MULTICAST_LOOP, 0)


def queued_error(sock: socket.socket) -> tuple[str, str] | None:
    """What the next ICMP error for @sock says, and its sender."""
    try:
        _, ((*_, report),), *_ = sock.recvmsg(1, 256, socket.MSG_ERRQUEUE)
    except BlockingIOError:
        return None
    number, origin, kind, code, info = struct.unpack_from("IBBBxI", report)
    if origin not in ICMP_ORIGINS:
        return errno.errorcode[number], "its own stack"
    sender = report[24:40] if sock.family == AF_INET6 else report[20:24]
    what = f"ICMP {kind}/{code}" + f" mtu {info}" * bool(info)
    return what, socket.inet_ntop(sock.family, sender)


def abort(sock: socket.socket) -> None:
    """Leaves no connection behind that would send into a later feature's traffic."""
    if sock.fileno() >= 0:
        sock.setsockopt(SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sock.close()
