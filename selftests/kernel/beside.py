#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A policy beside rules that use conntrack. dmz0 has the containers; rig/router.py has the map."""

import json
from collections.abc import Iterator

from rig.host import need_modules
from rig.packet import ICMP, TCP, UDP
from rig.router import FAMILIES, V4, Family, Tracker, each_family, endpoint
from rig.talk import Talk, inbound, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases

HOME = "nat out wan0 masquerade", "rule in wan0 dport 8080 accept", "rule in wan0 drop"
# What Docker and libvirt write: a masquerade, a published port, and a stateful forward chain
CONTAINERS = "table inet containers {" + "".join(f"""
    chain pre{ip} {{ type nat hook prerouting priority dstnat;
        {ip} daddr {f.wan(1)} meta l4proto {{ tcp, udp }} th dport 8080 dnat {ip} to {endpoint(f.dmz(2), 80)}; }}
    chain post{ip} {{ type nat hook postrouting priority srcnat;
        {ip} saddr {f.dmz} oifname != dmz0 masquerade; }}""" for f, ip in zip(FAMILIES, ("ip", "ip6"))) + """
    chain forwarded { type filter hook forward priority filter;
        oifname dmz0 ct state established,related accept
        oifname dmz0 ct status dnat accept
        oifname dmz0 drop; }
}"""
# And ufw, with routing allowed from the LAN
STATEFUL = """table inet stateful { chain forwarded { type filter hook forward priority filter; policy drop;
    ct state invalid drop; ct state established,related accept; iifname lan0 accept; }; }"""


def from_container(r: Tracker, f: Family, proto: int, port: int = 0) -> Talk:
    return Talk(r, proto, (f.dmz(2), port or next(ports)), (f.far(7), 443 * (proto != ICMP)), "dmz0")


def published(r: Tracker, f: Family, proto: int = TCP) -> Talk:
    return inbound(r, f, (f.wan(1), 8080), proto, "dmz0")


def lives(talk: Talk) -> bool:
    return talk.opens() and talk.works()


def in_both_orders(ruleset: str, *policy: str) -> Iterator[tuple[str, Tracker]]:
    r = Tracker(*policy)
    r.nft(ruleset)
    yield "the policy first", r
    r = Tracker()
    r.flowctl("stop")
    r.nft(ruleset)
    r.flowctl("start")
    r.apply(*policy)
    yield "the policy last", r


def advice(r: Tracker, *policy: str) -> list[str]:
    """What apply says of conntrack, which status must say too."""
    said = [line for line in r.attempt("flowctl", "apply", "-", stdin="\n".join(policy)).stderr.splitlines()
            if "conntrack" in line]
    status = json.loads(r.flowctl("status --json"))["conntrack"]["advice"]
    must(len(status) == len(said) and all(line in r.flowctl("status") for line in status))
    return said


@case
def containers() -> None:
    for order, r in in_both_orders(CONTAINERS, *HOME):
        for f in FAMILIES:
            talks = [talk for proto in (TCP, UDP, ICMP)
                     for talk in (outbound(r, f, proto), from_container(r, f, proto))]
            check_eq(f"{order}, {f}: the household and the containers are masqueraded and answered",
                     [(lives(talk), talk.seen_client[0]) for talk in talks], [(True, f.wan(1))] * 6)
            talks = [published(r, f, proto) for proto in (TCP, UDP)]
            check_eq(f"{order}, {f}: a published port works, and sees its client",
                     [(lives(talk), talk.seen_client) for talk in talks],
                     [(True, talk.client) for talk in talks])
            talk = from_container(r, f, UDP).open()
            got = r.forward("wan0", must(talk.ask()).error(f.far(1), "too-big", 1280), "dmz0")
            check_eq(f"{order}, {f}: an ICMP error reaches the container",
                     got and got.quote and got.quote.src, talk.client)
            check(f"{order}, {f}: nothing else gets in",
                  not inbound(r, f, (f.dmz(2), 80), TCP, "dmz0").ask("S") and
                  not inbound(r, f, (f.lan(2), 80)).ask("S"))


@case
def one_outside_port() -> None:
    r = Tracker(*HOME)
    r.nft(CONTAINERS)
    for f in FAMILIES:
        for name, step in ("the household", 1), ("the container", -1):
            home = outbound(r, f, UDP)
            talks = [home, from_container(r, f, UDP, home.client[1])][::step]
            check(f"{f}: {name} takes a port first, and each of the two gets its own replies",
                  all(talk.opens() for talk in talks) and all(talk.works() for talk in talks) and
                  talks[0].seen_client != talks[1].seen_client)


@case
def closing_a_published_port() -> None:
    r = Tracker()
    r.nft(CONTAINERS)
    for f in FAMILIES:
        for rule in ("in wan0 dport 8080", "chain forward in wan0", "out dmz0", f"addr {f.dmz(2)}",
                     f"dst {f.dmz} dport 80"):
            r.apply("default accept")
            old = published(r, f).open()
            r.apply(f"rule {rule} drop")
            check(f"{f}: 'rule {rule} drop' closes it, to an open connection too",
                  not old.answer() and not old.ask() and not published(r, f).ask("S"))
        r.apply("rule dport 8080 accept", "rule dport 80 drop")
        check(f"{f}: a rule that comes after the one that admits it does not", lives(published(r, f)))
        r.apply("rule in wan0 not dport 8080 drop")
        check(f"{f}: nor does one that spares its outside port", lives(published(r, f)))


