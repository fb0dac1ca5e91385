# SPDX-License-Identifier: GPL-2.0
"""The traffic that tries each feature, in one family."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..router import Family
from .box import NARROW_AT_BOX, NARROW_AT_ISP, Box
from .conflicts import left_out
from .features import BANNED, SERVICE, SPARED, WHOLE, Port, backends, forwarded_ports
from .probe import Kind, Outcome, Probe, Station
from .routing import MARKED_HOST, multicast_source, routed_group
from .tunnels import CLEARTEXT_PORT
from .wire import Leak, Seen, within

Probes = Iterator[Probe]
# Inside hosts all send from this port to one server, so NAT must give them different ones.
SHARED_PORT = 998
PASSES, FAILS, SILENT = Outcome.PASSES, Outcome.FAILS, Outcome.SILENT


def direct(kind: Kind, client: Station, server: Station, port: int, outcome: Outcome) -> Probe:
    return Probe(kind, client, server.address, port, outcome, (server,))


def admitted(udp: Probe) -> Probes:
    """Each kind of conversation with the ends of @udp, and one with the closed port beside it."""
    for kind in Kind.UDP, Kind.TCP, Kind.FRAGMENTS:
        yield replace(udp, kind=kind)
    for kind in Kind.UDP, Kind.TCP:
        yield replace(udp, kind=kind, port=udp.port + 1, servers=(), outcome=FAILS)


def stopped(udp: Probe, outcome: Outcome = SILENT) -> Probes:
    for kind in Kind.UDP, Kind.TCP:
        yield replace(udp, kind=kind, outcome=outcome)


class Plan:
    def __init__(self, box: Box, f: Family) -> None:
        self.box, self.f = box, f
        self.pc, self.server = Station("pc", f.lan(2)), Station("server", f.lan(3))
        self.far, self.banned = Station("isp", f.far(7)), Station("isp", f.far(BANNED))
        self.box_lan = Station("box", f.lan(1), "lan")
        self.box_wan = Station("box", f.wan(1), "wan")
        self.containers = [Station("container", f.dmz(2))] * ("container" in box.parts)
        self.own = "sockets" in box.parts
        # The box's sockets stay within their VRF, so only without one do they reach the other side.
        self.own_across = self.own and "vrf" not in box.parts
        self.all_nodes = "ff02::1" if f.ipv6 else "224.0.0.1"
        self.leaks: list[Leak] = []
        # One name for the addresses among which each tracker, or ECMP's hash, may choose
        self.aliases = {f.alt(host): f.wan(host) for host in (1, 254)}

    def station(self, address: str) -> Station:
        known = [self.box_wan, *self.containers]
        return next((at for at in known if at.address == address), Station("server", address))

    def sentinels(self) -> list[Probe]:
        """Round trips that between them cross every link."""
        pairs = [(client, self.far) for client in (self.pc, self.server, *self.containers)]
        pairs += [(self.box_wan, Station("isp", self.f.wan(254)))] * self.own
        return [direct(Kind.UDP, *pair, Port.SENTINEL, PASSES) for pair in pairs]

    def bridged(self) -> Probes:
        """Between two ports of the box's bridge, which only br_netfilter shows to the rules."""
        closed = SILENT if self.box.lan.bridge in self.box.lan.filtering else PASSES
        yield from admitted(direct(Kind.UDP, self.pc, self.server, Port.BRIDGED, PASSES))
        yield direct(Kind.UDP, self.pc, self.server, Port.FROM_LAN, closed)
        for group in self.link_groups(self.f.lan(255)):
            for port, outcome in (Port.BRIDGED, PASSES), (Port.FROM_LAN, closed):
                yield direct(Kind.ONE_WAY, self.pc, Station("server", group), port, outcome)

    def link_groups(self, broadcast: str) -> list[str]:
        return [self.all_nodes, *[broadcast, "255.255.255.255"] * (not self.f.ipv6)]

    def routed_multicast(self) -> Probes:
        for side, other in self.box.sides, self.box.sides[::-1]:
            source = Station(side.peer.name, multicast_source(self.f, side))
            group = Station(other.peer.name, routed_group(self.f, side))
            yield direct(Kind.ONE_WAY, source, group, Port.MULTICAST, PASSES)
            yield direct(Kind.ONE_WAY, source, group, Port.FROM_LAN, SILENT)

    def outbound(self) -> Probes:
        f = self.f
        for client in self.pc, *self.containers, *[self.box_wan] * self.own:
            port = Port.TO_WAN if client.node == "box" else Port.OUTBOUND
            yield from admitted(direct(Kind.UDP, client, self.far, port, PASSES))
            yield from stopped(direct(Kind.UDP, client, self.banned, port, SILENT))
            yield Probe(Kind.PING, client, self.far.address, 0, PASSES)
        for narrow in NARROW_AT_ISP, NARROW_AT_BOX:
            yield Probe(Kind.TOO_BIG, self.server, f.far(narrow), Port.OUTBOUND, FAILS)

    def link_local(self) -> Probes:
        """Broadcast and multicast to the box itself."""
        for side, client, port in (
                (self.box.lan, self.pc, Port.FROM_LAN),
                (self.box.wan, Station("isp", self.f.wan(254)), Port.FROM_WAN)):
            for group in self.link_groups(side.net(self.f)(255)) if side.ethernet else ():
                listener = Station("box", group, side.name)
                yield direct(Kind.ONE_WAY, client, listener, port, PASSES)
                yield direct(Kind.ONE_WAY, client, listener, Port.BRIDGED, SILENT)
            if self.f.ipv6 and side.ethernet:
                yield direct(Kind.ADVERT, client, Station("box", side.net(self.f)(1), side.name), 0,
                             PASSES if side is self.box.lan else SILENT)

    def firewall(self) -> Probes:
        ways = [(Port.OUTBOUND, client, self.far) for client in (self.pc, *self.containers)]
        ways += [(Port.INBOUND, self.far, server) for server in (self.server, *self.containers)]
        if self.own:
            ways += [(Port.FROM_LAN, self.pc, self.box_lan),
                     (Port.FROM_WAN, self.far, self.box_wan),
                     (Port.TO_LAN, self.box_lan, self.server),
                     (Port.TO_WAN, self.box_wan, self.far)]
            yield Probe(Kind.PING, self.far, self.box_wan.address, 0, PASSES)
            yield from self.link_local()
        yield from self.outbound()
        yield Probe(Kind.PING, self.far, self.server.address, 0, SILENT)
        yield from stopped(direct(Kind.UDP, self.banned, self.server, Port.INBOUND, SILENT))
        ports = {Port.DROPPED, Port.MISNAMED, *(way[0] for way in ways)}
        for own_port, client, server in ways:
            udp = direct(Kind.UDP, client, server, own_port, PASSES)
            yield from admitted(udp)
            yield from stopped(replace(udp, port=Port.REJECTED), FAILS)
            yield replace(udp, kind=Kind.FRAGMENTS, port=Port.DROPPED, outcome=SILENT)
            for port in sorted(ports - {own_port}):
                yield replace(udp, port=port, outcome=SILENT)
        if self.box.wan.beside:
            anywhere = Station("isp", "::" if self.f.ipv6 else "0.0.0.0")
            yield Probe(Kind.SPRAY, self.server, self.f.far(100), Port.FIRST_UPLINK, PASSES,
                        (anywhere,))
            self.leaks.append(Leak("by the second uplink", lambda seen: seen.dev == "eth9" and
                                   seen.dst[1] == Port.FIRST_UPLINK))

    def shows_inside_address(self, seen: Seen) -> bool:
        addresses = seen.src[0], *seen.quoted
        return seen.dst[0] != self.f.far(SPARED) and any(
            within(address, *map(str, (self.f.lan, self.f.dmz, self.f.homes)))
            for address in addresses)

    def masquerade(self) -> Probes:
        self.leaks.append(Leak("an inside address", self.shows_inside_address))
        yield from self.outbound()
        spared = Station("isp", self.f.far(SPARED))
        yield from admitted(direct(Kind.UDP, self.pc, spared, Port.OUTBOUND, PASSES))
        for client in self.pc, self.server, *self.containers:
            yield Probe(Kind.UDP, client, self.far.address, Port.OUTBOUND, PASSES, (self.far,),
                        client_port=SHARED_PORT)
        for target in self.server, self.box_wan:
            yield from stopped(direct(Kind.UDP, self.far, target, Port.OUTBOUND, SILENT))
        if self.own_across:
            yield from admitted(direct(Kind.UDP, self.box_lan, self.far, Port.TO_WAN, PASSES))

    def to_forwarded_ports(self, client: Station) -> list[Probe]:
        return [Probe(Kind.UDP, client, self.f.wan(1), port, PASSES, (self.station(address),),
                      Port.BEHIND) for port, address in forwarded_ports(self.box, self.f).items()]

    def from_outside(self, udp: Probe) -> Probes:
        """The ways to a translated service that work, and those that must not."""
        yield from admitted(udp)
        yield from stopped(replace(udp, client=self.banned))
        yield from stopped(direct(Kind.UDP, self.far, udp.servers[0], Port.BEHIND, SILENT))
        if self.box.protected:
            yield replace(udp, client_port=CLEARTEXT_PORT, outcome=SILENT)

    def port_forward(self) -> Probes:
        self.leaks.append(Leak("an inside address", self.shows_inside_address))
        to_server, *others = self.to_forwarded_ports(self.far)
        whole = Probe(Kind.UDP, self.far, self.f.public(WHOLE), Port.INBOUND, PASSES,
                      (self.station(self.f.lan(4)),))
        for udp in to_server, *others, whole:
            yield from self.from_outside(udp)
        yield replace(to_server, kind=Kind.LAST_HOP, outcome=FAILS)
        yield Probe(Kind.PING, self.far, whole.address, 0, PASSES)
        if self.own_across:
            yield from admitted(replace(whole, client=self.box_wan))

    def hairpin(self) -> Probes:
        """A client behind a router, or on another link, keeps its address."""
        self.aliases = {net(1): "the box" for net in self.f.nets.values()}
        routed = [Station("pc", self.f.homes(2))] * self.box.lan.ethernet
        for client in self.pc, *routed, *self.containers:
            for udp in self.to_forwarded_ports(client):
                yield from admitted(udp)
        yield Probe(Kind.PING, self.pc, self.f.public(WHOLE), 0, PASSES)
        yield Probe(Kind.UDP, self.pc, self.f.public(SERVICE), Port.TO_SERVER, SILENT,
                    (self.server,), Port.BEHIND)

    def pool(self) -> Probes:
        self.leaks.append(Leak("an inside address", self.shows_inside_address))
        servers = tuple(map(self.station, backends(self.box, self.f)))
        self.aliases |= {server.address: "a backend" for server in servers}
        udp = Probe(Kind.UDP, self.far, self.f.public(SERVICE), Port.TO_SERVER, PASSES, servers,
                    Port.BEHIND)
        yield from self.from_outside(udp)
        for host in range(10, 14):
            yield replace(udp, client=Station("isp", self.f.far(host)))
        yield replace(udp, port=Port.INBOUND, outcome=SILENT)

    def fastpath(self) -> Probes:
        yield from self.masquerade()
        yield from self.port_forward()

    def probes(self, feature: str) -> list[Probe]:
        method: Callable[[], Probes] = getattr(self, feature.replace("-", "_"))
        found = [*method()]
        if self.box.lan.bridge:
            found += self.bridged()
        if "fwmark" in self.box.parts:
            marked = Station("isp", self.f.far(MARKED_HOST))
            found += admitted(direct(Kind.UDP, self.pc, marked, Port.MARKED, PASSES))
        if "mroute" in self.box.parts:
            found += self.routed_multicast()
        return [probe for probe in dict.fromkeys(found) if not left_out(self.box, feature, probe)]
