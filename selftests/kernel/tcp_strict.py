#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""tcp-strict beside `ct state invalid drop`, and TCP's corners with it on and off.

The first six stories are those of the kernel's packetdrill tests for conntrack. Each goes
through three routers of rig/router.py. The last cases have Linux's own stack at both ends.
"""

import ctypes
import socket
import struct

from rig.host import Host, need_modules
from rig.packet import TCP, Packet
from rig.router import FAMILIES, Family, Json, Router, Tracker, each_family
from rig.talk import CLIENT, SERVER, Talk, outbound
from rig.tap import PATIENCE, case, check, check_eq, must, run_cases, wait_for

TCP_REPAIR, SO_ATTACH_FILTER = 19, 26
OLD = 600000000
HANDSHAKE = "C S 0 0, S SA 0 1, C A 1 1"
# Sender, flags, sequence number, ACK and length. A ! marks what is invalid. Then the last state.
STORIES = {
    "a retransmission of acknowledged data": (
        ", ".join([HANDSHAKE, *(f"C A {n} 1 1460, S A 1 {n + 1460}" for n in range(1, 67161, 1460)),
                   "C A 1 1 1460, S A 1 67161"]), "established"),
    "an inexact RST after a close": (
        f"{HANDSHAKE}, S A 1 1 1000, C A 1 1001 1000, S FA 1001 1001, C A 1001 1002, "
        "C RA 1001 1002, S R 501 0", "close"),
    "RSTs out of the window": (
        f"{HANDSHAKE}, S A 1 1 1000, C A 1 1001, S R 0 0 !, S R 1000000 0, S R 42 0 !, "
        "C A 1 1001 1000, S A 1001 1001, S RA 1000 1001 !", "established"),
    "a challenge ACK for a SYN": (
        f"C S 0 0, S A {OLD} {OLD}, C R {OLD} 0, {HANDSHAKE}", "established"),
    "a SYN-ACK of an earlier connection": (
        f"C S 0 0, S SA {OLD} {OLD}, {HANDSHAKE}, C A 1 1 1", "established"),
    "a SYN on an open connection's tuple": (
        f"{HANDSHAKE}, C A 1 1 100, S A 1 101, C S 2000 0, S A 1 101, C RA 101 1, C S 2000 0, "
        f"S SA {OLD} 2001", "syn-recv"),
    "two SYN-ACKs, of which the client takes the first": (
        f"C S 0 0, S SA 0 1, S SA {OLD} 1, C A 1 1 10, S A 1 11 10, C A 11 11", "established"),
    "a simultaneous open that loses a SYN-ACK": (
        "C S 0 0, S S 0 0, C SA 0 1, C SA 0 1, S A 1 1", "established"),
    "an abort after the loss of the first segment seen": ("S A 1 1 1000, C A 1 1, S R 1 0", "established"),
    "a RST, a FIN and a SYN-ACK with no flow": ("C R 1 0 !, C FA 1 1 !, C SA 1 1 !", None),
}

lax, strict = Tracker("default accept"), Tracker("set tcp-strict on", "default accept")


def tell(router: Router, story: str) -> tuple[list[Talk], list[str]]:
    """Returns its talks, and the segments that were dropped."""
    talks, dropped = [outbound(router, f) for f in FAMILIES], []
    for talk in talks:
        for segment in story.split(", "):
            sender, flags, *numbers = segment.strip(" !").split()
            seq, ack, size = (*map(int, numbers), 0)[:3]
            side = SERVER if sender == "S" else CLIENT
            packet: Packet = talk.packet(side, flags, bytes(min(size, 1400)), seq, ack)
            if not router.forward(talk.devs[side], packet, talk.devs[not side]):
                dropped.append(segment)
    return talks, dropped


def invalid(story: str) -> list[str]:
    return [segment for segment in story.split(", ") if segment.endswith("!")] * len(FAMILIES)


@case
def stories() -> None:
    for name, (story, state) in STORIES.items():
        for router, wanted in (lax, []), (strict, invalid(story)):
            talks, dropped = tell(router, story)
            flows = router.flows()
            states = {talk.among(flows).get("state") for talk in talks}
            check_eq(f"{name}, tcp-strict {'on' if router is strict else 'off'}",
                     (dropped, states if state or wanted else {None}), (wanted, {state}))


@case
def conntrack_agrees() -> None:
    need_modules("nf_conntrack")
    peer = Router()
    peer.nft("table inet t { chain c { type filter hook forward priority 0; ct state invalid drop; }; }")
    peer.sysctl("netfilter/nf_conntrack_tcp_be_liberal=1")
    for name, (story, _) in STORIES.items():
        check_eq(f"{name}: conntrack drops the same", tell(peer, story)[1], invalid(story))


def crash(sock: socket.socket) -> None:
    """A socket under repair closes without a word."""
    sock.setsockopt(TCP, TCP_REPAIR, 1)
    sock.close()


def lose_data(sock: socket.socket) -> None:
    """Its filter drops what is longer than 100 bytes."""
    program = ctypes.create_string_buffer(struct.pack(
        "HBBI" * 4, 0x80, 0, 0, 0, 0x25, 0, 1, 100, 6, 0, 0, 0, 6, 0, 0, 0xffff))
    sock.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 4, ctypes.addressof(program)))


class Stacks:
    """client -- lan0 router wan0 -- server"""

    def __init__(self, mode: str) -> None:
        self.client, self.server = Host(), Host()
        self.router = Tracker(f"set tcp-strict {mode}", "rule in wan0 drop", settings="")
        need_modules("veth")
        for dev, host, net in ("lan0", self.client, "lan"), ("wan0", self.server, "wan"):
            own, far = (f"{{f.{net}.start}}{n}" for n in (1, 2))
            self.router.remove_wire(dev)
            self.router.ip(f"link add {dev} up type veth peer name up0 netns {host.path}",
                           *each_family(f"address add {own}/{{f.lan.length}} dev {dev}"),
                           f"address add fe80::1/64 dev {dev}")
            host.ip("link set up0 up", *each_family(f"address add {far}/{{f.lan.length}} dev up0",
                                                    f"route add {{f.everything}} via {own}"))
        self.listeners = {f: self.server.socket(f.wan(2), 2049, socket.SOCK_STREAM) for f in FAMILIES}
        for listener in self.listeners.values():
            listener.listen()
            listener.settimeout(PATIENCE)

    def connect(self, f: Family, port: int) -> tuple[socket.socket, socket.socket]:
        near = self.client.socket(f.lan(2), port, socket.SOCK_STREAM)
        near.settimeout(PATIENCE)
        near.connect((f.wan(2), 2049))
        far = self.listeners[f].accept()[0]
        far.settimeout(PATIENCE)
        must(near.send(b"?") and far.recv(1) and far.send(b"!") and near.recv(1))
        return near, far

    def flow(self, f: Family, port: int) -> Json:
        return self.router.flows(f"src {f.lan(2)} sport {port}")[0]


@case
def real_stacks() -> None:
    for mode in "off", "on":
        stacks = Stacks(mode)
        for f in FAMILIES:
            name = f"{f}, tcp-strict {mode}"
            for port, who in enumerate(("the client", "both ends", "the client and the flow"), 700):
                near, far = stacks.connect(f, port)
                crash(near)
                if who == "both ends":
                    crash(far)
                elif "flow" in who:
                    stacks.router.flowctl(f"flow delete sport {port}")
                again = stacks.connect(f, port)
                check_eq(f"{name}: with {who} gone, the same port connects again",
                         stacks.flow(f, port)["state"], "established")
                del again

            near, far = stacks.connect(f, 710)
            lose_data(near)
            far.send(bytes(500))
            far.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            far.close()
            check(f"{name}: the client learns of an abort that follows a loss",
                  wait_for(lambda: near.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)))
            check(f"{name}: and the flow goes in minutes", stacks.flow(f, 710)["left"] <= 300)

            near, far = stacks.connect(f, 711)
            lose_data(near)
            far.send(bytes(500))
            check(f"{name}: so does one whose data nobody acknowledges", stacks.flow(f, 711)["left"] <= 300)


run_cases()
