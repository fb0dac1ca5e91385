# SPDX-License-Identifier: GPL-2.0
"""The fast path beside the flowtable, what prefetching gains, and many rules."""

import random
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Network

from lib import alternate, seed
from router import BARE, CONNTRACK, FIREWALL, FLOWTABLE, MILLION, NAT, PACKETS, Costs, Kind
from router import Router, Row, known, new, run, under_changes

FAST = replace(NAT, name="NAT with fastpath", policy="fastpath lan0 wan0\n" + NAT.policy)


def many_rules(count: int, ipv6: bool) -> Kind:
    """Rules of four shapes, among the addresses and ports that the strangers have."""
    dice = random.Random(1)

    def prefix(first: int, bits: int, length: int) -> str:
        net = IPv4Network((first + dice.getrandbits(bits), length), strict=False)
        return f"2001:db8::{net.network_address}/{96 + length}" if ipv6 else str(net)

    def rule(shape: int) -> str:
        src, dst = partial(prefix, 32 << 24, 24), partial(prefix, 10 << 24, 12)
        port = dice.randrange(1, 65000)
        return (f"proto tcp dst {dst(32)} dport {port}",
                f"src {src(dice.randint(24, 32))}",
                f"src {src(dice.randint(16, 24))} dst {dst(dice.randint(24, 32))}",
                f"proto {dice.choice(['tcp', 'udp'])} src {src(dice.randint(12, 24))} "
                f"dport {port}-{port + dice.randrange(100)}")[shape]

    rules = "".join(f"rule {rule(n % 4)} drop\n" for n in range(count - 1))
    return Kind(f"{count:,} rules", policy=rules + FIREWALL.policy)


def strangers(ours: Router, peer: Router) -> Costs:
    def cost(router: Router) -> float:
        return router.send("strangers", passes=False, flows=MILLION, packets=PACKETS // 5,
                           shuffle=seed()).steady

    a, b = alternate(partial(cost, ours), partial(cost, peer))
    return a, b


def change_route(router: Router) -> None:
    n = seed()
    router.space.sh(f"ip route add 100.64.{n >> 8}.{n & 255} via 198.51.100.2")


def beside(ours: Kind, peer: Kind, flows: int, ipv6: bool = False, **target: float) -> list[Row]:
    row = partial(Row, ours, flows=flows, ipv6=ipv6)
    return [row("known flow", known, peer, target=target), row("known flow", known, BARE),
            *(row(f"known flow, lists of {size}", partial(known, size=size), other)
              for size in (1, 64) for other in (peer, BARE) if not ipv6 and flows <= MILLION)]


run([
    *beside(FAST, FLOWTABLE, 1000, at_least=1.2),
    *beside(FAST, FLOWTABLE, MILLION, at_least=3),
    Row(FAST, "new flow", new, FLOWTABLE, target={"at_least": 2.5}),
    Row(FAST, "new flow", new, BARE),
    Row(FAST, "known flow, 100 route changes a second", under_changes(change_route), "with none",
        target={"at_most": 2}),
    *beside(FIREWALL, CONNTRACK, MILLION, at_least=3),
    *(Row(many_rules(10_000, ipv6), "a stranger", strangers, replace(FIREWALL, name="one rule"),
          flows=1, ipv6=ipv6, filled=False, target={"at_most": 3}) for ipv6 in (False, True)),

    *beside(FAST, FLOWTABLE, 1000, ipv6=True),
    *beside(FAST, FLOWTABLE, MILLION, ipv6=True),
    Row(FAST, "new flow", new, FLOWTABLE, ipv6=True),

    *beside(FAST, FLOWTABLE, 8 * MILLION),
    *beside(FIREWALL, CONNTRACK, 8 * MILLION),
])
