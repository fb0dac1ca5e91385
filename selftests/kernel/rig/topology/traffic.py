# SPDX-License-Identifier: GPL-2.0
"""Runs probes side by side on real sockets, and records what each end sees."""

import errno
import select
import socket
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from ipaddress import ip_address
from random import Random

from ..packet import ICMP, ICMPV6, MESSAGES, End
from . import sockets
from .box import NARROW_MTU, Box
from .loop import PATIENCE
from .probe import Kind, Outcome, Probe, Station

ROUNDS, SPRAYED = 3, 24
SIZES = {Kind.TCP: 40000, Kind.FRAGMENTS: 2 * NARROW_MTU + 1000, Kind.TOO_BIG: NARROW_MTU}
TTLS = {Kind.LAST_HOP: 1, Kind.ADVERT: 255}
SOCKET_TYPES = {Kind.TCP: socket.SOCK_STREAM, Kind.ADVERT: socket.SOCK_RAW}
# How many arrivals and replies a probe needs in order to pass, if not ROUNDS of each
NEEDED = {Kind.TCP: (1, 1), Kind.PING: (0, ROUNDS), Kind.ONE_WAY: (ROUNDS, 0), Kind.SPRAY: (1, 0),
          Kind.ADVERT: (1, 0)}
FILLER = Random(0).randbytes(max(SIZES.values()))
# A payload begins with its call's number, by which a server knows whose it is.
TAG = 4
ADVERT_HEADER = bytes((134, 0)) + bytes(14)


class Call:
    """A probe under way: its client's socket, and what both ends have seen."""

    def __init__(self, box: Box, probe: Probe, number: int) -> None:
        self.box, self.probe, self.number = box, probe, number
        self.payload = number.to_bytes(TAG) + FILLER[:SIZES.get(probe.kind, 20) - TAG]
        # By the server's end, the client's as the server sees it, and whether the data is intact
        self.arrivals: Counter[tuple[End, End, bool]] = Counter()
        self.replies: Counter[tuple[End, bool]] = Counter()
        self.errors: list[tuple[str, str]] = []
        self.target: End = probe.address, int(probe.port)
        self.stream = b""
        ipv6 = ":" in probe.address
        kind, proto, self.header = {
            Kind.TCP: (socket.SOCK_STREAM, 0, b""),
            Kind.PING: (socket.SOCK_DGRAM, ICMPV6 if ipv6 else ICMP,
                        bytes(MESSAGES["request"][ipv6]) + bytes(6)),
            Kind.ADVERT: (socket.SOCK_RAW, ICMPV6, ADVERT_HEADER),
        }.get(probe.kind, (socket.SOCK_DGRAM, 0, b""))
        self.sock = sockets.open_at(box, probe.client, probe.client_port or number, kind, proto)
        sockets.set_option(self.sock, sockets.RECVERR, 1)

    def start(self) -> None:
        kind = self.probe.kind
        if kind == Kind.TCP:
            self.box.loop.watch(self.sock, self.connected, select.POLLOUT)
            if (error := self.sock.connect_ex(self.target)) != errno.EINPROGRESS:
                self.fail(error)
            return
        self.box.loop.watch(self.sock, self.receive)
        if kind == Kind.TOO_BIG:
            sockets.set_option(self.sock, sockets.MTU_DISCOVER, sockets.PMTUDISC_PROBE)
            if self.sock.family == socket.AF_INET6:
                self.sock.setsockopt(socket.IPPROTO_IPV6, sockets.IPV6_MTU, 0)
        elif kind in TTLS:
            sockets.set_option(self.sock, sockets.TTL, TTLS[kind])
        elif kind == Kind.ONE_WAY:
            sockets.aim_at_link(self.box, self.sock, self.probe.client)
        elif self.probe.client.node == "box":
            # Early demux finds only connected sockets.
            self.sock.connect(self.target)
        if kind == Kind.SPRAY:
            for n in range(SPRAYED):
                self.send((str(ip_address(self.target[0]) + n), self.target[1]))
        else:
            for _ in range(ROUNDS if kind == Kind.ONE_WAY else 1):
                self.send(self.target)

    def send(self, target: End) -> None:
        try:
            self.sock.sendto(self.header + self.payload, target)
        except PermissionError:
            pass    # The box's rules dropped its own packet.
        except OSError as error:
            self.fail(error.errno)

    def fail(self, number: int | None) -> None:
        self.errors.append(sockets.queued_error(self.sock) or (errno.errorcode[number or 0], ""))
        self.box.loop.forget(self.sock)

    def receive(self) -> None:
        try:
            data, sender = self.sock.recvfrom(65536)
        except BlockingIOError:
            if error := sockets.queued_error(self.sock):
                self.errors.append(error)
        except OSError as error:
            self.fail(error.errno)
        else:
            if self.probe.kind != Kind.ADVERT:
                self.replies[sender[:2], data[len(self.header):] == self.payload] += 1
                if self.replies.total() < ROUNDS:
                    self.send(self.target)

    def connected(self) -> None:
        try:
            self.sock.send(self.payload)
            self.sock.shutdown(socket.SHUT_WR)
            self.box.loop.watch(self.sock, self.read)
        except OSError as error:
            self.fail(error.errno)

    def read(self) -> None:
        try:
            data = self.sock.recv(65536)
        except BlockingIOError:
            sockets.queued_error(self.sock)
        except OSError as error:
            self.fail(error.errno)
        else:
            self.stream += data
            if not data:
                self.replies[self.target, self.stream == self.payload] += 1
                self.box.loop.forget(self.sock)

    def outcome(self) -> Outcome:
        if self.errors:
            return Outcome.FAILS
        if not self.arrivals and not self.replies:
            return Outcome.SILENT
        arrivals, replies = NEEDED.get(self.probe.kind, (ROUNDS, ROUNDS))
        complete = self.arrivals.total() >= arrivals and self.replies.total() >= replies
        intact = all(key[-1] for key in (*self.arrivals, *self.replies))
        return Outcome.PASSES if complete and intact else Outcome.PARTLY

    def settled(self) -> bool:
        """A probe that should be dropped is not waited for: the sentinels follow it."""
        outcome = self.outcome()
        return outcome in (Outcome.PASSES, Outcome.FAILS) or outcome == self.probe.outcome


