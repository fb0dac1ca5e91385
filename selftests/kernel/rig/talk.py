# SPDX-License-Identifier: GPL-2.0
"""Both ends of a conversation through a router. The server answers to what it saw."""

from __future__ import annotations

from itertools import count
from typing import Any

from .packet import ICMP, MESSAGES, TCP, UDP, End, Packet
from .router import Family, Json, Router
from .tap import must

CLIENT, SERVER = 0, 1
ports = count(20000)
idents = count(1)


class Talk:
    def __init__(self, router: Router, proto: int, client: End, server: End,
                 near: str = "lan0", far: str = "wan0") -> None:
        self.router, self.proto, self.devs = router, proto, [near, far]
        self.client, self.server = client, server
        # The two, as the server sees them
        self.seen_client, self.seen_server = client, server
        self.next = [client[1] * 104729, client[1] * 7919 + 2**31]

    def packet(self, side: int, flags: str = "A", data: bytes = b"", skew: int = 0,
               ack_skew: int = 0, **more: Any) -> Packet:
        """What @side would send now. With a skew, it is an outsider's guess."""
        src, dst = (self.seen_server, self.seen_client) if side else (self.client, self.server)
        return Packet(self.proto, src, dst, data, flags=flags, seq=self.next[side] + skew,
                      ack=self.next[not side] + ack_skew if "A" in flags else 0,
                      icmp=MESSAGES["reply" if side else "request"][":" in src[0]], **more)

    def say(self, side: int, flags: str = "A", data: bytes = b"", pieces: int = 0,
            backwards: bool = False, **more: Any) -> Packet | None:
        """Returns it as the other side gets it, if it arrives intact and rightly addressed."""
        sent = self.packet(side, flags, data, **more)
        self.next[side] += len(data) + ("S" in flags) + ("F" in flags)
        parts = sent.fragments(next(idents), pieces)[::-1 if backwards else 1] if pieces else None
        got = self.router.forward(self.devs[side], parts or sent, self.devs[not side])
        if not got or got.proto != sent.proto or got.data != data:
            return None
        if side == CLIENT:
            self.seen_client, self.seen_server = got.src, got.dst
        return got if side == CLIENT or (got.src, got.dst) == (self.server, self.client) else None

    def ask(self, flags: str = "A", data: bytes = b"", **more: Any) -> Packet | None:
        return self.say(CLIENT, flags, data, **more)

    def answer(self, flags: str = "A", data: bytes = b"", **more: Any) -> Packet | None:
        return self.say(SERVER, flags, data, **more)

    def forge(self, side: int, flags: str, skew: int = 0, ack_skew: int = 0) -> list[Packet]:
        return self.router.send(self.devs[side], self.packet(side, flags, b"", skew, ack_skew))

    def opens(self) -> bool:
        if self.proto == TCP:
            return bool(self.ask("S") and self.answer("SA") and self.ask())
        return bool(self.ask(data=b"hello") and self.answer(data=b"hello"))

    def open(self) -> Talk:
        must(self.opens())
        return self

    def works(self) -> bool:
        """The server speaks first, so that the client cannot mend the flow."""
        return bool(self.answer(data=b"news") and self.ask(data=b"thanks"))

    def close(self) -> None:
        must(self.ask("FA") and self.answer("FA") and self.ask())

    def among(self, flows: list[Json]) -> Json:
        """Its flow, or nothing."""
        ends = {self.client, self.server}
        mine = [flow for flow in flows if flow["proto"] == self.packet(CLIENT).proto and
                {(flow["src"], flow["sport"]), (flow["dst"], flow["dport"])} == ends]
        return mine[0] if len(mine) == 1 else {}


def outbound(router: Router, f: Family, proto: int = TCP, port: int = 443, host: int = 2,
             peer: int = 7) -> Talk:
    """From a new port of an inside host to a far one."""
    return Talk(router, proto, (f.lan(host), next(ports) if proto in (TCP, UDP, ICMP) else 0),
                (f.far(peer), port if proto in (TCP, UDP) else 0))


def inbound(router: Router, f: Family, to: End, proto: int = TCP, far: str = "lan0") -> Talk:
    return Talk(router, proto, (f.far(7), next(ports)), to, "wan0", far)
