# SPDX-License-Identifier: GPL-2.0
"""Two routers that get the same packets: one with cuckooflow, one with conntrack and nftables."""

import copy
import select
import socket
from collections import Counter
from collections.abc import Callable
from random import Random

from .packet import TCP, UDP, End, Packet
from .router import Router, Tracker
from .talk import idents

SERVED_TCP, SERVED_UDP = (22, 53, 80, 443), (53, 67, 68, 123, 443, 546, 547)
DHCPV6_SERVERS = "ff02::1:2"
Ends = tuple[int, End, End]


class Services:
    """A router's own sockets."""

    def __init__(self, router: Router) -> None:
        self.router = router
        self.tcp = [router.socket("::", port, socket.SOCK_STREAM) for port in SERVED_TCP]
        self.udp = {port: router.socket("::", port) for port in SERVED_UDP}
        for listener in self.tcp:
            listener.listen()
        for dev in "lan0", "dmz0", "wan0":
            self.udp[547].setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                                     socket.inet_pton(socket.AF_INET6, DHCPV6_SERVERS) +
                                     socket.if_nametoindex(dev).to_bytes(4, "little"))
        self.ports = {server.fileno(): port for port, server in self.udp.items()}
        self.poll = select.poll()
        for server in self.udp.values():
            self.poll.register(server, select.POLLIN)

    def received(self) -> list[Packet]:
        found = []
        for number, _ in self.poll.poll(0):
            data, (address, port, *_) = self.udp[self.ports[number]].recvfrom(65536)
            found.append(Packet(UDP, (address, port), ("::", self.ports[number]), data))
            found[-1].dev = "socket"
        return found

    def send(self, packet: Packet) -> list[Packet]:
        address = packet.dst[0] if packet.ipv6 else f"::ffff:{packet.dst[0]}"
        try:
            self.udp[packet.src[1]].sendto(packet.data, (address, packet.dst[1]))
        except PermissionError:
            pass
        return self.router.collect()


def ends(packet: Packet) -> Ends:
    return packet.proto, packet.src, packet.dst


def renamed(packet: Packet, names: dict[Ends, Ends]) -> Packet:
    """With other ends, if @names has some for it, or for the packet that it quotes."""
    inner = packet.quote or packet
    if ends(inner) not in names:
        return packet
    other = copy.copy(inner)
    other.raw = b""
    _, other.src, other.dst = names[ends(inner)]
    if not packet.quote:
        return other
    outer = copy.copy(packet)
    outer.raw, outer.data, outer.quote = b"", bytes(other)[:len(packet.data)], other
    outer.dst = other.src[0], 0
    if packet.src[0] == inner.dst[0]:
        outer.src = other.dst[0], 0
    return outer


def essence(packet: Packet) -> tuple[object, ...]:
    """All but what a router's own stack is free to choose."""
    if packet.quote:
        return (packet.dev, *ends(packet), packet.icmp, packet.mtu, packet.sound,
                ends(packet.quote))
    numbers = (packet.seq, packet.options) if packet.proto == TCP and packet.ttl < 64 else ()
    return (packet.dev, *ends(packet), packet.flags, packet.ack, packet.icmp, packet.data,
            packet.sound, min(packet.ttl, 64), *numbers)


class Twins:
    def __init__(self, policy: str, ruleset: str, allowed: set[str], random: Random) -> None:
        self.ours, self.theirs = Tracker(policy), Router()
        self.theirs.nft(ruleset)
        self.services = [Services(self.ours), Services(self.theirs)]
        self.allowed, self.random = allowed, random
        # Where the two have translated one connection differently
        self.to_theirs: dict[Ends, Ends] = {}
        self.to_ours: dict[Ends, Ends] = {}
        self.tally: Counter[str] = Counter()
        self.faults: list[str] = []

    def cutter(self, packet: Packet) -> Callable[[Packet], list[bytes]]:
        """Most long datagrams go in fragments, in any order."""
        if packet.proto == TCP or len(packet.data) < 1300:
            return lambda whole: [bytes(whole)]
        ident, size = next(idents), self.random.choice((512, 1000, 1232))
        order = list(range(len(packet.fragments(ident, size))))
        self.random.shuffle(order)
        self.tally["fragmented"] += 1
        return lambda whole: [*map(whole.fragments(ident, size).__getitem__, order)]

    def pair_up(self, sent: Packet, ours: Packet, theirs: Packet) -> None:
        """Both must translate the same addresses, but each chooses to what."""
        def changed(out: Packet) -> tuple[bool, bool]:
            return out.src[0] != sent.src[0], out.dst[0] != sent.dst[0]

        if ends(ours) == ends(theirs) or changed(ours) != changed(theirs) or \
           not any(changed(ours)) or ours.proto != sent.proto or "mapping" not in self.allowed:
            return
        self.tally["mapping"] += ends(ours) not in self.to_theirs
        for mine, other in ((ends(ours), ends(theirs)), ((ours.proto, ours.dst, ours.src),
                                                         (ours.proto, theirs.dst, theirs.src))):
            self.to_theirs[mine], self.to_ours[other] = other, mine

    def carry(self, dev: str, packet: Packet, kind: str = "", opens: bool = False) -> list[Packet]:
        """Returns what cuckooflow delivers. @dev is "socket" for the routers' own packets, and
        @kind is the manual's name for a packet that they may treat differently."""
        cut, outs = self.cutter(packet), []
        for services, version in zip(self.services, (packet, renamed(packet, self.to_theirs))):
            out = services.send(version) if dev == "socket" else \
                services.router.send(dev, cut(version))
            outs.append(out + services.received())
        ours, theirs = outs
        if opens and len(ours) == len(theirs) == 1:
            self.pair_up(packet, ours[0], theirs[0])
        self.tally["delivered" if ours else "dropped"] += 1
        if [*map(essence, ours)] == [essence(renamed(out, self.to_ours)) for out in theirs]:
            return ours
        if kind == "ttl":
            as_listed = not ours and theirs[0].says("expired")
        else:
            as_listed = not theirs
        if kind in self.allowed and as_listed:
            self.tally[kind] += 1
        else:
            self.faults.append(f"into {dev} {packet} {kind}\n  cuckooflow: {ours}\n"
                               f"  conntrack:  {theirs}")
        return ours
