# SPDX-License-Identifier: GPL-2.0
"""Two routers that get the same packets: one with cuckooflow, one with conntrack and nftables."""

import copy
import select
import socket
from collections import Counter
from collections.abc import Callable
from random import Random

from .packet import ICMP, TCP, UDP, End, Packet
from .router import Router, Tracker
from .talk import idents

SERVED_TCP, SERVED_UDP = (22, 53, 80, 443), (53, 67, 68, 123, 443, 546, 547)
DHCPV6_SERVERS = "ff02::1:2"
# ICMP queries that conntrack tracks and no ruleset names: timestamp, and node information
UNNAMED_QUERY = (13, 0), (139, 0)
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


def translated(sent: Packet, out: Packet) -> tuple[bool, bool]:
    """Whether the source address has changed, and whether the destination has."""
    return out.src[0] != sent.src[0], out.dst[0] != sent.dst[0]


def same_but_for_mapping(sent: Packet, ours: Packet, theirs: Packet) -> bool:
    """Both must translate the same ends, but each chooses to what."""
    return translated(sent, ours) == translated(sent, theirs) and all(
        changed or mine == other for changed, mine, other in
        zip(translated(sent, ours), (ours.src, ours.dst), (theirs.src, theirs.dst)))


def forwarded_like(sent: Packet, model: Packet) -> Packet:
    """@sent after one hop, with the device and the ends that @model left with."""
    out = copy.copy(sent)
    out.dev, out.src, out.dst, out.ttl = model.dev, model.src, model.dst, sent.ttl - 1
    return out


def same(ours: Packet, wanted: Packet) -> bool:
    return essence(ours) == essence(wanted) and ours.data == wanted.data


def cutter(packet: Packet, random: Random) -> Callable[[Packet], list[bytes]]:
    """Most long datagrams go in fragments, in any order."""
    if packet.proto == TCP or len(packet.data) < 1300:
        return lambda whole: [bytes(whole)]
    ident, size = next(idents), random.choice((512, 1000, 1232))
    order = list(range(len(packet.fragments(ident, size))))
    random.shuffle(order)
    return lambda whole: [*map(whole.fragments(ident, size).__getitem__, order)]


class Twins:
    def __init__(self, policy: str, ruleset: str, allowed: set[str], random: Random) -> None:
        self.ours, self.theirs = Tracker(policy), Router()
        self.theirs.nft(ruleset)
        self.services = [Services(self.ours), Services(self.theirs)]
        # A third router says what the ruleset does to a new flow, so that asking leaves no entry
        # in the twin.
        self.oracle = Services(Router())
        self.oracle.router.nft(ruleset)
        self.allowed, self.random = allowed, random
        # The last packet that both forwarded in each direction of a flow, as it left cuckooflow
        self.forwarded: dict[Ends, Packet] = {}
        # Where the two have translated one connection differently
        self.to_theirs: dict[Ends, Ends] = {}
        self.to_ours: dict[Ends, Ends] = {}
        self.tally: Counter[str] = Counter()
        self.faults: list[str] = []

    def pair_up(self, sent: Packet, ours: Packet, theirs: Packet) -> None:
        """Records a flow that the two have mapped differently."""
        if ends(ours) == ends(theirs) or not same_but_for_mapping(sent, ours, theirs) or \
           ours.proto != sent.proto or "mapping" not in self.allowed:
            return
        self.tally["mapping"] += ends(ours) not in self.to_theirs
        for mine, other in ((ends(ours), ends(theirs)), ((ours.proto, ours.dst, ours.src),
                                                         (ours.proto, theirs.dst, theirs.src))):
            self.to_theirs[mine], self.to_ours[other] = other, mine

    def ask_oracle(self, dev: str, first: Packet) -> tuple[Packet | None, bool]:
        """How the ruleset forwards a flow's @first packet, and whether the router answers it."""
        out = self.oracle.router.send(dev, first)
        self.oracle.received()
        onward = [packet for packet in out if packet.ttl == first.ttl - 1]
        return next(iter(onward), None), len(out) > len(onward)

    def as_its_flow(self, sent: Packet, ours: Packet) -> bool:
        model = self.forwarded.get(ends(sent))
        return model is not None and same(ours, forwarded_like(sent, model))

    def as_new_flow(self, dev: str, sent: Packet, ours: Packet) -> bool:
        """Where a SYN would be answered, by a socket or by `reject`, a reset may answer @sent."""
        model, answered = self.ask_oracle(dev, Packet(TCP, sent.src, sent.dst, flags="S", ttl=9))
        if model:
            return same_but_for_mapping(sent, ours, model) and ours.dev == model.dev and \
                same(ours, forwarded_like(sent, ours))
        return answered and "R" not in sent.flags and ours.flags in ("R", "RA") and ours.sound and \
            (ours.dev, *ends(ours), ours.data) == (dev, TCP, sent.dst, sent.src, b"")

    def as_new_query(self, dev: str, sent: Packet, ours: Packet) -> bool:
        """An error about no flow has no translation, so it passes only where none is due."""
        query = Packet(ICMP, sent.src, sent.dst, bytes(12), icmp=UNNAMED_QUERY[sent.ipv6], ttl=9)
        model, _ = self.ask_oracle(dev, query)
        return model is not None and not any(translated(sent, model)) and \
            same(ours, forwarded_like(sent, model))

    def as_listed(self, kind: str, dev: str, sent: Packet, ours: list[Packet],
                  theirs: list[Packet]) -> bool:
        """Whether the two differ exactly as the manual's row @kind says."""
        if kind == "ttl":
            return not ours and [out.says("expired") for out in theirs] == [True] and \
                not self.ask_oracle(dev, Packet(UDP, sent.src, sent.dst, ttl=9))[0]
        if theirs or len(ours) != 1:
            return False
        if kind == "stray":
            return self.as_new_flow(dev, sent, ours[0])
        if kind == "stray-error":
            return self.as_new_query(dev, sent, ours[0])
        return kind in ("unfit", "window") and self.as_its_flow(sent, ours[0])

    def carry(self, dev: str, packet: Packet, kind: str = "", opens: bool = False) -> list[Packet]:
        """Returns what cuckooflow delivers. @dev is "socket" for the routers' own packets, and
        @kind is the manual's name for a packet that they may treat differently."""
        cut, outs = cutter(packet, self.random), []
        self.tally["fragmented"] += len(cut(packet)) > 1
        for services, version in zip(self.services, (packet, renamed(packet, self.to_theirs))):
            out = services.send(version) if dev == "socket" else \
                services.router.send(dev, cut(version))
            outs.append(out + services.received())
        ours, theirs = outs
        if opens and len(ours) == len(theirs) == 1:
            self.pair_up(packet, ours[0], theirs[0])
        self.tally["delivered" if ours else "dropped"] += 1
        if [*map(essence, ours)] == [essence(renamed(out, self.to_ours)) for out in theirs]:
            if ours and ours[0].ttl == packet.ttl - 1:
                self.forwarded[ends(packet)] = ours[0]
        elif kind in self.allowed and self.as_listed(kind, dev, packet, ours, theirs):
            self.tally[kind] += 1
        else:
            self.faults.append(f"into {dev} {packet} {kind}\n  cuckooflow: {ours}\n"
                               f"  conntrack:  {theirs}")
        return ours
