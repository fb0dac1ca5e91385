# SPDX-License-Identifier: GPL-2.0
"""A seeded mix for the twins. Each story yields between its steps, so that many run at once."""

import copy
import os
import socket
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from random import Random
from typing import Protocol

from .host import IFF_TUN, Host
from .packet import EXPERIMENT, ICMP, TCP, UDP, End, Packet, parse
from .router import FAMILIES, V4, Family, Router, each_family
from .talk import CLIENT, SERVER, Talk, ports
from .twins import DHCPV6_SERVERS

Story = Iterator[None]
PORTS = 22, 25, 53, 80, 80, 123, 443, 443, 8080
BANNED = 66
# The networks of the real hosts behind each device
WORLD = {"lan0": ("{f.lan}", "{f.homes}"), "dmz0": ("{f.dmz}",), "wan0": ("{f.far}",)}


class Site(Host):
    """Linux's own TCP, at every address behind one of the routers' devices."""

    def __init__(self, nets: tuple[str, ...]) -> None:
        super().__init__()
        self.add_wire("up0", IFF_TUN)
        self.sysctl("ipv6/ip_nonlocal_bind=1")
        self.ip("link set lo up", "link set up0 up", *each_family(
            "route add {f.everything} dev up0", *(f"route add local {net} dev lo" for net in nets)))
        self.listeners = {port: self.socket("::", port, socket.SOCK_STREAM) for port in {*PORTS}}
        for listener in self.listeners.values():
            listener.listen()

    def accept(self) -> socket.socket | None:
        for listener in self.listeners.values():
            with suppress(BlockingIOError):
                return listener.accept()[0]
        return None


class Carrier(Protocol):
    """The twins, or one router that records."""

    random: Random
    tally: Counter[str]

    @property
    def ours(self) -> Router: ...

    def carry(self, dev: str, packet: Packet, kind: str = "", opens: bool = False) -> list[Packet]: ...


