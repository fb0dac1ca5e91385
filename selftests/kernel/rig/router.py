# SPDX-License-Identifier: GPL-2.0
"""A router in a namespace of its own. It is host 1 on each network, and a gateway is host 254.

    homes ---- lan ---- lan0 +--------+ wan0 ---- wan ---- far, and the default route
                             | router |
               dmz ---- dmz0 +--------+ wan1 ---- alt
"""

import json
import os
import subprocess
from collections.abc import Iterable
from typing import Any

from .host import Host
from .packet import FRAGMENT, ICMP, MESSAGES, Packet, Reassembly, binary, parse
from .tap import must, story, wait_for

Json = dict[str, Any]
ROUTER_MAC = bytes.fromhex("020000000001")
NEIGHBOURS = (2, 3, 4, 254)
LONG_TIMEOUTS = " ".join(f"timeout-{name} 3600" for name in (
    "tcp-syn-sent", "tcp-syn-recv", "tcp-one-way", "tcp-fin-wait", "tcp-time-wait", "tcp-close",
    "udp", "udp-one-way", "icmp"))


class Net:
    """net(5) is its host 5, and str(net) its prefix."""

    def __init__(self, start: str) -> None:
        self.start, self.length = start, 64 if ":" in start else 24

    def __call__(self, host: int) -> str:
        return f"{self.start}{host}"

    def __str__(self) -> str:
        return f"{self(0).replace('::0', '::')}/{self.length}"


class Family:
    def __init__(self, name: str, *starts: str) -> None:
        self.name, self.ipv6 = name, ":" in starts[0]
        self.lan, self.dmz, self.wan, self.alt, self.homes, self.far, self.public = map(Net, starts)
        self.nets = {"lan0": self.lan, "dmz0": self.dmz, "wan0": self.wan, "wan1": self.alt}
        self.everything, self.bits = ("::/0", 128) if self.ipv6 else ("0.0.0.0/0", 32)

    def __repr__(self) -> str:
        return self.name


V4 = Family("IPv4", "10.0.0.", "10.0.2.", "198.51.100.", "198.18.0.", "100.64.0.", "192.0.2.",
            "203.0.113.")
V6 = Family("IPv6", "fd00::", "fd00:2::", "2001:db8:1::", "2001:db8:3::", "fd00:64::",
            "2001:db8:2::", "2001:db8:4::")
FAMILIES = V4, V6


def mac_of(address: str) -> bytes:
    return b"\2\1" + binary(address)[:3] + binary(address)[-1:]


def endpoint(address: str, port: int) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def attach(dev: str, role: str) -> list[str]:
    """The lines for ip that give @dev the addresses, neighbours and routes of the device @role."""
    lines = [f"link set {dev} up", f"address replace fe80::1/64 dev {dev} nodad"]
    for f in FAMILIES:
        net = f.nets[role]
        lines.append(f"address replace {net(1)}/{net.length} dev {dev}" + " nodad" * f.ipv6)
        lines += [f"neighbour replace {net(n)} lladdr {mac_of(net(n)).hex(':')} dev {dev}"
                  for n in NEIGHBOURS]
        if behind := {"lan0": str(f.homes), "wan0": f.everything}.get(role):
            lines.append(f"route replace {behind} via {net(254)} dev {dev}")
    return lines


def each_family(*lines: str) -> list[str]:
    """Each line once for each family, which it knows as f."""
    return [line.format(f=f) for line in lines for f in FAMILIES]


