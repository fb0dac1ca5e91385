#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Who gets which outside address and port, and who may reach it. rig/router.py has the map."""

import json
import os
import socket

from rig.packet import EXPERIMENT, ICMP, TCP, UDP, Packet
from rig.router import FAMILIES, V4, Monitor, Tracker, each_family, endpoint
from rig.talk import Talk, inbound, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases

MASQUERADE = "nat out wan* masquerade"
FIREWALL = "rule nat dnat,cone track", "rule in wan* drop"
r = Tracker()


def snat(words: str) -> list[str]:
    return each_family("nat src {f.lan},{f.homes} out wan0 snat " + words)


def forwards() -> list[str]:
    return [f"nat dst {f.wan(1)} proto tcp,udp dport 8080 dnat {endpoint(f.lan(3), 80)}"
            for f in FAMILIES]


@case
def masquerade() -> None:
    r.apply(MASQUERADE, *FIREWALL)
    monitor = Monitor(r)
    talks = {(f, proto): outbound(r, f, proto) for f in FAMILIES
             for proto in (TCP, UDP, ICMP, EXPERIMENT)}
    for (f, proto), talk in talks.items():
        check_eq(f"{f}: protocol {proto} works from the router's address and its own port",
                 [talk.opens() and talk.works(), talk.seen_client],
                 [True, (f.wan(1), talk.client[1])])
    for name, flows in ("flow show", r.flows()), ("the start event", monitor.read()):
        check_eq(f"{name} has each once, with its translation",
                 [(talk.among(flows).get("nat_src"), talk.among(flows).get("nat_sport"))
                  for talk in talks.values()], [talk.seen_client for talk in talks.values()])
    monitor.close()
    for f in FAMILIES:
        talk = talks[f, TCP]
        outside = f"tcp {endpoint(*talk.server)} {endpoint(*talk.seen_client)}"
        check_eq(f"{f}: flow get finds it by its outside tuple, with both directions' counts",
                 [*map(json.loads(r.flowctl(f"flow get {outside} --json")).get,
                       ("src", "packets", "reply_packets"))], [f.lan(2), 3, 2])
        check(f"{f}: a filter finds it by its outside address", talk.among(r.flows(f"addr {f.wan(1)}")))
        said = r.flowctl(f"explain udp {endpoint(f.lan(2), 9)} {endpoint(f.far(7), 9)} in lan0 out wan0")
        check(f"{f}: explain names the nat line", "masquerade" in said, said)
        check(f"{f}: another peer does not get in by the mapping",
              not Talk(r, UDP, (f.far(8), 443), talks[f, UDP].seen_client, "wan0", "lan0").ask())
        check(f"{f}: nor does the peer by the inside address", not r.forward(
            "wan0", Packet(UDP, talks[f, UDP].server, talks[f, UDP].client), "lan0"))
        other = Talk(r, UDP, (f.lan(2), next(ports)), (f.dmz(2), 53), "lan0", "dmz0").open()
        check_eq(f"{f}: what no line covers stays as it is", other.seen_client, other.client)


@case
def shared_ports() -> None:
    r.apply(MASQUERADE, *FIREWALL)
    for f in FAMILIES:
        for proto in TCP, UDP, ICMP:
            first = outbound(r, f, proto).open()
            rival = (f.lan(3), first.client[1])
            second = Talk(r, proto, rival, first.server).open()
            check(f"{f}: protocol {proto}: two hosts with one port get two, and both work",
                  first.seen_client != second.seen_client and first.works() and second.works())
            more = [Talk(r, proto, rival, (f.far(n), first.server[1])).open() for n in (8, 9)]
            check_eq("and the one that was moved keeps its new port for other peers",
                     {talk.seen_client for talk in more}, {second.seen_client})

    r.apply(*snat("{f.public.start}1 ports 1000-1003"), *FIREWALL)
    before = r.stats()
    for f in FAMILIES:
        for peer in 7, 8:
            talks = [outbound(r, f, peer=peer) for _ in range(5)]
            check_eq(f"{f}: four ports carry four flows to peer {peer}, and a fifth is dropped",
                     [[*map(Talk.opens, talks)], r.left,
                      sorted(talk.seen_client[1] for talk in talks[:4] if talk.works())],
                     [[True] * 4 + [False], [], [1000, 1001, 1002, 1003]])
    check_eq("nat_no_port counts those", r.since(before)["nat_no_port"], 4)
    r.flowctl("flow flush")
    check("deleted flows give their ports back", all(outbound(r, f).opens() for f in FAMILIES))


@case
def pools() -> None:
    r.apply(f"nat out wan0 src {V4.homes} snat {V4.public(16)}/28",
            "nat out wan0 src fd00:64::/64 snat 2001:db8:4::10/124", *FIREWALL)
    for f in FAMILIES:
        used = [{Talk(r, proto, (f.homes(host), next(ports)), (f.far(peer), 53)).open().seen_client[0]
                 for proto, peer in ((TCP, 7), (UDP, 8), (UDP, 9))} for host in range(1, 13)]
        check_eq(f"{f}: a host stays on one address of a pool", {*map(len, used)}, {1})
        pool = {f.public.start + (f"{n:x}" if f.ipv6 else str(n)) for n in range(16, 32)}
        check(f"{f}: and hosts spread over it", 2 < len(spread := set().union(*used)) and spread <= pool,
              used)


