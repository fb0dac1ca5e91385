# SPDX-License-Identifier: GPL-2.0
"""Parts that encapsulate. A tunnel device's variant is the family of its underlay."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from ..router import FAMILIES, Net
from . import wireguard as wg
from .box import Box, Side
from .node import Node
from .wire import DECRYPTED_MARK, Leak, within

# WireGuard's over IPv6, which is the largest
OVERHEAD = 80
# The isp's packets from this port bypass its IPsec policy.
CLEARTEXT_PORT = 999


class TunnelEnd(NamedTuple):
    node: Node
    below: str
    local: str
    remote: str
    # The start of the line for ip that makes the device, and that device
    link_add: str
    dev: str


def tunnel_ends(box: Box, side: Side, kind: str, family: str) -> list[TunnelEnd]:
    """Gives the side's top an underlay network, and makes the tunnel its new top."""
    number = 10 * box.sides.index(side) + len(side.below) + 1
    net = Net(f"fd00:99:{number}::" if family == "over6" else f"172.16.{number}.")
    name, wire = side.name_for(kind), side.peer_dev
    side.mtu -= OVERHEAD
    ends = []
    for node, below, host, other in (box.node, side.dev, 1, 2), (side.peer, wire, 2, 1):
        node.add_addresses(below, [net], host)
        ends.append(TunnelEnd(node, below, net(host), net(other),
                              f"link add {name} mtu {side.mtu} multicast on", name))
    if side is box.wan:
        box.leaks.append(Leak(f"outside {name}", lambda seen: seen.dev == wire and
                              not within(seen.dst[0], str(net))))
    side.underlays.append((side.dev, net(2)))
    side.push(name, name)
    side.ethernet = kind == "vxlan"
    return ends


def add_device(end: TunnelEnd, kind: str) -> None:
    end.node.add(f"{end.link_add} type {kind}", f"link set {end.dev} up")


def vxlan(box: Box, side: Side, family: str) -> None:
    for end in tunnel_ends(box, side, "vxlan", family):
        add_device(end, f"vxlan id 7 local {end.local} remote {end.remote} dstport 4789")


def gre(box: Box, side: Side, family: str) -> None:
    kind = "ip6gre encaplimit none" if family == "over6" else "gre"
    for end in tunnel_ends(box, side, "gre", family):
        add_device(end, f"{kind} local {end.local} remote {end.remote} ttl 64")


def wireguard(box: Box, side: Side, family: str) -> None:
    for number, end in enumerate(tunnel_ends(box, side, "wg", family)):
        add_device(end, "wireguard")
        box.deferred.append(partial(wg.configure, end.node, end.dev, number, end.remote))


def states(local: str, remote: str, spi: int, options: str) -> Iterator[str]:
    """With the null cipher, which every guest has and an emulated one can afford."""
    for src, dst in (local, remote), (remote, local):
        yield (f"xfrm state add src {src} dst {dst} proto esp spi {spi} mode tunnel "
               f'enc cipher_null "" auth digest_null "" flag af-unspec {options}')


def policies(local: str, remote: str, near: str, far: str, options: str) -> Iterator[str]:
    template = "tmpl src {} dst {} proto esp mode tunnel"
    yield f"xfrm policy add src {near} dst {far} dir out {options} {template.format(local, remote)}"
    for way in "in", "fwd":
        yield (f"xfrm policy add src {far} dst {near} dir {way} {options} "
               f"{template.format(remote, local)}")


def protect_device(end: TunnelEnd, spi: int, tag: str) -> None:
    end.node.add(*states(end.local, end.remote, spi, tag))
    for f in FAMILIES:
        end.node.add(*policies(end.local, end.remote, f.everything, f.everything, tag))


def xfrm(box: Box, side: Side, family: str) -> None:
    for end in tunnel_ends(box, side, "xfrm", family):
        add_device(end, f"xfrm dev {end.below} if_id 7")
        protect_device(end, 0x700, "if_id 7")


def vti(box: Box, side: Side, family: str) -> None:
    kind = "vti6" if family == "over6" else "vti"
    for end in tunnel_ends(box, side, "vti", family):
        add_device(end, f"{kind} local {end.local} remote {end.remote} key 0x900")
        protect_device(end, 0x900, "mark 0x900")


def ipsec(box: Box, side: Side, variant: str) -> None:
    """By policy, between the far network and pc on the LAN side. On the WAN side it is between
    the far network and every address, or, as the variant `outside`, only those that NAT gives."""
    for f in FAMILIES:
        here, there, far = side.net(f)(1), side.net(f)(254), str(f.far)
        if side is box.lan:
            selectors = [(far, f.lan(2))]
        else:
            inner = [f.wan(1), f.alt(1), str(f.public)] if variant == "outside" else [f.everything]
            selectors = [(prefix, far) for prefix in inner]
            box.protected += inner
            side.peer.add(f"xfrm policy add src {far} dst {f.everything} proto udp "
                          f"sport {CLEARTEXT_PORT} dir out priority 1")
        box.node.add(*states(here, there, 0x500, ""))
        side.peer.add(*states(there, here, 0x500, f"output-mark {DECRYPTED_MARK}"))
        for near, beyond in selectors:
            box.node.add(*policies(here, there, near, beyond, "priority 2"))
            side.peer.add(*policies(there, here, beyond, near, "priority 2"))
    box.leaks.append(Leak("outside IPsec", lambda seen: not seen.decrypted and
                          within(seen.src[0], *box.protected) and
                          within(seen.dst[0], *(str(f.far) for f in FAMILIES))))
