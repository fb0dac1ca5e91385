# SPDX-License-Identifier: GPL-2.0
"""What the box is asked to do. Each feature writes its rules for the devices that the box has."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

from ..router import FAMILIES, Family
from .box import Box
from .routing import DECOY, FLOW_MARK, FLOW_MARK_MASK, MARKED_HOST, routed_group
from .ruleset import Match, Ruleset

# Hosts of the far network: one that is banned, and one that masquerade spares
BANNED, SPARED = 66, 50
# Hosts of the public network: forwarded whole to the server, and the pool's service
WHOLE, SERVICE = 10, 20


class Port(IntEnum):
    """Nothing listens on the port after each, which the rules treat alike."""

    SENTINEL = 7
    # One for each way through the box, and open for no other
    OUTBOUND = 100
    INBOUND = 102
    FROM_LAN = 104
    FROM_WAN = 106
    TO_LAN = 108
    TO_WAN = 110
    BRIDGED = 112
    MULTICAST = 114
    MARKED = 116
    # Rejected; dropped on the side's devices, and else open; open on devices that route nothing;
    # and open by the first uplink
    REJECTED = 120
    DROPPED = 122
    MISNAMED = 124
    FIRST_UPLINK = 126
    # Outside, to the server, the container and the box; and inside
    TO_SERVER = 200
    TO_CONTAINER = 202
    TO_BOX = 204
    BEHIND = 300

    @property
    def both(self) -> tuple[int, int]:
        return self.value, self.value + 1


def ways(box: Box) -> dict[Port, Match]:
    lan, wan = box.lan.devs, box.wan.devs
    return {Port.OUTBOUND: Match("forward", lan, wan), Port.INBOUND: Match("forward", wan, lan),
            Port.FROM_LAN: Match("input", lan), Port.FROM_WAN: Match("input", wan),
            Port.TO_LAN: Match("output", oif=lan), Port.TO_WAN: Match("output", oif=wan)}


def open_ways(box: Box, rules: Ruleset, *ports: Port) -> None:
    for port in ports:
        way = ways(box)[port]
        rules.rule(replace(way, ports=port.both))
        if port in (Port.OUTBOUND, Port.FROM_WAN, Port.TO_WAN):
            rules.rule(replace(way, icmp_type="echo-request"))


def base(box: Box) -> Ruleset:
    """The ban, and what the parts and the sentinels need."""
    rules = Ruleset()
    rules.ban(*(f.far(BANNED) for f in FAMILIES))
    rules.rule(Match(ports=[Port.SENTINEL.value]))
    if "ipsec" in box.parts:
        rules.rule(Match(proto="esp"))
    for side, other in box.sides, box.sides[::-1]:
        for dev, peer in side.underlays:
            rules.rule(Match("input", [dev], src=peer))
            rules.rule(Match("output", oif=[dev], dst=peer))
        for f in FAMILIES if "mroute" in box.parts else ():
            rules.rule(Match("forward", [side.dev], [other.dev], dst=routed_group(f, side),
                             ports=Port.MULTICAST.both))
    for f in FAMILIES if "fwmark" in box.parts else ():
        rules.mark(Match(iif=box.lan.devs, dst=f.far(MARKED_HOST), ports=Port.MARKED.both),
                   FLOW_MARK, FLOW_MARK_MASK)
    if bridge := box.lan.bridge:
        rules.rule(Match("forward", [bridge], [bridge], ports=Port.BRIDGED.both))
    return rules


def firewall(box: Box, rules: Ruleset) -> None:
    open_ways(box, rules, *ways(box))
    rules.rule(Match(iif=box.wan.devs, icmp_type="nd-router-advert"), "drop")
    for way in ways(box).values():
        rules.rule(replace(way, ports=Port.REJECTED.both), "reject")
        rules.rule(replace(way, chain="", ports=Port.DROPPED.both), "drop")
    rules.rule(Match(ports=Port.DROPPED.both))
    unrouted = [DECOY, *box.lan.below, *box.wan.below]
    rules.rule(Match(iif=unrouted, ports=Port.MISNAMED.both))
    rules.rule(Match(oif=unrouted, ports=Port.MISNAMED.both))
    rules.rule(Match(oif=[box.wan.dev], ports=Port.FIRST_UPLINK.both))


def masquerade(box: Box, rules: Ruleset) -> None:
    for f in FAMILIES:
        rules.masquerade(Match(oif=box.wan.devs, not_dst=f.far(SPARED)))
    # A tunnel's own packets leave by a masquerading device too, but what it carries does not.
    for dev, _ in box.wan.underlays:
        rules.masquerade(Match(oif=[dev]))
    open_ways(box, rules, Port.OUTBOUND, Port.TO_WAN, Port.FROM_LAN)


def forwarded_ports(box: Box, f: Family) -> dict[Port, str]:
    """The inside address behind each port of the box's outside one."""
    targets = {Port.TO_SERVER: f.lan(3)}
    if "container" in box.parts:
        targets[Port.TO_CONTAINER] = f.dmz(2)
    if "sockets" in box.parts:
        targets[Port.TO_BOX] = f.wan(1)
    return targets


def port_forward(box: Box, rules: Ruleset) -> None:
    masquerade(box, rules)
    for f in FAMILIES:
        for port, address in forwarded_ports(box, f).items():
            for outside, inside in zip(port.both, Port.BEHIND.both):
                rules.dnat(Match(dst=f.wan(1), ports=[outside]), (address, inside))
        rules.dnat(Match(dst=f.public(WHOLE)), (f.lan(4), 0))
    rules.rule(Match(dnat=True))


def hairpin(box: Box, rules: Ruleset) -> None:
    """A policy needs no line for it."""
    port_forward(box, rules)
    for f in FAMILIES:
        for net in str(f.lan), str(f.dmz):
            rules.twin_nat(Match(src=net, dst=net, dnat=True), "masquerade", "postrouting")


def backends(box: Box, f: Family) -> list[str]:
    return [f.lan(3), f.lan(4), *[f.dmz(2)] * ("container" in box.parts)]


def pool(box: Box, rules: Ruleset) -> None:
    masquerade(box, rules)
    for f in FAMILIES:
        for outside, inside in zip(Port.TO_SERVER.both, Port.BEHIND.both):
            rules.balance(Match(dst=f.public(SERVICE), ports=[outside]), backends(box, f), inside)


def fastpath(box: Box, rules: Ruleset) -> None:
    """The twin has no flowtable, since the fast path must change nothing that a peer can see."""
    port_forward(box, rules)
    rules.lines.append(f"fastpath {' '.join(box.lan.devs + box.wan.devs)}")


FEATURES: dict[str, Callable[[Box, Ruleset], None]] = {
    "firewall": firewall, "masquerade": masquerade, "port-forward": port_forward,
    "hairpin": hairpin, "pool": pool, "fastpath": fastpath}


def ruleset(box: Box, feature: str) -> Ruleset:
    rules = base(box)
    FEATURES[feature](box, rules)
    return rules