@case
def the_routers_own() -> None:
    def echoed(own: socket.socket, peer: tuple[str, int]) -> Packet | None:
        """What left, if the answer to it comes back to the socket, as from @peer."""
        own.sendto(b"mine", peer)
        out = must(r.collect())[0]
        r.send(out.dev, Packet(UDP, out.dst, out.src, b"yours"))
        data, sender = own.recvfrom(99)
        return out if out.sound and (data, sender[:2]) == (b"yours", peer) else None

    r.apply(MASQUERADE, *FIREWALL, *(
        f"nat dst {f.public(53)} proto udp dnat {endpoint(f.dmz(2), 5353)}" for f in FAMILIES))
    for f in FAMILIES:
        talk = outbound(r, f, UDP)
        own = r.socket(f.wan(1), talk.client[1])
        mine = must(echoed(own, talk.server))
        check(f"{f}: a translated flow does not take the router's own tuple",
              talk.opens() and talk.seen_client != mine.src and echoed(own, talk.server))
        talk = outbound(r, f, UDP).open()
        mine = must(echoed(r.socket(*talk.seen_client), talk.server))
        check(f"{f}: nor the router's own a translated one",
              mine.src != talk.seen_client and talk.works())
        check_eq(f"{f}: its own packets are masqueraded",
                 must(echoed(r.socket(f.lan(1), next(ports)), (f.far(7), 53))).src[0], f.wan(1))
        mine = must(echoed(r.socket(f.lan(1), next(ports)), (f.public(53), 53)))
        check_eq(f"{f}: and follow a dnat, by its route", (mine.dev, mine.dst),
                 ("dmz0", (f.dmz(2), 5353)))

    r.apply(*snat("{f.wan.start}1"), *FIREWALL)
    for f in FAMILIES:
        talk = outbound(r, f, UDP).open()
        check(f"{f}: the same when no line covers the router's own packets",
              echoed(r.socket(*talk.seen_client), talk.server) and talk.works())


@case
def port_forwards() -> None:
    r.apply(*forwards(), *each_family("nat dst {f.wan.start}1 proto tcp dnat {f.dmz.start}2"),
            *(f"nat in lan0 dst {f.far} proto udp dport 53 dnat {endpoint(f.lan(1), 5353)}"
              for f in FAMILIES),
            MASQUERADE, "list bad 198.19.0.1", "rule addr @bad drop", "rule dport 8080 drop", *FIREWALL)
    for f in FAMILIES:
        talks = [inbound(r, f, (f.wan(1), 8080), proto) for proto in (TCP, UDP)]
        check_eq(f"{f}: the first dnat applies, before the rules, and the client stays itself",
                 [(talk.opens(), talk.seen_client, talk.seen_server) for talk in talks],
                 [(True, talk.client, (f.lan(3), 80)) for talk in talks])
        check_eq(f"{f}: flow show has it", [*map(talks[0].among(r.flows()).get,
                                                 ("nat_dst", "nat_dport"))], [f.lan(3), 80])
        check_eq(f"{f}: a dnat with no port keeps the port",
                 inbound(r, f, (f.wan(1), 22), far="dmz0").open().seen_server, (f.dmz(2), 22))
        check(f"{f}: 'nat dnat' admits nobody who names the inside address",
              not inbound(r, f, (f.lan(3), 80)).ask("S"))
        out = outbound(r, f, host=3).open()
        r.flowctl(f"list add bad {f.lan(3)}")
        check(f"{f}: a ban sees inside addresses, in both directions",
              not any((talks[0].ask(), talks[0].answer(), out.answer(), out.ask())))
        r.flowctl(f"list delete bad {f.lan(3)}")
        check(f"{f}: and the flows go on when it is lifted", talks[0].works() and out.works())

        resolver, query = r.socket(f.lan(1), 5353), outbound(r, f, UDP, 53)
        query.ask(data=b"name?")
        resolver.sendto(b"address", resolver.recvfrom(99)[1])
        check_eq(f"{f}: a dnat to the router itself is answered as the server that was asked",
                 [(out.src, out.dst, out.sound) for out in r.collect()],
                 [(query.server, query.client, True)])
    said = r.attempt("flowctl", "check", "/dev/stdin", stdin=f"{forwards()[0]}\ndefault drop\n")
    check("check warns of a dnat that no rule can admit", "warning" in said.stderr, said.stderr)


