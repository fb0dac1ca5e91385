#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A flow exists once its first packet got through, and knows its way. rig/router.py has the map."""

from rig.packet import ICMP, TCP, UDP, Packet, binary
from rig.router import FAMILIES, V4, V6, Monitor, Tracker, each_family
from rig.talk import CLIENT, SERVER, Talk, idents, inbound, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases

FIREWALL = "rule in wan* drop"
SHARES = "tracked", "untracked", "passed", "dropped", "related", "compact"
r = Tracker()


@case
def martian() -> None:
    r.apply(f"rule src {V4.lan} track", "default drop")
    r.sysctl("ipv4/conf/all/rp_filter=1")
    peer = inbound(r, V4, (V4.lan(2), 22))
    must(not r.send("wan0", Packet(TCP, peer.server, peer.client, flags="S")))
    check("a martian SYN opens no inside port", not peer.ask("S") and not peer.ask("SA"))
    r.sysctl("ipv4/conf/all/rp_filter=0")


@case
def discarded() -> None:
    r.apply(FIREWALL)
    r.ip(*each_family("route add blackhole {f.far.start}66"))
    r.nft("table inet other {\n" + "".join(
        f"chain {hook} {{ type filter hook {hook} priority 200; th dport {port} drop; }}\n"
        for port, hook in enumerate(("prerouting", "forward", "postrouting", "input"), 1)) + "}")
    monitor = Monitor(r)
    before = r.stats()
    lost = {}
    for f in FAMILIES:
        for proto in TCP, UDP:
            for port, hook in enumerate(("prerouting", "forward", "postrouting"), 1):
                lost[f, proto, hook] = outbound(r, f, proto, port)
            lost[f, proto, "input"] = Talk(r, proto, (f.lan(2), next(ports)), (f.lan(1), 4))
            lost[f, proto, "blackhole"] = outbound(r, f, proto, peer=66)
    must(not any(talk.ask("S") for talk in lost.values()))
    moved = r.since(before)
    check_eq("what routing or another hook discards is counted once, and starts no flow",
             [moved.get(name) for name in ("packets", "discarded", "inserts")],
             [len(lost), len(lost), 0])
    check_eq("packets is still the sum of its shares", sum(moved.get(name, 0) for name in SHARES),
             moved["packets"])
    check_eq("it raises no event", monitor.read(), [])
    r.nft("")
    check_eq("and admits no reply", [why for why, talk in lost.items() if talk.answer("SA")], [])
    for f in FAMILIES:
        talk = outbound(r, f, UDP)
        must(not talk.ask(ttl=1))
        check(f"{f}: nor does a packet whose TTL ran out", not talk.answer())
        must(talk.opens())
        check_eq(f"{f}: the next one, which gets through, starts the flow",
                 [event["event"] for event in monitor.read() if talk.among([event])], ["start"])
    monitor.close()


@case
def another_way_in() -> None:
    r.apply("list bad 198.19.0.1", "rule addr @bad drop", FIREWALL)
    for f in FAMILIES:
        service = r.socket(f.lan(1), 53)
        local = Talk(r, UDP, (f.lan(2), next(ports)), (f.lan(1), 53))
        through = Talk(r, TCP, (f.lan(2), next(ports)), (f.dmz(2), 80), "lan0", "dmz0").open()
        r.send("lan0", local.packet(CLIENT, data=b"first"))
        must(service.recv(99) == b"first")
        for when in "", ", after a list add too":
            if when:
                r.flowctl(f"list add bad {f.far(99)}")
            r.send("wan0", local.packet(CLIENT, data=b"forged"))
            service.sendto(b"answer", local.client)
            answered = [packet.data for packet in r.collect()]
            r.send("lan0", local.packet(CLIENT, data=b"real"))
            check_eq(f"{f}: a local flow's tuple from outside is dropped, and the flow goes on{when}",
                     [service.recv(99), answered], [b"real", [b"answer"]])
            check(f"{f}: a forwarded flow's likewise{when}",
                  not r.send("wan0", through.packet(CLIENT, "R")) and through.works())
        check_eq(f"{f}: a dropped RST has not touched it", through.among(r.flows()).get("state"),
                 "established")
        service.close()


@case
def another_way_out() -> None:
    r.apply("rule in lan0 out wan0 drop")
    for how in "deleted", "no longer routed to":
        r.add_wire("vpn0")
        r.ip("link set vpn0 address 02:00:00:00:00:01 arp off up",
             *each_family("route add {f.far} dev vpn0"))
        talks = [outbound(r, f, proto) for f in FAMILIES for proto in (TCP, UDP)]
        for talk in talks:
            talk.devs[SERVER] = "vpn0"
            must(talk.open().works())
        if how == "deleted":
            r.remove_wire("vpn0")
        else:
            r.ip(*each_family("route delete {f.far}"))
        check_eq(f"when a VPN's device is {how}, nothing leaves by wan0",
                 [out for talk in talks * 2 for out in r.send("lan0", talk.packet(CLIENT))], [])
    r.ip(*each_family("route add {f.far} dev vpn0"))
    check("and the flows go on when it is back", all(map(Talk.works, talks)))
    r.remove_wire("vpn0")


@case
def replies_by_any_device() -> None:
    r.apply("rule in lan0 out wan0 track", "default drop")
    talks = [outbound(r, f, proto).open() for f in FAMILIES for proto in (TCP, UDP, ICMP)]
    for talk in talks:
        talk.devs[SERVER] = "wan1"
    check("replies pass by another device", all(talk.answer() for talk in talks))
    r.apply("rule in wan1 drop", "rule in lan0 out wan0 track", "default drop")
    check("as the first packets after an apply too", all(talk.answer() for talk in talks))
    r.ip(*each_family("route add {f.lan.start}2 via {f.dmz.start}2"))
    r.apply("rule in lan0 track", "default drop")
    for talk in talks:
        talk.devs[CLIENT] = "dmz0"
    check("and when they leave by another too", all(talk.answer() for talk in talks))
    r.apply("rule in dmz0 track", "default drop")
    check("but not once the initiator's own way is closed", not any(map(Talk.answer, talks)))
    r.ip(*each_family("route delete {f.lan.start}2"))


