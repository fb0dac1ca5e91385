#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The fast path is never stale: each change holds at the very next packet.

rig/router.py has the map. Host 2 is masqueraded, and host 3 is not.
"""

from collections.abc import Callable

from rig.fast import POLICY, FastRouter, took_fast_path
from rig.packet import ICMP, MESSAGES, TCP, UDP, Packet, checksum
from rig.router import FAMILIES, V4, attach, each_family, endpoint, mac_of
from rig.talk import CLIENT, SERVER, Talk, inbound, outbound
from rig.tap import case, check, check_eq, must, run_cases

r = FastRouter()


def after(change: Callable[[], object], side: int = CLIENT, size: int = 9) -> list[list[Packet]]:
    """What becomes of each fast flow's first packet after @change."""
    talks = r.fast_flows()
    change()
    return [r.send(talk.devs[side], talk.packet(side, data=bytes(size), df=True)) for talk in talks]


def exits(outs: list[list[Packet]]) -> set[str]:
    """The devices that they were forwarded by; "" for one that was not."""
    return {"".join(packet.dev for packet in out if not packet.quote) for out in outs}


def ip(*lines: str) -> Callable[[], object]:
    return lambda: r.ip(*each_family(*lines))


def ip_rules(words: str) -> None:
    for family in "-4", "-6":
        r.run("ip", family, "rule", *words.split())


@case
def exact() -> None:
    talks = r.fast_flows()
    before, counts = r.stats(), r.flows()
    outs = [must(talk.say(side, data=bytes(100), ttl=9)) for talk in talks for side in (CLIENT, SERVER)]
    moved, flows = r.since(before), r.flows()
    check("known flows pass no later hook", all(map(took_fast_path, outs)))
    check_eq("stats counts them", [moved["fast"], moved["tracked"]], [len(outs)] * 2)
    check_eq("the TTL goes down by one", {out.ttl for out in outs}, {8})
    check_eq("they go to the next hop's address", [out.link[:6] for out in outs],
             [mac_of(address) for talk in talks for address in
              (FAMILIES[":" in talk.client[0]].wan(254), talk.client[0])])
    check_eq("each flow's counts are exact",
             [talk.among(flows)[key] - talk.among(counts)[key] for talk in talks
              for key in ("packets", "bytes", "reply_packets", "reply_bytes")],
             [n for out in outs for n in (1, len(out.raw))])

    streams = [talk for talk in talks if talk.proto == TCP]
    for talk in streams:
        talk.forge(SERVER, "R", -100)
    flows = r.flows()
    check_eq("the guard has followed the data: a RST at an old number does nothing",
             {talk.among(flows)["state"] for talk in streams}, {"established"})
    must(all(talk.answer("R") for talk in streams))
    flows = r.flows()
    check_eq("and a true one closes", {talk.among(flows)["state"] for talk in streams}, {"close"})


@case
def left_to_the_stack() -> None:
    talks = r.fast_flows()
    before = r.stats()
    check("a TTL of 1 gets 'time exceeded'", all(
        [out.says("expired") for out in r.send("lan0", talk.packet(CLIENT, ttl=1))] == [True]
        for talk in talks))
    check_eq("stats says why they were slow",
             sum(n for name, n in r.since(before).items() if name.startswith("slow_")) >= len(talks), True)
    check("fragments arrive", all(talk.ask(data=bytes(2000), pieces=1200) for talk in talks))
    check_eq("a link's padding is not forwarded", {
        must(r.forward("lan0", [bytes(talk.packet(CLIENT)) + bytes(9)], "wan0")).padding for talk in talks}, {0})
    check_eq("nor is a packet that is shorter than it says",
             r.send("lan0", [bytes(talk.packet(CLIENT, data=bytes(9)))[:-1] for talk in talks]), [])
    raw = bytes(talks[0].packet(CLIENT))
    check_eq("or has a wrong header checksum", r.send("lan0", [raw[:5] + b"\1" + raw[6:]]), [])
    start = b"\x46\0" + (len(raw) + 4).to_bytes(2) + raw[4:10]
    rest = raw[12:20] + b"\1\1\1\0"
    check("one with IP options takes the slow way", not took_fast_path(must(
        r.forward("lan0", [start + checksum(start + rest) + rest + raw[20:]], "wan0"))))
    aside = Talk(r, UDP, (V4.lan(3), 9), (V4.dmz(2), 9), "lan0", "dmz0").open()
    check("as does one for a device that is not named",
          not any(took_fast_path(must(aside.say(side))) for side in (CLIENT, SERVER) * 3))
    r.ip("link set lan0 address 02:00:00:00:00:02")
    check_eq("a frame for another station is not forwarded",
             r.send("lan0", [bytes(talk.packet(CLIENT)) for talk in talks]), [])
    r.ip("link set lan0 address 02:00:00:00:00:01", *attach("lan0", "lan0"))