@case
def cone() -> None:
    r.apply(*snat("{f.public.start}1 cone"), "rule src 192.0.2.66,2001:db8:2::66 drop", *FIREWALL)
    for f in FAMILIES:
        for proto in UDP, TCP:
            first = outbound(r, f, proto).open()
            rival = Talk(r, proto, (f.lan(3), first.client[1]), (f.far(8), 443)).open()
            check(f"{f}: protocol {proto}: a cone's port is its own, whatever the peer",
                  first.seen_client != rival.seen_client)
            callers = [Talk(r, proto, (f.far(9), next(ports)), talk.seen_client, "wan0", "lan0")
                       for talk in (first, rival)]
            check_eq("any peer reaches it", [(talk.opens(), talk.seen_server) for talk in callers],
                     [(True, first.client), (True, rival.client)])
        check(f"{f}: but for a banned one",
              not Talk(r, TCP, (f.far(66), 9), first.seen_client, "wan0", "lan0").ask("S"))
        check(f"{f}: a port with no mapping leads nowhere",
              not inbound(r, f, (f.public(1), 999), UDP).ask())
    r.flowctl("flow flush")
    check("a mapping ends with its last flow", not inbound(r, f, first.seen_client).ask("S"))


@case
def hairpin() -> None:
    r.apply(*forwards(), *snat("{f.wan.start}1 cone"), *FIREWALL)
    for f in FAMILIES:
        for name, host, target, inside in (
                ("a port forward", 2, (f.wan(1), 8080), (f.lan(3), 80)),
                ("a port forward to the client itself", 3, (f.wan(1), 8080), (f.lan(3), 80)),
                ("a cone", 2, (peer := outbound(r, f, UDP, host=4).open()).seen_client, peer.client)):
            talk = Talk(r, UDP if "cone" in name else TCP, (f.lan(host), next(ports)), target,
                        "lan0", "lan0")
            check_eq(f"{f}: hairpin to {name} works, and is answered through the router",
                     [talk.opens() and talk.works(), talk.seen_server,
                      talk.seen_client[0] in (f.wan(1), f.lan(1))], [True, inside, True])
        outside = Talk(r, UDP, talk.client, (f.far(7), 443)).open()
        check_eq(f"{f}: a cone's peer sees the caller's outside endpoint", talk.seen_client,
                 outside.seen_client)
        error = r.forward("lan0", must(talk.ask()).error(peer.client[0]), "lan0")
        check_eq(f"{f}: an error comes back by the hairpin",
                 error and (error.dst[0], must(error.quote).src, must(error.quote).dst),
                 (talk.client[0], talk.client, talk.server))


@case
def blocks() -> None:
    r.apply(*snat("{f.public.start}2 ports 1024-1087 blocks 8 quota 2"), *FIREWALL)
    monitor = Monitor(r)
    for f in FAMILIES:
        hosts = [[outbound(r, f, UDP, host=host) for _ in range(count)]
                 for host, count in ((2, 17), (3, 8))]
        opened = [[talk.seen_client[1] for talk in talks if talk.opens()] for talks in hosts]
        greedy, modest = ({port // 8 for port in used} for used in opened)
        check_eq(f"{f}: a host gets blocks of its own, up to its quota",
                 [[*map(len, opened)], len(greedy), len(modest), greedy & modest],
                 [[16, 8], 2, 1, set()])
        check_eq(f"{f}: with one event for each block",
                 sum(event["event"] == "block-taken" for event in monitor.read()), 3)
    r.flowctl("flow flush")
    check_eq("and one for each when its last flow has ended",
             sum(event["event"] == "block-freed" for event in monitor.read()), 6)
    monitor.close()


@case
def two_cpus() -> None:
    r.apply(MASQUERADE, *FIREWALL)
    cpus = sorted(os.sched_getaffinity(0))
    racers = [r.start("taskset", "-c", str(cpus[n % len(cpus)]), "inject", "--device", f"lan{8 + n}",
                      *(f"udp 10.{n + 1}.0.0:{port} {V4.far(7)}:9 flows 2" for port in range(2000, 2500)))
              for n in range(2)]
    must(not any(racer.wait() for racer in racers))
    r.frames()
    check_eq("two CPUs never choose the same port",
             len({flow["nat_sport"] for flow in r.flows(f"dst {V4.far(7)} dport 9")}), 2000)
    r.flowctl("flow flush")


@case
def saved() -> None:
    policy = *forwards(), *snat("{f.wan.start}1 cone"), *FIREWALL
    r.apply(*policy)
    talks = [Talk(r, proto, (f.lan(host), 7777), (f.far(7), 443)).open()
             for f in FAMILIES for proto in (TCP, UDP) for host in (2, 3)]
    talks += [inbound(r, f, (f.wan(1), 8080)).open() for f in FAMILIES]
    seen = [talk.seen_client for talk in talks]
    r.flowctl("save /tmp/nat.flows")
    heir = Tracker()
    heir.flowctl("restore /tmp/nat.flows")
    heir.apply(*policy)
    for talk in talks:
        talk.router = heir
    check_eq("restored flows keep their translations",
             [talk.works() and talk.seen_client for talk in talks], seen)
    check_eq("and their cones", inbound(heir, V4, seen[3], UDP).open().seen_server, talks[3].client)


run_cases()
