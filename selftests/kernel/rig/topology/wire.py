# SPDX-License-Identifier: GPL-2.0
"""Watches what reaches the isp, on each of its devices, for packets that should never be there."""

import ctypes
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from ..packet import ICMPV6, End, parse
from .node import Node

ETH_P_ALL, IP_ETHERTYPES = 3, (0x0800, 0x86dd)
SO_ATTACH_FILTER, SO_RCVBUFFORCE, SOL_PACKET, PACKET_IGNORE_OUTGOING = 26, 33, 263, 23
IGMP, HOP_BY_HOP, FIRST_DISCOVERY_TYPE = 2, 0, 130
# IPsec by policy shows a packet again on the same device once it is decrypted, with this mark.
DECRYPTED_MARK = 0x80
SNAP_LENGTH = 128
BPF_LD_ABS, BPF_JSET, BPF_RET, SKF_AD_MARK = 0x20, 0x45, 0x06, 0xfffff000 + 20


class Seen(NamedTuple):
    dev: str
    decrypted: bool
    proto: int
    src: End
    dst: End
    # The addresses in the packet that an ICMP error quotes
    quoted: tuple[str, ...]

    def __str__(self) -> str:
        return f"on {self.dev}, protocol {self.proto} from {self.src[0]} to {self.dst[0]}" + \
            f" quoting {' to '.join(self.quoted)}" * bool(self.quoted)


class Leak(NamedTuple):
    name: str
    matches: Callable[[Seen], bool]


@cache
def within(address: str, *prefixes: str) -> bool:
    return any(ip_address(address) in ip_network(prefix) for prefix in prefixes)


def open_tap(node: Node, decrypted: bool) -> socket.socket:
    """Receives the start of each packet that was, or was not, @decrypted."""
    program = [(BPF_LD_ABS, 0, 0, SKF_AD_MARK),
               (BPF_JSET, not decrypted, decrypted, DECRYPTED_MARK),
               (BPF_RET, 0, 0, SNAP_LENGTH), (BPF_RET, 0, 0, 0)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *op) for op in program))
    sock = node.open(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ALL))
    sock.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                    struct.pack("HP", len(program), ctypes.addressof(code)))
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 25)
    sock.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    return sock


class Wire:
    def __init__(self, node: Node) -> None:
        self.taps = {decrypted: open_tap(node, decrypted) for decrypted in (False, True)}

    def packets(self) -> Iterator[Seen]:
        """Those since the last call, but for neighbour and listener discovery."""
        for decrypted, tap in self.taps.items():
            with suppress(BlockingIOError):
                while True:
                    raw, (dev, ethertype, *_) = tap.recvfrom(SNAP_LENGTH)
                    if ethertype not in IP_ETHERTYPES or dev == "lo":
                        continue
                    packet = parse(raw)
                    if packet.proto in (IGMP, HOP_BY_HOP) or \
                       packet.proto == ICMPV6 and packet.icmp[0] >= FIRST_DISCOVERY_TYPE:
                        continue
                    quoted = (packet.quote.src[0], packet.quote.dst[0]) if packet.quote else ()
                    yield Seen(dev, decrypted, packet.proto, packet.src, packet.dst, quoted)

    def close(self) -> None:
        for tap in self.taps.values():
            tap.close()
