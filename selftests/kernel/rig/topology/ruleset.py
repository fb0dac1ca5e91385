# SPDX-License-Identifier: GPL-2.0
"""Rules that can be written both as a policy and for nftables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from ..packet import End
from ..router import endpoint
from .routing import VRF

CHAINS = "input", "forward", "output"
# Only what the policy's rules spare unless they name it
DISCOVERY = ("icmpv6 type { mld-listener-query, mld-listener-report, mld-listener-done, "
             "mld2-listener-report, nd-router-solicit, nd-router-advert, nd-neighbor-solicit, "
             "nd-neighbor-advert, nd-redirect }")
TWIN = """table inet twin
delete table inet twin
table inet twin {{
    chain refuse {{
        meta l4proto tcp reject with tcp reset
        reject with icmpx port-unreachable
    }}
    {chains}
}}
"""


def version(address: str) -> str:
    return "ip6" if ":" in address else "ip"


def names(devs: Sequence[str]) -> str:
    return "{ %s }" % ", ".join(f'"{dev}"' for dev in devs)


@dataclass(frozen=True)
class Match:
    chain: str = ""
    iif: Sequence[str] = ()
    oif: Sequence[str] = ()
    src: str = ""
    dst: str = ""
    not_dst: str = ""
    proto: str = ""
    # Destination ports of TCP and UDP
    ports: Sequence[int] = ()
    icmp_type: str = ""
    dnat: bool = False

    def policy(self) -> str:
        values = {"chain": self.chain, "in": ",".join(self.iif), "out": ",".join(self.oif),
                  "src": self.src, "dst": self.dst, "not dst": self.not_dst, "proto": self.proto,
                  "proto tcp,udp dport": ",".join(map(str, self.ports)),
                  "icmp-type": self.icmp_type, "nat": "dnat" * self.dnat}
        if self.not_dst:
            values["family"] = "ipv6" if ":" in self.not_dst else "ipv4"
        return " ".join(f"{word} {value}" for word, value in values.items() if value)

    def nft(self) -> Iterator[str]:
        """The alternatives. In a VRF, nftables has the member device as sdif."""
        ports = ", ".join(map(str, self.ports))
        common = " ".join(text for wanted, text in (
            (self.oif, f"oifname {names(self.oif)}"),
            (self.src, f"{version(self.src)} saddr {self.src}"),
            (self.dst, f"{version(self.dst)} daddr {self.dst}"),
            (self.not_dst, f"{version(self.not_dst)} daddr != {self.not_dst}"),
            (self.proto, f"meta l4proto {self.proto}"),
            (self.ports, f"meta l4proto {{ tcp, udp }} th dport {{ {ports} }}"),
            (self.dnat, "ct status dnat")) if wanted)
        ways_in = [f"meta {key} {names(self.iif)}" for key in ("iifname", "sdifname") if self.iif]
        icmps = ["icmpv6"] if self.icmp_type.startswith("nd-") else ["icmp", "icmpv6"]
        types = [f"{name} type {self.icmp_type}" for name in icmps if self.icmp_type]
        for way_in, icmp in product(ways_in or [""], types or [""]):
            yield f"{way_in} {common} {icmp}"

    def can_match_in(self, chain: str) -> bool:
        return self.chain in ("", chain) and not (self.iif and chain == "output") and \
            not (self.oif and chain == "input")


@dataclass
class Ruleset:
    """What no rule admits is dropped."""

    lines: list[str] = field(default_factory=list)
    # For nftables: rules before the connection's state is asked, those after, NAT by its hook,
    # and what sets marks before routing
    early: list[tuple[Match, str]] = field(default_factory=list)
    rules: list[tuple[Match, str]] = field(default_factory=list)
    nat: dict[str, list[str]] = field(default_factory=dict)
    marks: list[str] = field(default_factory=list)

    def rule(self, match: Match, verdict: str = "accept") -> None:
        self.lines.append(f"rule {match.policy()} {verdict}")
        rules = self.early if match.icmp_type.startswith("nd-") else self.rules
        rules.append((match, "goto refuse" if verdict == "reject" else verdict))

    def ban(self, *addresses: str) -> None:
        self.lines += [f"list bad {' '.join(addresses)}", "rule addr @bad drop"]
        self.early += [(match, "drop") for address in addresses
                       for match in (Match(src=address), Match(dst=address))]

    def mark(self, match: Match, value: int, mask: int) -> None:
        if not self.marks:
            self.lines.append(f"set mark-mask {mask}")
        self.lines.append(f"rule {match.policy()} mark {value}")
        self.marks += [f"{text} ct mark set {value}" for text in replace(match, iif=()).nft()]
        self.marks.append(f"ct mark {value} meta mark set meta mark | {value}")
        self.rules.append((match, "accept"))

    def twin_nat(self, match: Match, statement: str, *hooks: str) -> None:
        for hook in hooks:
            self.nat.setdefault(hook, []).extend(f"{text} {statement}" for text in match.nft())

    def masquerade(self, match: Match) -> None:
        self.lines.append(f"nat {match.policy()} masquerade")
        self.twin_nat(match, "masquerade", "postrouting")

    def dnat(self, match: Match, to: End) -> None:
        target = endpoint(*to) if to[1] else to[0]
        self.lines.append(f"nat {match.policy()} dnat {target}")
        self.twin_nat(match, f"dnat {version(to[0])} to {target}", "prerouting", "output")

    def balance(self, match: Match, backends: Sequence[str], port: int) -> None:
        pool = f"pool{len(self.lines)}"
        self.lines += [f"pool {pool} {' '.join(endpoint(backend, port) for backend in backends)}",
                       f"rule {match.policy()} balance {pool}"]
        for passed, backend in enumerate(backends):
            self.twin_nat(match, f"numgen inc mod {len(backends) - passed} 0 "
                          f"dnat {version(backend)} to {endpoint(backend, port)}",
                          "prerouting", "output")
            self.rules.append((Match(dst=backend, ports=[port], dnat=True), "accept"))

    def policy(self) -> str:
        return "\n".join([*self.lines, "default drop\n"])

    def filter_chain(self, chain: str) -> list[str]:
        def written(rules: list[tuple[Match, str]]) -> list[str]:
            return [f"{text} {verdict}" for match, verdict in rules if match.can_match_in(chain)
                    for text in match.nft()]

        # A packet from a socket in a VRF meets the chain again, with the member device.
        spared = {"input": ['iifname "lo" accept'],
                  "output": [f'oifname {{ "lo", "{VRF}" }} accept']}
        return [f"type filter hook {chain} priority filter; policy drop", *spared.get(chain, ()),
                *written(self.early), f"{DISCOVERY} accept",
                "ct state vmap { established : accept, related : accept, invalid : drop }",
                *written(self.rules)]

    def nft(self) -> str:
        chains = {chain: self.filter_chain(chain) for chain in CHAINS}
        for kind, hook in (("filter", "prerouting"), ("route", "output")) if self.marks else ():
            chains[f"mark_{hook}"] = [f"type {kind} hook {hook} priority mangle", *self.marks]
        for hook, rules in self.nat.items():
            priority = 100 if hook == "postrouting" else -100
            chains[f"nat_{hook}"] = [f"type nat hook {hook} priority {priority}", *rules]
        return TWIN.format(chains="\n".join("chain %s {\n%s\n}" % (name, "\n".join(lines))
                                            for name, lines in chains.items()))
