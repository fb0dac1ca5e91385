#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The fast path sends through each kind of device's own transmit function, and its qdisc.

rig/router.py has the map. Here wan0 or lan0 lies under another device, which has its addresses.
"""

import fcntl
import json
import os
import socket
from struct import pack

from rig.fast import POLICY, FastRouter, took_fast_path
from rig.host import libc, need_modules
from rig.router import FAMILIES, ROUTER_MAC, V6, attach, each_family, mac_of
from rig.talk import CLIENT, SERVER
from rig.tap import case, check, check_eq, must, run_cases

PPPIOCGCHAN, PPPIOCATTCHAN, PPPIOCCONNECT, PPPIOCNEWUNIT = 0x80047437, 0x40047438, 0x4004743a, 0xc004743e
SESSION, CONCENTRATOR = 77, b"\2\1\0\0\0\0"
MAC = ROUTER_MAC.hex(":")


class Tagged(FastRouter):
    tag = b"\x81\x00\x00\x07"

    def frame(self, dev: str, packet: bytes) -> tuple[str, bytes]:
        wire, frame = super().frame(dev, packet)
        return wire, frame[:12] + self.tag * (dev == "wan0") + frame[12:]

    def unframe(self, wire: str, frame: bytes) -> tuple[str, bytes]:
        if wire != "wan0":
            return super().unframe(wire, frame)
        return super().unframe(wire, frame[:12] + frame[16:] if frame[12:16] == self.tag else b"")


class Dialled(FastRouter):
    @staticmethod
    def header(packet: bytes) -> bytes:
        return pack(">HHHHH", 0x8864, 0x1100, SESSION, len(packet) + 2,
                    0x57 if packet[:1] >= b"\x60" else 0x21)

    def frame(self, dev: str, packet: bytes) -> tuple[str, bytes]:
        wire, frame = super().frame(dev, packet)
        return wire, frame[:12] + self.header(packet) + packet if dev == "wan0" else frame

    def unframe(self, wire: str, frame: bytes) -> tuple[str, bytes]:
        if wire != "wan0":
            return super().unframe(wire, frame)
        return wire, frame[22:] if frame[12:22] == self.header(frame[22:]) else b""


def is_fast(name: str, r: FastRouter) -> None:
    check(f"{name}: flows are fast in both directions, and arrive whole", all(
        took_fast_path(must(talk.say(side, data=bytes(1000))))
        for talk in r.fast_flows() for side in (CLIENT, SERVER)))


@case
def vlan() -> None:
    need_modules("8021q")
    r = Tagged()
    r.ip("address flush dev wan0", "link add wan0.7 link wan0 type vlan id 7", *attach("wan0.7", "wan0"))
    is_fast("VLAN", r)
    talks = r.fast_flows()
    r.tag = b"\x81\x00\x00\x08"
    check_eq("another VLAN's frames do not ride them",
             r.send("wan0", [bytes(talk.packet(SERVER)) for talk in talks]), [])


@case
def bridge() -> None:
    need_modules("bridge")
    r = FastRouter()
    r.ip(f"link add lanbr address {MAC} type bridge mcast_snooping 0",
         *(line for port in ("lan0", "dmz0") for line in (
             f"address flush dev {port}", f"link set {port} master lanbr")), *attach("lanbr", "lan0"))

    def place(port: str) -> None:
        r.run("bridge", "-batch", "-", stdin="".join(
            f"fdb replace {mac} dev {port} master static\n" for host in (2, 3)
            for mac in (mac_of(f.lan(host)).hex(":") for f in FAMILIES)))

    place("lan0")
    is_fast("bridge", r)
    talks = r.fast_flows()
    place("dmz0")
    check_eq("a client that roams to another port gets the next packet there",
             {out.dev for talk in talks for out in r.send("wan0", talk.packet(SERVER))}, {"dmz0"})


@case
def bond() -> None:
    need_modules("bonding max_bonds=0")
    r = FastRouter()
    r.ip(f"link add wanbond address {MAC} type bond mode active-backup",
         *(line for port in ("wan0", "wan1") for line in (
             f"link set {port} down", f"address flush dev {port}", f"link set {port} master wanbond")),
         *attach("wanbond", "wan0"))
    is_fast("bond", r)
    talks = r.fast_flows()
    r.ip("link set wanbond type bond active_slave wan1")
    check_eq("the next packet follows a failover",
             {out.dev for talk in talks for out in r.send("lan0", talk.packet(CLIENT))}, {"wan1"})


@case
def ppp() -> None:
    need_modules("pppoe")
    r = Dialled()
    r.enter()
    session = socket.socket(socket.AF_PPPOX, socket.SOCK_STREAM)
    address = pack("=HI", socket.AF_PPPOX, 0) + pack(">H6s16s", SESSION, CONCENTRATOR, b"wan0")
    must(libc.connect(session.fileno(), address, len(address)) == 0)
    channel, unit = (os.open("/dev/ppp", os.O_RDWR) for _ in range(2))
    fcntl.ioctl(channel, PPPIOCATTCHAN, fcntl.ioctl(session, PPPIOCGCHAN, bytes(4)))
    fcntl.ioctl(channel, PPPIOCCONNECT, fcntl.ioctl(unit, PPPIOCNEWUNIT, pack("i", 0)))
    r.ip("address flush dev wan0", "link set ppp0 name wanppp mtu 1492 up",
         *each_family("address add {f.wan.start}1 dev wanppp", "route replace {f.everything} dev wanppp"))
    r.await_address("lan0", V6.lan(2), V6.wan(1))
    is_fast("PPPoE", r)
    talks = r.fast_flows()
    os.close(unit)
    check("when the line drops, its device goes, and nothing is sent",
          not any(talk.ask() for talk in talks) and "wanppp" not in r.ip("link show"))


@case
def qdisc() -> None:
    need_modules("sch_tbf")
    r = FastRouter()
    r.apply("rule in lan0 mark 7", *POLICY)
    talks = r.fast_flows()
    r.run("tc", *"qdisc add dev wan0 root tbf rate 1gbit burst 1m limit 1m".split())
    r.nft("""table netdev marks { chain out { type filter hook egress device "wan0" priority 0;
             meta mark != 7 drop; }; }""")
    before = r.stats()
    check("packets leave with their mark", all(talk.ask() for talk in talks))
    check_eq("and a new qdisc has seen each, although they were fast",
             [json.loads(r.run("tc", *"-s -j qdisc show dev wan0".split()))[0]["packets"],
              r.since(before)["fast"]], [len(talks)] * 2)


run_cases()