class Traffic:
    def __init__(self, twins: Carrier, sites: dict[str, Site]) -> None:
        self.twins, self.sites, self.random = twins, sites, twins.random
        self.last: dict[End, tuple[str, Packet]] = {}

    def far_host(self, f: Family) -> str:
        return f.far(BANNED if self.random.random() < 0.1 else self.random.randrange(100, 250))

    def choose(self, own: bool) -> tuple[Family, str, End, End]:
        """A family, a device, a client behind it, and a server. With @own, the router is one."""
        pick = self.random.choice
        f, dev = pick(FAMILIES), pick(("lan0", "lan0", "wan0", "wan0", "dmz0"))
        hosts = {"lan0": pick((f.lan, f.homes))(pick((2, 3))), "dmz0": f.dmz(pick((2, 3))),
                 "wan0": self.far_host(f)}
        client = hosts.pop(dev)
        servers = [*hosts.values(), *[hosts.get("wan0", f.public(10))] * 2]
        return f, dev, (client, next(ports)), (f.nets[dev](1) if own else pick(servers), pick(PORTS))

    def pump(self) -> None:
        """Carries the real hosts' packets until they are silent, some out of order or twice."""
        while batch := [(dev, parse(frame)) for dev, site in self.sites.items()
                        for _, frame in site.frames()]:
            batch = [(dev, packet) for dev, packet in batch if packet.proto == TCP]
            if self.random.random() < 0.3:
                self.random.shuffle(batch)
            for dev, packet in batch:
                self.last[packet.src] = dev, packet
                for _ in range(1 + (bool(packet.data) and self.random.random() < 0.1)):
                    self.deliver(dev, packet)

    def deliver(self, dev: str, packet: Packet, kind: str = "") -> None:
        for out in self.twins.carry(dev, packet, kind, packet.flags == "S"):
            if out.dev in self.sites:
                os.write(self.sites[out.dev].wires["up0"], bytes(out))

    def blind(self, packet: Packet) -> tuple[Packet, str]:
        """A guess at @packet's numbers, far outside any window, and the manual's name for it."""
        forged = copy.copy(packet)
        forged.raw, forged.options = b"", b""
        forged.flags = self.random.choice(("R", "RA", "FA", "PA", "PA"))
        forged.data = b"forged" * (forged.flags == "PA")
        forged.seq, forged.ack = ((n + self.random.randrange(2**29, 2**30)) % 2**32
                                  for n in (packet.seq, packet.ack))
        return forged, "window" if forged.data else "unfit"

    def transfer(self, sender: socket.socket, receiver: socket.socket) -> None:
        data, got = self.random.randbytes(self.random.choice((1, 700, 4000))), b""
        sender.sendall(data)
        self.pump()
        with suppress(BlockingIOError):
            got = receiver.recv(len(data), socket.MSG_DONTWAIT)
        self.twins.tally["transfers"] += got == data

    def real_connection(self) -> Story:
        _, dev, near, far = self.choose(False)
        with self.sites[dev].socket(*near, socket.SOCK_STREAM) as client:
            client.connect_ex(far)
            self.pump()
            server = next(filter(None, map(Site.accept, self.sites.values())), None)
            if not server:
                return
            for end in client, server:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for _ in range(self.random.randrange(1, 4)):
                yield
                self.transfer(*self.random.sample((client, server), 2))
                if self.random.random() < 0.5:
                    forged, kind = self.blind(self.last[near][1])
                    self.deliver(dev, forged, kind)
                    self.pump()
            first, second = self.random.sample((client, server), 2)
            if self.random.random() < 0.3:
                first.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            first.close()
            self.pump()
            second.close()
            self.pump()

    def say(self, talk: Talk, side: int, flags: str = "A", size: int = 0) -> Packet | None:
        sent = talk.packet(side, flags, self.random.randbytes(size))
        talk.next[side] += size + ("S" in flags) + ("F" in flags)
        for got in self.twins.carry(talk.devs[side], sent, opens=side == CLIENT):
            if (got.proto, got.flags, got.icmp) == (sent.proto, sent.flags, sent.icmp) and \
               got.dev != "socket":
                if side == CLIENT:
                    talk.seen_client, talk.seen_server, talk.devs[SERVER] = got.src, got.dst, got.dev
                return got
        return None

    def complain(self, f: Family, got: Packet) -> None:
        """From its receiver, or from a router on the way there."""
        message = self.random.choice(("unreachable", "too-big", "expired"))
        sender = got.dst[0] if message == "unreachable" else f.nets[got.dev](254)
        self.twins.carry(got.dev, got.error(sender, message, 1300 * (message == "too-big")))

    def made_up(self) -> Story:
        f, dev, near, far = self.choose(self.random.random() < 0.25)
        proto = self.random.choice((TCP, TCP, UDP, UDP, ICMP))
        talk = Talk(self.twins.ours, proto, near, (far[0], 0) if proto == ICMP else far, dev)
        if not self.say(talk, CLIENT, "S", 0 if proto == TCP else self.random.choice((9, 2500))):
            if proto == TCP:
                self.twins.carry(dev, talk.packet(CLIENT, "R"), "stray")
            return
        yield
        if not self.say(talk, SERVER, "SA") or not self.say(talk, CLIENT):
            return
        for _ in range(self.random.randrange(1, 5)):
            yield
            side = self.random.choice((CLIENT, SERVER))
            got = self.say(talk, side, "A", self.random.choice((9, 900 if proto == TCP else 2500)))
            if got and self.random.random() < 0.4:
                self.complain(f, got)
            if proto == TCP and self.random.random() < 0.4:
                self.twins.carry(talk.devs[side], *self.blind(talk.packet(side)))
        if proto == TCP:
            side = self.random.choice((CLIENT, SERVER))
            for turn, flags in enumerate(self.random.choice((["R"], ["FA", "FA", "A"]))):
                self.say(talk, (side + turn) % 2, flags)

    def stranger(self) -> Story:
        """One packet that belongs to nothing."""
        f, dev, near, far = self.choose(self.random.random() < 0.3)
        flags = self.random.choice(("R", "SA", "FA", "", "FS"))
        lost = Packet(UDP, far, near, b"never sent")
        packet, kind = self.random.choice((
            (Packet(TCP, near, far, flags=flags, seq=7, ack=7 * ("A" in flags)), "stray"),
            (Packet(TCP, near, far, b"mid-stream", flags="A", seq=7, ack=7), ""),
            (Packet(UDP, near, far, b"short-lived", ttl=1), "ttl"),
            (Packet(EXPERIMENT, (near[0], 0), (far[0], 0), bytes(24)), ""),
            (lost.error(near[0]), "stray-error")))
        self.twins.carry(dev, packet, kind, True)
        yield

    def own_query(self) -> Story:
        f = self.random.choice(FAMILIES)
        peer = self.far_host(f), next(ports)
        asked = self.twins.carry("socket", Packet(UDP, (f.wan(1), 123), peer, b"time?"))
        yield
        for query in asked:
            self.twins.carry("wan0", Packet(UDP, (peer[0], next(ports)), query.src, b"guess"))
            self.twins.carry("wan0", Packet(UDP, peer, query.src, b"noon"))

    def leases(self) -> Story:
        """DHCP and DHCPv6, to the router as a server and as a client."""
        for dev in WORLD:
            for src, dst in ((("0.0.0.0", 68), ("255.255.255.255", 67)),
                             ((V4.nets[dev](254), 67), ("255.255.255.255", 68)),
                             ((V4.nets[dev](254), 67), (V4.nets[dev](1), 68)),
                             ((f"fe80::{dev[0].encode().hex()}", 546), (DHCPV6_SERVERS, 547)),
                             ((f"fe80::{dev[0].encode().hex()}", 547), ("fe80::1", 546))):
                self.twins.carry(dev, Packet(UDP, src, dst, b"lease"))
                yield

    def run(self, count: int) -> None:
        kinds = [self.real_connection] * 3 + [self.made_up] * 5 + [self.stranger] * 3 + \
            [self.own_query]
        running = [self.leases()]
        while count or running:
            if count and len(running) < 8:
                running.append(self.random.choice(kinds)())
                count -= 1
            story = self.random.choice(running)
            if next(story, True):
                running.remove(story)
        self.pump()