class Traffic:
    """Servers that answer with what they get, and the calls to them."""

    def __init__(self, box: Box, numbers: Iterator[int]) -> None:
        """Each call takes one of @numbers, which is its source port too."""
        self.box, self.numbers = box, numbers
        self.calls: dict[int, Call] = {}
        self.servers: dict[tuple[Station, int, int], socket.socket] = {}
        self.connections: list[socket.socket] = []

    def serve(self, at: Station, port: int, kind: Kind) -> None:
        how = SOCKET_TYPES.get(kind, socket.SOCK_DGRAM)
        if (at, port, how) in self.servers:
            return
        sock = sockets.open_at(self.box, at, port, how, ICMPV6 if kind == Kind.ADVERT else 0)
        self.servers[at, port, how] = sock
        if kind == Kind.TCP:
            sock.listen()
        self.box.loop.watch(sock, partial(self.accept if kind == Kind.TCP else self.echo, sock,
                                          at, port))

    def record(self, data: bytes, at: Station, port: int, client: End) -> Call | None:
        """A broadcast has a probe for each listener, since their rules differ."""
        call = self.calls.get(int.from_bytes(data[:TAG]))
        if call and (call.probe.kind != Kind.ONE_WAY or at in call.probe.servers):
            call.arrivals[(at.address, port), client, data == call.payload] += 1
        return call

    def echo(self, sock: socket.socket, at: Station, port: int) -> None:
        with suppress(OSError):
            data, client = sock.recvfrom(65536)
            if sock.type == socket.SOCK_RAW:
                data = data[len(ADVERT_HEADER):] if data[0] == ADVERT_HEADER[0] else b""
            call = self.record(data, at, port, client[:2])
            if call and call.probe.kind not in (Kind.ONE_WAY, Kind.SPRAY, Kind.ADVERT):
                sock.sendto(data, client)

    def accept(self, listener: socket.socket, at: Station, port: int) -> None:
        sock, client = listener.accept()
        sock.setblocking(False)
        self.connections.append(sock)
        stream = bytearray()

        def read() -> None:
            with suppress(OSError):
                if data := sock.recv(65536):
                    stream.extend(data)
                    return
                self.record(bytes(stream), at, port, client[:2])
                sock.send(stream)
                sock.shutdown(socket.SHUT_WR)
            self.box.loop.forget(sock)

        self.box.loop.watch(sock, read)

    def run(self, probes: Iterable[Probe], patience: int = PATIENCE, hold: float = 0) -> list[Call]:
        """Returns once every call has settled, or nothing has happened for @patience ticks.

        The first packets stay in the box's queues for @hold seconds."""
        calls = [Call(self.box, probe, next(self.numbers)) for probe in probes]
        for call in calls:
            self.calls[call.number] = call
            for at in call.probe.servers:
                self.serve(at, int(call.probe.server_port or call.probe.port), call.probe.kind)
        for call in calls:
            call.start()
            # Two unconfirmed flows can be given one tuple, and then conntrack drops the second.
            if call.probe.client_port:
                self.box.loop.until(call.settled, patience // 5)
        time.sleep(hold)
        waiting = calls.copy()

        def all_settled() -> bool:
            while waiting and waiting[-1].settled():
                waiting.pop()
            return not waiting

        self.box.loop.until(all_settled, patience)
        return calls

    def close(self) -> None:
        for sock in (*(call.sock for call in self.calls.values()), *self.connections,
                     *self.servers.values()):
            self.box.loop.forget(sock)
            sockets.abort(sock)