@case
def policies() -> None:
    banned = " ".join(f.far(7) for f in FAMILIES)
    for side in CLIENT, SERVER:
        check_eq("a ban holds at once", exits(after(lambda: r.flowctl(f"list add bad {banned}"), side)), {""})
        r.flowctl(f"list delete bad {banned}")
        check_eq("so does a new policy", exits(after(lambda: r.apply("rule dport 443 drop", *POLICY), side)), {""})
        r.apply(*POLICY)
    check_eq("and a deleted flow", exits(after(lambda: r.flowctl("flow flush"), SERVER)), {""})
    outs = after(lambda: r.apply(*POLICY[1:]))
    check("without the fastpath line, the stack forwards", not any(took_fast_path(out[0]) for out in outs))
    r.apply(*POLICY)


@case
def marks_and_mirrors() -> None:
    r.ip(*each_family("route add {f.far} via {f.alt.start}254 table 7"))
    ip_rules("add fwmark 7 table 7")
    check_eq("a new mark steers the next packet",
             exits(after(lambda: r.apply("rule dport 443 in lan0 mark 7", *POLICY))), {"wan1"})
    talks = r.fast_flows("wan1")
    check("and marked flows are fast by their own route", all(talk.ask() for talk in talks))
    ip_rules("delete table 7")
    r.apply(*POLICY)
    talks = r.fast_flows()
    r.apply("rule dport 443 mirror dmz0", *POLICY)
    check_eq("a mirror gets one copy of each packet", {
        tuple(sorted(out.dev for out in r.send(talk.devs[side], talk.packet(side))))
        for talk in talks * 3 for side in (CLIENT, SERVER)}, {("dmz0", "wan0"), ("dmz0", "lan0")})
    r.apply(*POLICY)


@case
def backends() -> None:
    def hosts(talks: list[Talk]) -> set[int]:
        return {must(talk.ask()).link[5] for talk in talks}

    for mode in "", "direct":
        def name(address: str) -> str:
            return address if mode else endpoint(address, 8080)

        r.apply(*(line for f in FAMILIES for line in (
            f"pool {f} {mode} {name(f.lan(3))}", f"rule dst {f.public(10)} balance {f}")), *POLICY)
        for f in FAMILIES:
            talks = [inbound(r, f, (f.public(10), 80), proto).open() for proto in (TCP, UDP)]
            check(f"{f}: flows balanced by {mode or 'nat'} are fast",
                  all(talk.works() and took_fast_path(must(talk.ask())) for talk in talks))
            r.flowctl(f"pool add {f} {name(f.lan(4))}")
            r.flowctl(f"pool drain {f} {name(f.lan(3))}")
            check_eq("a drained backend keeps them", hosts(talks * 3), {3})
            r.flowctl(f"pool delete {f} {name(f.lan(3))}")
            check_eq("a deleted one gets no further packet", hosts(talks), {4})
    r.apply(*POLICY)


@case
def routes() -> None:
    other_way = "{f.far} via {f.alt.start}254"
    outs = after(ip(f"route add {other_way}"))
    check_eq("a new route holds at once", exits(outs), {"wan1"})
    check_eq("with its device's address", {out[0].src[0] for out in outs},
             {address for f in FAMILIES for address in (f.alt(1), f.lan(3))})
    talks = r.fast_flows("wan1")
    ip("route delete {f.far}")()
    check_eq("so does a route's deletion",
             exits([r.send("lan0", talk.packet(CLIENT)) for talk in talks]), {"wan0"})
    check_eq("a blackhole", exits(after(ip("route add blackhole {f.far.start}7"))), {""})
    ip("route delete {f.far.start}7")()
    outs = after(ip("route replace {f.everything} via {f.wan.start}2"))
    check_eq("another gateway on the same link", {out[0].link[5] for out in outs}, {2})
    r.ip(*attach("wan0", "wan0"))
    check_eq("a route for the replies",
             exits(after(ip("route add {f.lan.start}2/{f.bits} via {f.dmz.start}2",
                            "route add {f.lan.start}3/{f.bits} via {f.dmz.start}2"), SERVER)), {"dmz0"})
    ip("route delete {f.lan.start}2", "route delete {f.lan.start}3")()

    ip(f"route add {other_way} table 8")()
    for words in "iif lan0", "dport 443":
        check_eq(f"a routing rule on {words}", exits(after(lambda: ip_rules(f"add {words} table 8"))), {"wan1"})
        ip_rules("delete table 8")
    ip_rules("add dport 444 table 8")
    r.fast_flows()
    apart = [outbound(r, f, port=444, host=3) for f in FAMILIES]
    check_eq("flows to one host that a rule tells apart keep their own ways", exits(
        [r.send("lan0", talk.packet(CLIENT, flags)) for talk in apart for flags in "SAAA"]), {"wan1"})
    ip_rules("delete table 8")


