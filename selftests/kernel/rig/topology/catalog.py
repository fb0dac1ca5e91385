# SPDX-License-Identifier: GPL-2.0
"""The parts, where each can sit, and the seed's choice among those places."""

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import combinations, permutations, product
from random import Random
from typing import NamedTuple

from . import links, routing, services, tunnels
from .box import Box, Side
from .conflicts import Placed, Placement, obstacle
from .modules import load


class Stage(IntEnum):
    """Parts are added stage by stage, and within a stage in the order of their placement."""

    STACK = 0       # on the present top of a side
    BESIDE = 1      # another routed device
    ENSLAVE = 2     # before addresses, which a new master would flush
    ROUTED = 3      # after addresses


class Part(NamedTuple):
    add: Callable[[Box, Side, str], None]
    stage: Stage
    modules: str = ""
    variants: tuple[str, ...] = ("",)
    sides: tuple[str, ...] = ("lan", "wan")


UNDERLAYS = "over4", "over6"
ESP = "xfrm_user esp4 esp6 authenc echainiv crypto_null"
TC = "sch_ingress cls_matchall act_gact act_mirred"
QUEUE = "nfnetlink_queue nft_queue", tuple(services.QUEUE_POINTS), ("lan",)
PARTS = {
    "bridge": Part(links.bridge, Stage.STACK),
    "bridge-nf": Part(links.bridge_nf, Stage.STACK, "br_netfilter"),
    "vlan-bridge": Part(links.vlan_bridge, Stage.STACK, "8021q"),
    "vlan-bridge-nf": Part(links.vlan_bridge_nf, Stage.STACK, "8021q br_netfilter"),
    "vlan": Part(links.vlan, Stage.STACK, "8021q"),
    "macvlan": Part(links.macvlan, Stage.STACK, "macvlan"),
    "bond": Part(links.bond, Stage.STACK, "bonding", ("active-backup", "balance-xor")),
    "tc": Part(links.tc, Stage.STACK, TC, ("pass", "mirror")),
    "ifb": Part(links.ifb, Stage.STACK, f"ifb {TC}", ("ingress", "egress")),
    "vxlan": Part(tunnels.vxlan, Stage.STACK, "vxlan", UNDERLAYS),
    "gre": Part(tunnels.gre, Stage.STACK, "ip_gre ip6_gre", UNDERLAYS),
    "wireguard": Part(tunnels.wireguard, Stage.STACK, "wireguard", UNDERLAYS),
    "xfrm": Part(tunnels.xfrm, Stage.STACK, f"{ESP} xfrm_interface", UNDERLAYS),
    "vti": Part(tunnels.vti, Stage.STACK, f"{ESP} ip_vti ip6_vti", UNDERLAYS),
    "ipsec": Part(tunnels.ipsec, Stage.ROUTED, ESP, ("all", "outside")),
    "vrf": Part(routing.vrf, Stage.ENSLAVE, "vrf", ("whole", "leaking")),
    "fwmark": Part(routing.fwmark, Stage.ROUTED),
    "suppress": Part(routing.suppress, Stage.ROUTED),
    "throw": Part(routing.throw, Stage.ROUTED),
    "ecmp": Part(routing.ecmp, Stage.BESIDE, sides=("wan",)),
    "mroute": Part(routing.mroute, Stage.ROUTED, sides=("lan",)),
    "nfqueue": Part(services.nfqueue, Stage.ROUTED, *QUEUE),
    "nfqueue-gso": Part(services.nfqueue_gso, Stage.ROUTED, *QUEUE),
    "container": Part(services.container, Stage.BESIDE, sides=("lan",)),
    "sockets": Part(services.sockets, Stage.ROUTED, sides=("lan",)),
}


def choices(word: str) -> list[Placed]:
    """The places that NAME[@SIDE][:VARIANT] leaves open."""
    rest, _, variant = word.partition(":")
    name, _, side = rest.partition("@")
    if name not in PARTS:
        return []
    return [Placed(name, *place) for place in product(PARTS[name].sides, PARTS[name].variants)
            if side in ("", place[0]) and variant in ("", place[1])]


def placements(words: Sequence[str]) -> Iterator[Placement]:
    """Lower parts come first. Words that all name a side keep their order."""
    orders = [tuple(words)] if all("@" in word for word in words) else permutations(words)
    for order in orders:
        for placement in product(*map(choices, order)):
            yield tuple(sorted(placement, key=lambda placed: PARTS[placed.name].stage))


def place(words: Sequence[str], seed: int) -> Placement:
    possible = sorted({placement for placement in placements(words) if not obstacle(placement)})
    if not possible:
        raise ValueError(f"{' '.join(words)}: {obstacle(next(placements(words)))}")
    return Random(f"{seed} {' '.join(words)}").choice(possible)


def all_pairs() -> list[tuple[str, str]]:
    return [pair for pair in combinations(PARTS, 2) if not all(map(obstacle, placements(pair)))]


def assemble(placement: Placement) -> Box:
    load("veth bridge dummy", *(PARTS[placed.name].modules for placed in placement))
    box = Box()
    box.parts = {placed.name for placed in placement}
    for stage in Stage:
        if stage == Stage.ROUTED:
            box.assign_addresses()
        for name, side, variant in placement:
            if PARTS[name].stage == stage:
                PARTS[name].add(box, box.lan if side == "lan" else box.wan, variant)
    return box
