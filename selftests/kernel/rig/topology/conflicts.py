# SPDX-License-Identifier: GPL-2.0
"""What cannot go together, even under conntrack: parts, and some traffic on some boxes."""

from itertools import combinations
from typing import NamedTuple

from .box import Box
from .features import Port
from .probe import Kind, Outcome, Probe
from .sockets import is_group

BRIDGES = "bridge bridge-nf vlan-bridge vlan-bridge-nf"
# Each row has two lists of NAME or NAME:VARIANT, and the reason. These cannot be in one box:
APART = (
    ("vrf", "mroute", "a VRF needs a multicast table of its own, which the uml kernel lacks"),
    ("vrf", "nfqueue:around nfqueue-gso:around", "a VRF frees what is queued in its PRE_ROUTING"),
)
# These cannot be on one side, with the first below the second:
UNSTACKABLE = (
    ("gre wireguard xfrm vti", f"{BRIDGES} vlan macvlan bond", "the upper one needs Ethernet"),
    ("bridge bridge-nf", BRIDGES, "a bridge cannot be a port of a bridge"),
    ("vlan-bridge-nf", "bridge-nf", "conntrack sees a reset twice, and drops it the second time"),
    ("vlan-bridge-nf", "vlan-bridge vlan-bridge-nf", "conntrack's side forwards nothing"),
    ("bridge-nf vlan-bridge-nf", "macvlan", "br_netfilter treats its packets as bridged"),
    ("vlan-bridge vlan-bridge-nf", "vlan", "an access port drops tagged frames"),
    ("xfrm vti", "xfrm vti ipsec", "IPsec within an IPsec device needs policies for both layers"),
    ("vlan-bridge-nf", "vrf", "br_netfilter routes by the bridge, which is outside the VRF"),
    ("macvlan", BRIDGES, "a macvlan takes no frames for the bridge's address"),
    ("bridge-nf vlan-bridge-nf", "ifb", "ifb comes between br_netfilter and the rest of its work"),
    ("vrf", "ipsec", "nftables cannot tell by which member device a decrypted packet came"),
    ("vti", "vrf", "a vti device in a VRF carries nothing over an underlay outside it"),
)


class Placed(NamedTuple):
    name: str
    side: str
    variant: str

    def __str__(self) -> str:
        return f"{self.name}@{self.side}" + f":{self.variant}" * bool(self.variant)

    def among(self, words: str) -> bool:
        return bool({self.name, f"{self.name}:{self.variant}"} & {*words.split()})


Placement = tuple[Placed, ...]


def obstacle(placement: Placement) -> str:
    """Why no box can be built so, or nothing."""
    for lower, upper in combinations(placement, 2):
        for first, second, reason in APART:
            if any(a.among(first) and b.among(second) for a, b in ((lower, upper), (upper, lower))):
                return reason
        if lower.side == upper.side or lower.among("vrf:whole") or upper.among("vrf:whole"):
            for first, second, reason in UNSTACKABLE:
                if lower.among(first) and upper.among(second):
                    return reason
    return ""


def left_out(box: Box, feature: str, probe: Probe) -> str:
    """Why @probe is not compared on this box, or nothing."""
    own_tcp = probe.client.node == "box" and probe.kind == Kind.TCP
    if feature != "firewall" and box.lan.filtering and is_group(probe.address) and \
       probe.servers[0].node == "isp":
        return "br_netfilter confirms a multicast flow before routing, so it is not masqueraded"
    side = box.wan if probe.client.node == "isp" else box.lan
    if probe.kind == Kind.TCP and probe.port == Port.REJECTED and side.filtering and \
       (side.underlays or "ipsec" in box.parts):
        return "nftables sends the reset straight out of the bridge port, outside the tunnel"
    if box.wan.filtering and "ipsec" in box.parts and feature in ("masquerade", "fastpath") and \
       probe.outcome == Outcome.FAILS and probe.kind in (Kind.UDP, Kind.TOO_BIG) and probe.client.side != "wan":
        return "we drop a gateway's cleartext error here, as Documentation/nat.md says"
    if probe.port in Port.TO_BOX.both and side.vrf != box.wan.vrf:
        return "the box's socket is in another VRF than the client"
    if own_tcp and "ipsec" in box.parts and probe.port == Port.REJECTED:
        return "the reset comes by loopback, and the socket's IPsec policy refuses it"
    if own_tcp and box.protected and probe.client.side == "lan" and probe.port == Port.TO_WAN:
        return "a connection of the box stalls if only masquerade brings it under an IPsec policy"
    return ""
