# SPDX-License-Identifier: GPL-2.0
"""Parts that sit on a device: bridges, VLANs, macvlan, bonds, tc filters and ifb."""

from .box import Box, Side

ACCESS_VLAN, TAGGED_VLAN = 20, 30


def add_bridge(box: Box, side: Side, netfilter: bool, vlan_aware: bool) -> None:
    name, port = side.name_for("br"), side.dev

    def add_port(dev: str) -> None:
        box.node.add(f"link set {dev} master {name}")
        if vlan_aware:
            box.node.add(f"vlan add dev {dev} vid {ACCESS_VLAN} pvid untagged", program="bridge")

    # A bridge with no address of its own would change it as ports are added.
    mac = f"02:00:00:00:{side.name[0].encode().hex()}:{len(side.below):02x}"
    box.node.add(f"link add {name} up address {mac} mtu {side.mtu} type bridge "
                 f"vlan_filtering {vlan_aware:d} nf_call_iptables {netfilter:d} "
                 f"nf_call_ip6tables {netfilter:d}")
    add_port(port)
    side.push(name)
    if vlan_aware:
        box.node.add(f"vlan add dev {name} vid {ACCESS_VLAN} self", program="bridge")
        box.node.add(f"link add {name}.{ACCESS_VLAN} up link {name} type vlan id {ACCESS_VLAN}")
        side.push(f"{name}.{ACCESS_VLAN}")
    side.bridge, side.add_port = name, add_port
    side.filtering += [name] * netfilter


def bridge(box: Box, side: Side, variant: str) -> None:
    add_bridge(box, side, netfilter=False, vlan_aware=False)


def bridge_nf(box: Box, side: Side, variant: str) -> None:
    add_bridge(box, side, netfilter=True, vlan_aware=False)


def vlan_bridge(box: Box, side: Side, variant: str) -> None:
    add_bridge(box, side, netfilter=False, vlan_aware=True)


def vlan_bridge_nf(box: Box, side: Side, variant: str) -> None:
    add_bridge(box, side, netfilter=True, vlan_aware=True)


def vlan(box: Box, side: Side, variant: str) -> None:
    name = side.name_for("vlan")
    for node, below in (box.node, side.dev), (side.peer, side.peer_dev):
        node.add(f"link add {name} up link {below} type vlan id {TAGGED_VLAN}")
    side.push(name, name)


def macvlan(box: Box, side: Side, variant: str) -> None:
    name = side.name_for("mac")
    box.node.add(f"link add {name} up link {side.dev} type macvlan mode bridge")
    # The lower device would otherwise answer ARP for the macvlan's address too.
    box.node.sysctl("ipv4/conf/all/arp_ignore=1")
    side.push(name)


def bond(box: Box, side: Side, mode: str) -> None:
    name = side.name_for("bond")
    box.node.add(f"link add {name} mtu {side.mtu} type bond mode {mode}",
                 f"link set {side.dev} down", f"link set {side.dev} master {name}",
                 f"link set {name} up")
    side.push(name)


def add_filter(box: Box, dev: str, direction: str, action: str) -> None:
    box.node.add(f"qdisc replace dev {dev} clsact",
                 f"filter add dev {dev} {direction} matchall action {action}", program="tc")


def tc(box: Box, side: Side, variant: str) -> None:
    """A filter writes to the control buffer, and a mirror leaves each packet cloned."""
    action = "continue"
    if variant == "mirror":
        box.node.add("link add mirror0 up type dummy")
        action = "mirred egress mirror dev mirror0 continue"
    for direction in "ingress", "egress":
        add_filter(box, side.dev, direction, action)


def ifb(box: Box, side: Side, direction: str) -> None:
    box.node.add(f"link add shaper0 up mtu {side.mtu} txqueuelen 1000 type ifb")
    add_filter(box, side.dev, direction, "mirred egress redirect dev shaper0")
