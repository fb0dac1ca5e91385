#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Rules that wait for routing, and those that must not. rig/router.py has the map."""

import socket
from select import select

from rig.host import need_modules
from rig.packet import ICMP, TCP, UDP, Packet
from rig.router import FAMILIES, V6, Family, Tracker, attach, each_family
from rig.talk import Talk, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases, wait_for

ROUTER_ADVERT, NEIGHBOUR_SOLICIT = 134, 135


def with_vpn(*policy: str) -> Tracker:
    """The mark 2 leads to wan1, as wg-quick's rules would have it."""
    r = Tracker(*policy)
    r.ip(*each_family("route add {f.everything} via {f.alt.start}254 table 2"))
    for family in "-4", "-6":
        r.run("ip", family, "-batch", "-", stdin="rule add pref 10 table main suppress_prefixlength 0\n"
                                                 "rule add pref 20 fwmark 2 table 2\n")
    return r


def by_vpn(r: Tracker, f: Family, proto: int, port: int = 443) -> Talk:
    return Talk(r, proto, (f.lan(2), next(ports)), (f.far(7), port), far="wan1")


def counter(r: Tracker) -> int:
    return int(r.run("nft", "list", "counters").split("packets ")[1].split()[0])


@case
def marks() -> None:
    policy = "list bad 198.19.0.1", "nat out wan* masquerade", "rule addr @bad drop", \
        "rule out wan1 dport 25 drop", "rule out wan0 mark 2", "default drop"
    r = with_vpn(*policy)
    talks = [by_vpn(r, f, proto) for f in FAMILIES for proto in (TCP, UDP)]
    check("a mark that changes the route holds for every packet of the flow",
          all(talk.opens() and talk.works() and talk.works() for talk in talks))
    r.flowctl("list add bad 198.19.0.2")
    check("also after a change of a list", all(talk.works() and talk.works() for talk in talks))
    r.apply(*policy)
    check("and after an apply", all(talk.works() and talk.works() for talk in talks))
    check_eq("a drop rule sees the device that the mark leads to",
             [r.send("lan0", by_vpn(r, f, TCP, 25).packet(0, "S")) for f in FAMILIES], [[], []])


@case
def early_drops() -> None:
    r = Tracker(*each_family("rule addr {f.far.start}66 drop"), "rule out wan0 dport 25 drop",
                "rule in lan0 dport 23 drop")
    r.nft("""table inet raw { counter seen {}; chain early { type filter hook prerouting priority raw;
        meta l4proto tcp counter name seen; }; }""")
    for f in FAMILIES:
        before = counter(r)
        must(not outbound(r, f, peer=66).ask("S") and not outbound(r, f, port=23).ask("S"))
        check_eq(f"{f}: a drop that needs no route comes before the raw table", counter(r), before)
        check(f"{f}: one that needs it comes after, and leaves no flow",
              not outbound(r, f, port=25).ask("S") and counter(r) == before + 1 and not r.flows("dport 25"))


@case
def later_chains() -> None:
    r = Tracker("rule out wan0 dport 25 drop")
    r.nft("""table inet filter { counter seen {}; chain forwarded { type filter hook forward priority 0;
        counter name seen; }; }""")

    def unseen() -> bool:
        before = counter(r)
        must(not any(outbound(r, f, port=25).ask("S") for f in FAMILIES))
        return counter(r) == before

    check("a forward chain that is loaded after the policy comes after its drops too", wait_for(unseen))


@case
def vlans_of_a_bridge() -> None:
    need_modules("bridge", "8021q", "br_netfilter")
    try:
        r = Tracker("nat out wan0 masquerade", "rule in br0.20 dport 25 drop", "rule in br0 drop")
        r.ip("link add br0 up address 02:00:00:00:00:01 type bridge vlan_filtering 1 mcast_snooping 0",
             "address flush dev lan0", "link set lan0 master br0",
             "link add br0.20 link br0 type vlan id 20", *attach("br0.20", "lan0"))
        r.run("bridge", "-batch", "-", stdin="vlan add dev lan0 vid 20 pvid untagged\n"
                                             "vlan add dev br0 vid 20 self\n")
        for shown in 0, 1:
            r.sysctl(f"bridge/bridge-nf-filter-vlan-tagged={shown}",
                     f"bridge/bridge-nf-pass-vlan-input-dev={shown}")
            for f in FAMILIES:
                talk = outbound(r, f)
                check_eq(f"{f}: under br_netfilter, with its VLAN settings at {shown}, rules see the VLAN",
                         [talk.opens() and talk.works(), talk.seen_client[0], outbound(r, f, port=25).ask("S")],
                         [True, f.wan(1), None])
    finally:
        r.run("rmmod", "br_netfilter")


@case
def discovery() -> None:
    r = Tracker()
    listener = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)

    def arrives(kind: int) -> bool:
        r.send("dmz0", Packet(ICMP, ("fe80::2", 0), ("ff02::1", 0), bytes(16), icmp=(kind, 0), ttl=255))
        return bool(select([listener], [], [], 0)[0]) and listener.recv(99)[0] == kind

    for rules, wanted in ((["default drop"], [True, True]),
                          (["rule in dmz0 proto icmpv6 drop"], [True, True]),
                          (["rule not icmp-type echo-request drop"], [True, True]),
                          (["rule in dmz0 icmp-type nd-router-advert drop"], [False, True]),
                          (["rule in dmz0 drop", "rule icmp-type nd-router-advert drop"], [False, True]),
                          (["rule in lan0 icmp-type nd-router-advert drop"], [True, True])):
        r.apply(*rules)
        # The solicitation goes first, since the two have one tuple.
        got = [arrives(kind) for kind in (NEIGHBOUR_SOLICIT, ROUTER_ADVERT)][::-1]
        check_eq(f"an advertisement and a solicitation under '{'; '.join(rules)}'", got, wanted)
    r.apply("default drop")
    routed = Packet(ICMP, (V6.far(7), 0), (V6.lan(2), 0), bytes(16), icmp=(NEIGHBOUR_SOLICIT, 0), ttl=255)
    check("what only looks like discovery is not routed", not r.forward("wan0", routed, "lan0"))


run_cases()
