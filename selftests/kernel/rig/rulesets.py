# SPDX-License-Identifier: GPL-2.0
"""Rulesets for both trackers: those of real programs, fitted to the rig's devices, and random ones."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

from .host import Host
from .router import FAMILIES, V4, Family, endpoint

SHARED = Path(os.environ.get("SHARED", Path(__file__).resolve().parents[4] / "shared")) / "rulesets"
# What the real ones call the inside and the outside
INSIDE = "bridge1", "virbr0", "wired", "br-lan", "eth1", "tailscale0"
OUTSIDE = "ppp0", "pppoe-wan", "eth0", "wg0"
ADDRESSES = {"192.0.2.0/24": V4.lan, "192.0.2.2": V4.lan(3), "172.17.0.0/16": V4.dmz, "docker0": "dmz0",
             "192.168.122.0/24": V4.lan, "192.168.0.0/16": V4.lan, "10.255.101.17": V4.lan(3)}
# Two runs would not meet a rate at the same packet.
RATES = re.compile(r"limit rate \d+/\w+( burst \d+ packets)?|-m limit( --limit\S* \S+)+")


class Rules(NamedTuple):
    name: str
    text: str

    def without_offload(self) -> "Rules":
        return self._replace(text=re.sub(r".*flow (add|offload) @.*", "", self.text))

    def load(self, host: Host) -> None:
        if self.name.endswith(".iptables"):
            host.run("iptables-nft-restore", stdin=self.text)
        else:
            host.run("nft", "-f", "-", stdin=self.text)


def real_names() -> list[str]:
    return sorted(path.name for path in SHARED.glob("*"))


def real(name: str, inside: str, outside: str) -> Rules:
    words = ADDRESSES | dict.fromkeys(INSIDE, inside) | dict.fromkeys(OUTSIDE, outside)
    if name.startswith("nixos"):
        del words["wg0"]
    pattern = r"(?<![\w.-])(%s)(?![\w.-])" % "|".join(map(re.escape, words))
    text = re.sub(pattern, lambda found: str(words[found[0]]), (SHARED / name).read_text())
    return Rules(name, RATES.sub("", text))


def exempt(host: Host, matches: Sequence[str]) -> None:
    """Lets those packets through every filter chain that is loaded."""
    chains = [item["chain"] for item in json.loads(host.run("nft", "-j", "list", "chains"))["nftables"]
              if item.get("chain", {}).get("type") == "filter"]
    host.run("nft", "-f", "-", stdin="".join(
        f"insert rule {chain['family']} {chain['table']} {chain['name']} {match} accept\n"
        for chain in chains for match in matches))


def version(f: Family) -> str:
    return "ip6" if f.ipv6 else "ip"


class RandomRules:
    """With @counters, rules may go by a connection's counters, which only a replay repeats."""

    def __init__(self, seed: str, inside: str, outside: str, ports: Sequence[int], counters: bool) -> None:
        self.random, self.inside, self.outside = Random(seed), inside, outside
        self.ports, self.counters = sorted({*ports}), counters

    def pick(self, *choices: str) -> str:
        return self.random.choice(choices)

    def some(self, *choices: object) -> str:
        chosen = self.random.sample(choices, self.random.randint(1, min(3, len(choices))))
        return "{ %s }" % ", ".join(map(str, chosen))

    def port(self) -> str:
        return f"meta l4proto {self.pick('tcp', 'udp', '{ tcp, udp }')} th dport {self.some(*self.ports)}"

    def match(self) -> str:
        f = self.random.choice(FAMILIES)
        net = self.random.choice((f.lan, f.dmz, f.far, f.wan, f.public))
        counted = [f"ct {self.pick('', 'original', 'reply')} {self.pick('packets > 3', 'bytes > 900')}"]
        return self.pick(
            f"ct state {self.some('new', 'established', 'related', 'invalid', 'untracked')}", "ct state new",
            f"ct status {self.pick('snat', 'dnat', 'seen-reply', 'confirmed')}",
            f"ct direction {self.pick('original', 'reply')}", f"ct mark {self.random.randrange(3)}",
            f"ct {self.pick('original', 'reply')} {version(f)} {self.pick('saddr', 'daddr')} {net}",
            f"meta l4proto {self.pick('tcp', 'udp')} ct original proto-dst {self.some(*self.ports)}",
            f"iifname {self.pick(self.inside, self.outside)}", f"oifname {self.pick(self.inside, self.outside)}",
            self.port(), *counted * self.counters)

    def filter_chain(self) -> list[str]:
        def rule() -> str:
            verdict = self.pick("accept", "accept", "accept", "drop", "reject",
                                f"ct mark set {self.random.randrange(3)}")
            return f"{self.match()} {self.pick(self.port(), self.match()) * (verdict != 'accept')} {verdict}"

        stateful = ["ct state established,related accept"] * (self.random.random() < 0.6)
        return ["ct state invalid drop", rule(), *stateful, *(rule() for _ in range(self.random.randrange(2, 6))),
                f"iifname {self.inside} accept", self.pick("accept", "ct status dnat accept", "ct state new drop")]

    def dnat(self, f: Family) -> str:
        outside = f"{version(f)} daddr {{ {f.wan(1)}, {f.public} }}"
        # The box's own TCP would choose other numbers in a replay.
        if self.random.random() < 0.25:
            return f"{outside} udp dport {self.some(*self.ports)} redirect to :{self.random.choice(self.ports)}"
        return f"{outside} {self.port()} " + self.pick(
            f"dnat {version(f)} to {f.lan(3)}", f"dnat {version(f)} to {endpoint(f.lan(3), self.ports[-1])}",
            f"dnat {version(f)} to th dport map {{ {self.ports[0]} : {f.lan(3)}, {self.ports[1]} : {f.lan(4)} }}")

    def snat(self, f: Family) -> str:
        own = f.wan(1)
        return f"oifname {self.outside} {version(f)} saddr {self.pick(str(f.lan), f.everything)} " + self.pick(
            "masquerade", "masquerade", "masquerade random", f"snat {version(f)} to {own}",
            "meta l4proto { tcp, udp } masquerade to :30000-39999",
            f"meta l4proto {{ tcp, udp }} snat {version(f)} to {endpoint(own, 40000)}-49999 fully-random")

    def chains(self) -> dict[str, list[str]]:
        untracked = self.random.choice(self.ports)
        raw = [f"udp {end} {untracked} notrack" for end in ("sport", "dport")] * (self.random.random() < 0.4)
        return {"filter hook prerouting priority raw": raw, "filter hook output priority raw": raw,
                "filter hook prerouting priority mangle": [f"{self.port()} ct mark set 1"],
                "nat hook prerouting priority -100": [self.dnat(f) for f in FAMILIES * 2],
                "nat hook output priority -100": [self.dnat(f) for f in FAMILIES],
                "nat hook postrouting priority 100": [self.snat(f) for f in FAMILIES * 2],
                **{f"filter hook {hook} priority filter": self.filter_chain()
                   for hook in ("input", "forward", "output")}}

    def rules(self, name: str) -> Rules:
        return Rules(name, "table inet drawn {\n%s}\n" % "".join(
            "chain c%d {\ntype %s\n%s\n}\n" % (n, kind, "\n".join(lines))
            for n, (kind, lines) in enumerate(self.chains().items())))