@case
def stateful_chain() -> None:
    for order, r in in_both_orders(STATEFUL, *HOME):
        talks = [outbound(r, f, proto) for f in FAMILIES for proto in (TCP, UDP, ICMP)]
        check_eq(f"{order}: masqueraded replies count as established",
                 [(lives(talk), talk.seen_client[0] != talk.client[0]) for talk in talks],
                 [(True, True)] * 6)


@case
def flowtable() -> None:
    r = Tracker("rule nat dnat accept", *HOME,
                *(f"nat dst {f.wan(1)} proto udp dport 8080 dnat {endpoint(f.lan(3), 80)}" for f in FAMILIES))
    older = [inbound(r, f, (f.wan(1), 8080), UDP).open() for f in FAMILIES]
    r.nft("""table inet quick { flowtable fast { hook ingress priority 0; devices = { lan0, wan0 }; }
        chain forwarded { type filter hook forward priority 0; ct state established flow add @fast; }; }""")
    must(all(talk.ask() for talk in older))
    talks = [outbound(r, f, proto).open() for f in FAMILIES for proto in (TCP, UDP)]
    check("a flowtable takes no flow that the policy translates",
          all(talk.works() and talk.works() for talk in older + talks) and
          all(talk.seen_client != talk.client for talk in talks))


@case
def fast_path() -> None:
    r = Tracker("fastpath lan0 wan0", *HOME)
    r.nft(STATEFUL)
    talks = [outbound(r, f).open() for f in FAMILIES]
    check("fastpath leaves conntrack its packets, so those that are slow still count as established",
          all(talk.works() and talk.answer(data=bytes(2000), pieces=1200) for talk in talks) and
          not r.stats()["fast"])


@case
def advice_on_the_stage() -> None:
    r = Tracker()
    r.nft(STATEFUL)
    said = advice(r, "set stage filter", *HOME)
    check("at stage filter, where they do not, apply and status name the line to write",
          not lives(outbound(r, V4)) and len(said) == 1 and "'set stage early'" in said[0], said)
    check("with that line they work, and nothing is said",
          not advice(r, "set stage early", *HOME) and lives(outbound(r, V4)))
    check_eq("nor in a namespace that has no such rule", advice(Tracker(), "set stage filter", *HOME), [])


@case
def advice_on_the_chain() -> None:
    r = Tracker()
    r.nft(CONTAINERS)
    closed = "rule chain input in wan0 drop"
    said = advice(r, closed)
    line = must(said)[0].split("'")[-2]
    check(f"'chain input' leaves a published port open, and apply and status offer '{line}'",
          lives(published(r, V4)))
    check("that line closes it, spares the containers' own flows, and ends the warning",
          not advice(r, closed, line) and not published(r, V4).ask("S") and
          lives(from_container(r, V4, TCP)))
    check_eq("a namespace with no NAT rule gets no warning", advice(Tracker(), closed), [])


@case
def saved() -> None:
    r = Tracker(*HOME)
    r.nft(CONTAINERS)
    talks = [talk.open() for f in FAMILIES for talk in (from_container(r, f, TCP), published(r, f))]
    for words in "save /tmp/beside.flows", "flow flush", "restore /tmp/beside.flows":
        r.flowctl(words)
    check("flows that conntrack translates come back from a file", all(talk.works() for talk in talks))


@case
def duplicates() -> None:
    r = Tracker(*HOME)
    r.nft("".join(f"""table {ip} copies {{ chain forwarded {{ type filter hook forward priority 10;
        dup to {f.dmz(2)} device dmz0; }}; }}\n""" for f, ip in zip(FAMILIES, ("ip", "ip6"))))
    for f in FAMILIES:
        talk = outbound(r, f, UDP)
        check(f"{f}: nftables' dup gets its copies, and the masqueraded flow goes on",
              lives(talk) and talk.works() and any(packet.dev == "dmz0" for packet in r.left))


@case
def synproxy() -> None:
    need_modules("nf_conntrack")
    r = Tracker("rule in wan0 proto tcp dport 80 accept", "rule chain output accept", "default drop")
    r.sysctl("netfilter/nf_conntrack_tcp_loose=0")
    r.nft("""table inet proxy {
        chain early { type filter hook prerouting priority raw; iif wan0 tcp flags syn notrack; }
        chain forwarded { type filter hook forward priority 0;
            iif wan0 ct state invalid,untracked synproxy mss 1460; }; }""")
    for f in FAMILIES:
        for port, reaches in (80, True), (81, False):
            talk = inbound(r, f, (f.dmz(2), port), TCP, "dmz0")
            talk.ask("S")
            for cookie in list(r.left):
                talk.next[1] = cookie.seq + 1
                talk.ask()
            check_eq(f"{f}: the SYN proxy opens a connection to port {port} only if the policy allows",
                     [(packet.dev, packet.flags) for packet in r.left], [("dmz0", "S")] * reaches)


@case
def marks_of_other_tables() -> None:
    r = Tracker("rule in lan0 out wan0 accept", "rule in lan0 out wan1 dport 53 accept", "default drop")
    r.ip(*each_family("route add {f.everything} via {f.alt.start}254 table 7"))
    for family in "-4", "-6":
        r.run("ip", family, "rule", "add", "fwmark", "7", "table", "7")
    r.nft("""table inet marks { chain mangle { type filter hook prerouting priority mangle;
        iif lan0 meta mark set 7; }; }""")
    for f in FAMILIES:
        talks = [Talk(r, UDP, (f.lan(2), next(ports)), (f.far(7), port), far="wan1") for port in (53, 54)]
        check_eq(f"{f}: rules hold for the device that a later mark leads to",
                 [(lives(talk), len(r.left)) for talk in talks], [(True, 1), (False, 0)])


run_cases()
