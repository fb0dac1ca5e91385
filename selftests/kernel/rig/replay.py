# SPDX-License-Identifier: GPL-2.0
"""Traffic that is recorded under one tracker, and replayed under the other with the same rules."""

from collections import Counter
from random import Random
from typing import NamedTuple

from .packet import TCP, Packet
from .router import Router
from .rulesets import Rules
from .twins import Ends, Services, cutter, ends, essence, renamed

# What a packet's connection looks like to the last rule leaves in its DSCP.
SIGNS = ("ct state new", "ct state established", "ct direction reply", "ct status snat", "ct status dnat",
         "ct mark != 0")
OBSERVER = "table inet observer { chain last { type filter hook postrouting priority 200\nmeta mark set 0\n" + \
    "".join(f"{sign} meta mark set meta mark | {1 << bit}\n" for bit, sign in enumerate(SIGNS)) + \
    "ct state related meta mark set meta mark | 3\n" + \
    "".join(f"meta mark {n} {ip} dscp set {n}\n" for n in range(1, 64) for ip in ("ip", "ip6")) + "}\n}"


class Step(NamedTuple):
    dev: str
    packet: Packet
    kind: str
    opens: bool
    out: list[Packet]


def signs(packet: Packet) -> list[str]:
    dscp = int.from_bytes(packet.raw[:2]) >> (6 if packet.ipv6 else 2)
    return [sign for bit, sign in enumerate(SIGNS) if dscp >> bit & 1]


class Recorder:
    """Traffic takes it for its twins."""

    def __init__(self, rules: Rules, seed: str) -> None:
        self.ours, self.random, self.order = Router(), Random(seed), Random(seed)
        self.services = Services(self.ours)
        rules.load(self.ours)
        # Each flowtable takes over at a packet of its own choice.
        if "flowtable" not in rules.text:
            self.ours.run("nft", "-f", "-", stdin=OBSERVER)
        self.ours.sysctl("netfilter/nf_conntrack_tcp_be_liberal=1")
        self.steps: list[Step] = []
        self.tally: Counter[str] = Counter()

    def carry(self, dev: str, packet: Packet, kind: str = "", opens: bool = False) -> list[Packet]:
        out = self.services.send(packet) if dev == "socket" else self.ours.send(dev, cutter(packet, self.order)(packet))
        out = out + self.services.received()
        self.steps.append(Step(dev, packet, kind, opens, out))
        self.tally["delivered" if out else "dropped"] += 1
        return out


def seen(packets: list[Packet], names: dict[Ends, Ends]) -> list[object]:
    return [(essence(renamed(packet, names)), signs(packet)) for packet in packets]


def has_other_port(sent: Packet, ours: Packet, theirs: Packet) -> bool:
    """Where conntrack could not keep the source port, each tracker chooses its own."""
    return (ours.src[0], ours.dst) == (theirs.src[0], theirs.dst) and theirs.src[1] != sent.src[1]


def replay(rules: Rules, seed: str, steps: list[Step]) -> list[str]:
    """Returns the differences."""
    player, faults = Recorder(rules, seed), []
    to_here: dict[Ends, Ends] = {}
    to_recorded: dict[Ends, Ends] = {}
    for step in steps:
        out = player.carry(step.dev, renamed(step.packet, to_here))
        if (step.opens or step.dev == "socket") and len(out) == len(step.out) == 1 and \
                has_other_port(step.packet, out[0], step.out[0]):
            for here, there in (ends(out[0]), ends(step.out[0])), \
                    ((out[0].proto, out[0].dst, out[0].src), (out[0].proto, step.out[0].dst, step.out[0].src)):
                to_here[there], to_recorded[here] = here, there
        # A reset or FIN that is out of the window is invalid here, as it is for a conntrack that is not liberal.
        if seen(out, to_recorded) != seen(step.out, {}) and not (step.kind == "unfit" and step.packet.proto == TCP):
            faults.append(f"into {step.dev} {step.packet} {step.kind}\n"
                          f"  cuckooflow: {out} {[*map(signs, out)]}\n"
                          f"  conntrack:  {step.out} {[*map(signs, step.out)]}")
    return faults