class Router(Host):
    """With no tracker."""

    def __init__(self) -> None:
        super().__init__()
        self.reassembly = Reassembly()
        self.left: list[Packet] = []
        self.sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1",
                    "ipv4/conf/all/send_redirects=0", "ipv4/conf/default/send_redirects=0")
        lines = ["link set lo up"]
        for dev in V4.nets:
            self.add_wire(dev)
            lines += [f"link set {dev} address {ROUTER_MAC.hex(':')}", *attach(dev, dev)]
        self.ip(*lines)
        self.await_address("wan1", V6.alt(2), V6.alt(1))

    def await_address(self, dev: str, asker: str, address: str) -> None:
        """IPv6 takes up a new address in the background."""
        ping = Packet(ICMP, (asker, 1), (address, 0), icmp=MESSAGES["request"][":" in address])

        def answered() -> bool:
            return any(out.says("reply") for out in self.send(dev, ping))

        if not answered():
            must(wait_for(answered))
            # An early ping was routed on, and would bring an error when no neighbour answers.
            self.ip(f"neighbour flush to {address} nud all")
            self.collect()

    def frame(self, dev: str, packet: bytes) -> tuple[str, bytes]:
        """The wire and the bytes by which @packet reaches @dev."""
        kind = b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00"
        return dev, ROUTER_MAC + b"\2\1\0\0\0\0" + kind + packet

    def unframe(self, wire: str, frame: bytes) -> tuple[str, bytes]:
        """The device that sent @frame, and the IP packet in it, if any."""
        return wire, frame[14:] if frame[12:14] in (b"\x08\x00", b"\x86\xdd") else b""

    def send(self, dev: str, packets: Packet | Iterable[bytes]) -> list[Packet]:
        """Returns what leaves the router in answer."""
        pieces = [bytes(packets)] if isinstance(packets, Packet) else list(packets)
        for piece in pieces:
            wire, frame = self.frame(dev, piece)
            os.write(self.wires[wire], frame)
        story.append(("into", dev, packets if isinstance(packets, Packet) else
                      [*map(parse, pieces[:4])], "=>", self.collect()))
        return self.left

    def collect(self) -> list[Packet]:
        """What has left, but for the link's own multicast. Fragments are put together, and
        those of an incomplete packet are given as they are."""
        self.left = []
        for wire, frame in self.frames():
            dev, raw = self.unframe(wire, frame)
            if not raw or raw[0] >> 4 == 6 and raw[24] == 0xff:
                continue
            packet = parse(raw)
            if packet.proto == FRAGMENT and (whole := self.reassembly.add(packet)):
                self.left = [other for other in self.left if other.proto != FRAGMENT]
                packet = whole
            packet.dev, packet.link = dev, frame[:len(frame) - len(raw)]
            self.left.append(packet)
        return self.left

    def forward(self, dev: str, packets: Packet | Iterable[bytes], to: str) -> Packet | None:
        """What leaves by @to, if that is one sound packet."""
        out = [packet for packet in self.send(dev, packets) if packet.dev == to]
        return out[0] if len(out) == 1 and out[0].sound else None


class Tracker(Router):
    """With cuckooflow, and timeouts that no slow machine reaches."""

    def __init__(self, *policy: str, settings: str = LONG_TIMEOUTS) -> None:
        if not os.path.exists("/sys/module/cuckooflow"):
            subprocess.run(["modprobe", "cuckooflow", "flows=4096"], check=True)
        super().__init__()
        if settings:
            self.flowctl(f"config {settings}")
        self.flowctl("start")
        if policy:
            self.apply(*policy)

    def flowctl(self, words: str, stdin: str = "") -> str:
        return self.run("flowctl", *words.split(), stdin=stdin)

    def apply(self, *lines: str) -> None:
        self.flowctl("apply /dev/stdin", "\n".join(lines) + "\n")

    def stats(self) -> Json:
        return dict(json.loads(self.flowctl("stats --json")))

    def since(self, before: Json) -> dict[str, int]:
        """How far each counter has moved."""
        return {name: value - before[name] for name, value in self.stats().items()
                if isinstance(value, int)}

    def flows(self, selection: str = "") -> list[Json]:
        return [*map(json.loads, self.flowctl(f"flow show --json {selection}").splitlines())]


class Monitor:
    """The events that a router raises from now on."""

    def __init__(self, router: Tracker) -> None:
        self.router, self.marks = router, 0
        self.process = router.start("flowctl", "monitor", "--json")
        before = router.stats()["events"]
        must(wait_for(lambda: self.mark() and router.stats()["events"] > before))
        self.read()

    def mark(self) -> int:
        self.marks += 1
        self.router.flowctl(f"flow add udp 127.0.0.9:{self.marks} 127.0.0.9:9")
        return self.marks

    def read(self) -> list[Json]:
        """Those since the last call, up to the start of a flow that it adds for the purpose."""
        last, events = self.mark(), []
        for event in map(json.loads, must(self.process.stdout)):
            if event.get("src") != "127.0.0.9":
                events.append(event)
            elif event["sport"] == last:
                break
        return events

    def close(self) -> None:
        self.process.terminate()
        self.process.wait()