@case
def neighbours() -> None:
    outs = after(ip("neighbour replace {f.wan.start}254 lladdr 02:02:02:02:02:02 dev wan0"))
    check_eq("a neighbour's new address holds at once", {out[0].link[:6] for out in outs}, {b"\2" * 6})
    check_eq("nothing goes to a deleted neighbour's",
             exits(after(ip("neighbour delete {f.wan.start}254 dev wan0"))), {""})
    r.ip(*attach("wan0", "wan0"))
    r.collect()
    outs = after(lambda: r.ip("link set wan0 address 02:00:00:00:00:09", *attach("wan0", "wan0")))
    check_eq("the device's own new address is used", {out[0].link[11] for out in outs}, {9})
    r.ip("link set wan0 address 02:00:00:00:00:01", *attach("wan0", "wan0"))


@case
def mtus() -> None:
    def told(outs: list[list[Packet]]) -> set[tuple[str, int]]:
        return {(packet.dev, packet.mtu) for out in outs for packet in out}

    check_eq("a device's new MTU holds at once",
             told(after(lambda: r.ip("link set wan0 mtu 1300"), size=1400)), {("lan0", 1300)})
    r.ip("link set wan0 mtu 1500")
    check_eq("so does a route's", told(after(ip("route add {f.far} via {f.wan.start}254 mtu lock 1320"),
                                             size=1400)), {("lan0", 1320)})
    ip("route delete {f.far}")()

    # Only IPv4 forwards by what it has learnt of a path.
    r.sysctl("ipv4/ip_forward_use_pmtu=1")
    r.apply("rule proto icmp track", *POLICY)
    own = Packet(ICMP, (V4.wan(1), 0), (V4.far(7), 1), icmp=MESSAGES["reply"][0])
    outs = after(lambda: r.send("wan0", own.error(V4.wan(254), "too-big", 1340)), size=1400)
    check_eq("and a path's", told(outs[:len(outs) // 2]), {("lan0", 1340)})
    r.sysctl("ipv4/ip_forward_use_pmtu=0")
    r.apply(*POLICY)


@case
def switches() -> None:
    check_eq("forwarding switched off holds at once", exits(after(
        lambda: r.sysctl("ipv4/ip_forward=0", "ipv6/conf/all/forwarding=0"))), {""})
    r.sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1")
    outs = after(lambda: r.sysctl("ipv4/conf/lan0/forwarding=0"))
    check_eq("for one device too", exits(outs[:len(outs) // 2]), {""})
    r.sysctl("ipv4/conf/lan0/forwarding=1")
    r.ip(f"route add {V4.lan(2)} dev dmz0", f"route add {V4.lan(3)} dev dmz0")
    talks = [talk for talk in (outbound(r, V4, UDP, host=host) for host in (2, 3))
             if all(talk.ask() for _ in range(3))]
    r.sysctl("ipv4/conf/lan0/rp_filter=1")
    check_eq("and so does rp_filter", [talk.ask() for talk in talks], [None, None])
    r.sysctl("ipv4/conf/lan0/rp_filter=0")
    r.ip(f"route delete {V4.lan(2)}", f"route delete {V4.lan(3)}")


@case
def ipsec() -> None:
    tunnel = "tmpl src {f.wan.start}1 dst {f.wan.start}2 proto esp mode tunnel"
    for name, words in (("wants a tunnel", f"dir out {tunnel}"), ("blocks", "dir out action block"),
                        ("admits only a tunnel's packets", f"dir fwd {tunnel}")):
        check_eq(f"under a new IPsec policy that {name}, nothing leaves in the clear",
                 exits(after(ip("xfrm policy add dst {f.far} " + words))), {""})
        r.ip("xfrm policy flush", "xfrm state flush")


@case
def devices() -> None:
    ends: dict[str, Callable[[], object]] = {"down": lambda: r.ip("link set wan1 down"),
                                             "away": lambda: r.remove_wire("wan1")}
    for how, change in ends.items():
        r.ip(*attach("wan1", "wan1"), *each_family("route replace {f.far} via {f.alt.start}254"))
        talks = r.fast_flows("wan1")
        change()
        check_eq(f"when a device goes {how}, the next packet takes the other route",
                 exits([r.send("lan0", talk.packet(CLIENT)) for talk in talks]), {"wan0"})
    check("a renamed device is judged by its new name", exits(after(lambda: r.ip(
        "link set lan0 down", "link set lan0 name wan5", *attach("wan5", "lan0")))) == {""})


@case
def dead_gateway() -> None:
    box = FastRouter()
    box.ip(*(f"nexthop add id {n} via {V4.wan(n)} dev wan0" for n in (2, 3)), "nexthop add id 1 group 2/3",
           "route replace default nhid 1")
    talk = outbound(box, V4, UDP).open()
    first = must([talk.ask() for _ in range(3)][-1])
    dead = next(V4.wan(n) for n in (2, 3) if mac_of(V4.wan(n)) == first.link[:6])
    box.ip(f"neighbour replace {dead} dev wan0 nud failed")
    got = talk.ask()
    check("a fast flow leaves an ECMP gateway that has stopped answering",
          took_fast_path(first) and got and got.link[:6] != first.link[:6])


run_cases()