@case
def exemptions() -> None:
    r.apply(f"list bad {V6.wan(3)}", "rule addr @bad drop", "default drop")
    for kind in 130, 133, 134, 135, 136, 137, 143:
        sent = [Packet(ICMP, (V6.wan(host), 0), (V6.lan(2), 0), bytes(16), icmp=(kind, 0), ttl=255)
                for host in (2, 3)]
        check_eq(f"ICMPv6 of type {kind} for a host behind the router is dropped",
                 r.send("wan0", map(bytes, sent)), [])
    target = binary(V6.wan(1))
    asking = Packet(ICMP, (V6.wan(2), 0), (V6.wan(1), 0), target, icmp=(135, 0), ttl=255)
    check_eq("discovery for the router itself is answered",
             [out.icmp for out in r.send("wan0", asking)], [(136, 0)])

    r.apply(f"list bad {V4.far(66)} {V6.far(66)}", "rule addr @bad drop", FIREWALL)
    for f in FAMILIES:
        quoted = must(outbound(r, f).open().ask(data=b"text"))
        check(f"{f}: an ICMP error about a live flow passes",
              r.forward("wan0", quoted.error(f.far(65)), "lan0"))
        check_eq(f"{f}: but not from a banned address", r.send("wan0", quoted.error(f.far(66))), [])
        astray = quoted.error(f.far(65))
        astray.dst = f.lan(3), 0
        check_eq(f"{f}: nor to a host that did not send the packet", r.send("wan0", astray), [])


@case
def fragments() -> None:
    r.apply("rule proto udp dport 53 track", FIREWALL)
    for f in FAMILIES:
        talk = outbound(r, f, UDP).open()
        check(f"{f}: a reply whose fragments come last first arrives",
              talk.answer(data=bytes(3000), pieces=1200, backwards=True))
        first, second, third = talk.packet(SERVER, data=bytes(3000)).fragments(next(idents), 1200)
        check(f"{f}: and in any other order", r.forward("wan0", [second, third, first], "lan0"))
        check_eq(f"{f}: they count as the packets that they are",
                 talk.among(r.flows()).get("reply_packets"), 7)
        welcome, stranger = (inbound(r, f, (f.lan(2), port), UDP) for port in (53, 54))
        check(f"{f}: a new flow's are judged by its ports",
              welcome.ask(data=bytes(3000), pieces=1200, backwards=True) and
              not stranger.ask(data=bytes(3000), pieces=1200, backwards=True) and not r.left)


@case
def fragment_flood() -> None:
    def held(f_name: str) -> int:
        r.enter()
        with open(f"/proc/self/net/sockstat{f_name}") as file:
            return int(file.read().split()[-1])

    bound = 1 << 19
    r.apply(FIREWALL)
    r.sysctl(*(f"{name}_{end}_thresh={bound}" for name in ("ipv4/ipfrag", "ipv6/ip6frag")
               for end in ("low", "high")))
    talks = [outbound(r, f, proto).open() for f in FAMILIES for proto in (TCP, UDP)]
    before = r.stats()
    r.run("inject", "--device", "wan9", *(
        f"udp {ends} size 3000 mtu 1280 only {n} flows 1000" for n in (1, 2)
        for ends in (f"198.19.0.0:9 {V4.lan(2)}:9", f"[2001:db8:9::]:9 [{V6.lan(2)}]:9")))
    moved = r.since(before)
    check_eq("a flood of incomplete datagrams gets nothing through, and takes no room in the tables",
             [r.collect(), moved["inserts"], moved["memory"]], [[], 0, 0])
    check("the kernel holds no more of it than its limit", bound / 2 < held("") < bound + 8192,
          held(""))
    check("old and new connections work meanwhile",
          all(map(Talk.works, talks)) and all(outbound(r, f).opens() for f in FAMILIES))


@case
def error_at_another_balancer() -> None:
    policy = "pool web 2 3 4 key shared", "rule proto tcp dport 80 balance web"
    other = Tracker(*policy)
    r.apply(*policy)
    for box in r, other:
        box.ip(*(f"route add {f.public(10)} via {f.dmz(n)} table {n}"
                 for f in FAMILIES for n in (2, 3, 4)))
        for family in "-4", "-6":
            box.run("ip", family, "-batch", "-",
                    stdin="".join(f"rule add fwmark {n} table {n}\n" for n in (2, 3, 4)))
    for f in FAMILIES:
        talks = [inbound(r, f, (f.public(10), 80), far="dmz0") for _ in range(12)]
        chosen = [must(talk.ask("S")).link[:6] for talk in talks]
        told = [other.forward("wan0", talk.packet(SERVER).error(f.far(1), "too-big", 1300), "dmz0")
                for talk in talks]
        check_eq(f"{f}: 'too big' finds the backend at a balancer with the key but not the flow",
                 [error and error.link[:6] for error in told], chosen)


@case
def half_a_policy() -> None:
    r.apply(FIREWALL)
    probe = r.attempt("nlprobe", "batch")
    check("a commit fails after a refused rule in its datagram", not probe.returncode, probe.stderr)
    check("and the old policy stays", not inbound(r, V4, (V4.lan(2), 22)).ask("S"))


run_cases()
