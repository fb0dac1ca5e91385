#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What the rest of the stack expects of NAT. rig/router.py has the map."""

from rig.host import need_modules, received
from rig.packet import TCP, UDP, Packet, parse
from rig.router import FAMILIES, V4, Tracker, attach, each_family, endpoint
from rig.talk import Talk, inbound, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases

VXLAN_PORT = 4789
MASQUERADE = "nat out wan0 masquerade"


@case
def early_demux() -> None:
    r = Tracker(*each_family("nat dst {f.public.start}10 dnat {f.lan.start}3"))
    for f in FAMILIES:
        port = next(ports)
        asking, other = (r.socket(f.lan(1), port, reuse=True) for _ in range(2))
        asking.connect((f.public(10), 80))
        other.connect((f.lan(3), 80))
        asking.send(b"data")
        r.send("lan0", Packet(UDP, (f.lan(3), 80), (f.lan(1), port), b"data"))
        check_eq(f"{f}: a reply reaches the socket of its new source, not the one that early demux chose",
                 [received(asking), received(other)], [(f.public(10), 80), None])


@case
def tunnel_checksums() -> None:
    need_modules("vxlan")
    r = Tracker(f"nat out wan0 snat {V4.public(9)}")
    r.run("ethtool", "-K", "wan0", "tx", "off")
    for n, option in enumerate(("noudpcsum", "udpcsum")):
        r.ip(f"link add vx{n} up type vxlan id {n} remote {V4.far(7)} dstport {VXLAN_PORT + n} {option}",
             f"address add 172.16.{n}.1/24 dev vx{n}",
             f"neighbour add 172.16.{n}.2 lladdr 2:0:0:0:0:2 dev vx{n}")
        r.collect()
        r.socket(f"172.16.{n}.1", 5).sendto(b"data", (f"172.16.{n}.2", 9))
        outer = must([packet for packet in r.collect() if packet.data[20:22] == b"\x08\0"])[0]
        check_eq(f"a VXLAN packet with {option} is translated, and both its checksums are right",
                 [outer.src[0], outer.summed, outer.sound, parse(outer.data[22:]).sound],
                 [V4.public(9), bool(n), True, True])


@case
def filtered_bridge() -> None:
    need_modules("bridge", "br_netfilter", "sch_ingress", "cls_matchall", "act_gact")
    try:
        r = Tracker(*(f"nat dst {f.wan(1)} proto tcp,udp dport 8080 dnat {endpoint(f.lan(3), 80)}" for f in FAMILIES),
                    "nat out br0 masquerade", "rule nat dnat accept", "rule in wan0 drop")
        r.ip("link add br0 up address 02:00:00:00:00:01 type bridge mcast_snooping 0",
             "address flush dev lan0", "link set lan0 master br0", *attach("br0", "lan0"))
        r.run("tc", "-batch", "-", stdin="qdisc add dev br0 clsact\n" + "".join(
            f"filter add dev br0 {way} matchall action pass\n" for way in ("ingress", "egress")))
        talks = [inbound(r, f, (f.wan(1), 8080), proto) for f in FAMILIES for proto in (TCP, UDP)]
        check("with both ends translated, a flow survives br_netfilter and tc, which write in skb->cb",
              all(talk.opens() and talk.works() for talk in talks))
    finally:
        r.run("rmmod", "br_netfilter")


@case
def hairpin() -> None:
    r = Tracker("nat in lan0 out wan0 masquerade",
                *each_family("nat in lan0 dst {f.far} proto udp dport 53 dnat {f.lan.start}3"),
                *each_family("nat dst {f.public.start}10 dnat {f.wan.start}3"))
    for f in FAMILIES:
        for name, client, server, dev, source in (
                ("a client on the server's link gets the box's address there", f.lan(2), f.far(53), "lan0", f.lan(1)),
                ("one behind a router keeps its own", f.homes(2), f.far(53), "lan0", f.homes(2)),
                ("so does one of a one-armed box", f.far(7), f.public(10), "wan0", f.far(7))):
            talk = Talk(r, UDP, (client, next(ports)), (server, 53), dev, dev)
            check_eq(f"{f}: {name}", [talk.opens() and talk.works(), talk.seen_client[0]], [True, source])


@case
def own_flows() -> None:
    r = Tracker(*each_family("nat dst {f.public.start}10 dnat {f.lan.start}3"), f"{MASQUERADE} ports 2000-2099")
    for f in FAMILIES:
        own = r.socket(f.lan(1), next(ports))
        answers = []
        for to in [f.lan(3), f.public(10)] * 2:
            own.sendto(b"data", (to, 80))
            got = must(r.collect())[0]
            r.send("lan0", Packet(UDP, got.dst, got.src, b"data"))
            answers.append(received(own))
        check_eq(f"{f}: from one port, the box reaches a server both directly and by its service",
                 answers, [(f.lan(3), 80), (f.public(10), 80)] * 2)
        r.socket(f.wan(1), 1194).sendto(b"data", (f.far(7), 1194))
        check(f"{f}: the box's own flows obey 'ports'", must(r.collect())[0].src[1] in range(2000, 2100))


@case
def the_routers_port() -> None:
    r = Tracker("nat not chain output out wan0 masquerade ports 32768-60999",
                "rule in wan0 proto udp dport 1194 pass", "rule in wan0 drop")
    for f in FAMILIES:
        server = r.socket(f.wan(1), 1194)
        inside = Talk(r, UDP, (f.lan(2), 1194), (f.far(7), 1194)).open()
        r.send("wan0", Packet(UDP, inside.server, (f.wan(1), 1194), b"data"))
        server.sendto(b"data", inside.server)
        check_eq(f"{f}: 'ports' keeps an inside host off a port of the router's",
                 [received(server), must(r.collect())[0].src, inside.works()],
                 [inside.server, (f.wan(1), 1194), True])


@case
def late_address() -> None:
    r = Tracker(MASQUERADE)
    r.ip(f"address delete {V4.wan(1)}/24 dev wan0", f"route replace default via {V4.wan(254)} dev wan0 onlink",
         f"neighbour replace {V4.wan(254)} lladdr 2:0:0:0:0:2 dev wan0")
    talk = outbound(r, V4, UDP)
    talk.ask()
    r.ip(f"address add {V4.wan(1)}/24 dev wan0")
    check_eq("a flow that began before the device had an address takes that address",
             must(talk.ask()).src[0], V4.wan(1))


run_cases()
