#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What stock rules do under the drop-in. conntrack passes the same checks. rig/router.py has the map."""

import re
import socket
import struct
import time
from collections.abc import Iterator

from rig.dropin import CONNTRACK, DROPIN, run_cases_under
from rig.host import received
from rig.packet import ICMP, TCP, UDP, Packet
from rig.router import FAMILIES, V4, V6, Family, Router, attach, endpoint
from rig.rulesets import SHARED, Rules, real_names, version
from rig.talk import CLIENT, SERVER, Talk, inbound, outbound, ports
from rig.tap import Missing, case, check, check_eq, must, wait_for

HOOKS = {"raw": "filter hook prerouting priority raw", "mangle": "filter hook prerouting priority mangle",
         "dnat": "nat hook prerouting priority -100", "own": "nat hook output priority -100",
         "forward": "filter hook forward priority 0", "snat": "nat hook postrouting priority 100",
         "local": "nat hook input priority 100", "post": "filter hook postrouting priority mangle"}
STATEFUL = "ct state established,related accept; iifname lan0 ct state new accept; drop"
SO_ORIGINAL_DST = 80


def router(head: str = "", **chains: str) -> Router:
    r = Router()
    r.nft("table inet t {\n%s\n%s}" % (head, "".join(
        f"chain c_{name} {{ type {HOOKS[name]}; {rules}; }}\n" for name, rules in chains.items())))
    return r


def lives(talk: Talk) -> bool:
    return talk.opens() and talk.works()


def counted(r: Router) -> list[int]:
    return [*map(int, re.findall(r"counter packets (\d+)", r.run("nft", "list", "ruleset")))]


@case
def states() -> None:
    r = router(forward=STATEFUL)
    for f in FAMILIES:
        talks = [outbound(r, f, proto) for proto in (TCP, UDP, ICMP)]
        check(f"{f}: replies are established, and strangers are not",
              all(map(lives, talks)) and not inbound(r, f, (f.lan(2), 80)).ask("S"))
        check(f"{f}: an error about a flow is related, and one about none is not",
              r.forward("wan0", must(talks[1].ask()).error(f.far(1)), "lan0") and
              not r.send("wan0", outbound(r, f, UDP).packet(CLIENT).error(f.far(1))))
        check(f"{f}: a lone SYN-ACK, FIN or reset is invalid, and an ACK is picked up",
              not any(outbound(r, f).ask(flags) for flags in ("SA", "FA", "R")) and outbound(r, f).ask("A"))
        check(f"{f}: fragments are put together", talks[1].answer(data=bytes(3000), pieces=1000, backwards=True))
    r.sysctl("netfilter/nf_conntrack_tcp_loose=0")
    check("unless nf_conntrack_tcp_loose is 0", not outbound(r, V4).ask("A"))


@case
def keys() -> None:
    for f in FAMILIES:
        ip = version(f)
        r = router(dnat=f"dnat {ip} to {f.lan(3)}", snat="masquerade", forward="; ".join(f"{match} counter" for match in (
            "ct direction reply", "ct status dnat", "ct status snat", "ct status assured", "ct status seen-reply",
            f"ct original {ip} daddr {f.wan(1)}", f"ct reply {ip} saddr {f.lan(3)}", f"ct reply {ip} daddr {f.lan(1)}",
            "meta l4proto tcp ct original proto-dst 80", "ct original packets > 1", "ct reply bytes > 70",
            "ct expiration > 1h")))
        must(lives(inbound(r, f, (f.wan(1), 80))))
        check_eq(f"{f}: rules see a connection's direction, status, tuples, counters and timeout",
                 counted(r), [2, 5, 4, 3, 4, 5, 5, 4, 5, 3, 2, 1])


@case
def marks() -> None:
    r = router(mangle="ct state new ct mark set 5; udp dport 9 ct direction reply ct mark set 6 drop",
               forward="ct mark 5 counter; ct mark 6 counter; meta mark != 0 counter")
    talk = Talk(r, UDP, (V4.lan(2), 9), (V4.far(7), 53))
    must(talk.ask() and talk.ask() and not talk.answer() and talk.ask())
    check_eq("a mark lasts, also one that a dropped packet set, and does not mark packets", counted(r), [2, 1, 0])


@case
def untracked() -> None:
    r = router(raw="udp dport 53 notrack", snat="masquerade", forward="ct state untracked counter")
    talk = outbound(r, V4, UDP, 53)
    check_eq("notrack makes no flow, and no translation",
             (must(talk.ask()).src, counted(r), r.run("conntrack", "-L", "-p", "udp")), (talk.client, [1], ""))


@case
def count() -> None:
    try:
        r = router(forward="tcp dport 443 ct state new ct count over 2 drop")
    except AssertionError:
        raise Missing("this kernel cannot count connections")
    talks = [outbound(r, V4) for _ in range(3)]
    check_eq("ct count admits as many as it says", [talk.opens() for talk in talks], [True, True, False])
    talks[0].close()
    check("and another once one has closed", wait_for(lambda: outbound(r, V4).opens()))


def sources(f: Family, statement: str, proto: int = TCP, hosts: range = range(2, 12)) -> list[Talk]:
    r = router(snat=f"oifname wan0 meta l4proto {{ tcp, udp, icmp, icmpv6 }} {statement}")
    talks = [Talk(r, proto, (f.homes(host), 5000), (f.far(peer), 443 * (proto != ICMP))) for host in hosts for peer in (7, 8)]
    must(all(map(lives, talks)))
    return talks


@case
def source_nat() -> None:
    for f in FAMILIES:
        ip = version(f)
        for proto in TCP, UDP, ICMP:
            talks = sources(f, "masquerade", proto)
            check_eq(f"{f}, protocol {proto}: masquerade keeps a free port, and gives others their own",
                     (talks[0].seen_client, len({talk.seen_client for talk in talks[::2]})), ((f.wan(1), 5000), 10))
        talks = sources(f, f"snat {ip} to {f.public(10)}-{f.public(19)} persistent")
        used = [talk.seen_client[0] for talk in talks]
        check(f"{f}: a persistent range gives each client one of its addresses",
              used[::2] == used[1::2] and 1 < len({*used}) and {*used} <= {*map(f.public, range(10, 20))}, used)
        talks = sources(f, f"snat {ip} prefix to {ip} saddr map {{ {f.homes} : {f.public} }}")
        check_eq(f"{f}: a prefix keeps the host bits", talks[2].seen_client, (f.public(3), 5000))
        talks = sources(f, "masquerade random", hosts=range(2, 4))
        check(f"{f}: random ports are others", sum(talk.seen_client[1] == 5000 for talk in talks) < 2)
        r = router(snat="meta l4proto udp masquerade to :7000-7003")
        talks = [outbound(r, f, UDP) for _ in range(5)]
        check_eq(f"{f}: a range of ports is used up, and then packets are dropped",
                 ([*map(lives, talks)], {talk.seen_client[1] for talk in talks[:4]}),
                 ([True] * 4 + [False], {*range(7000, 7004)}))


@case
def changed_address() -> None:
    for f in FAMILIES:
        r = router(snat="oifname { wan0, wan1 } masquerade")
        talk = outbound(r, f, UDP).open()
        r.ip(f"address delete {f.wan(1)}/{f.wan.length} dev wan0", *(
            line.replace(f"{f.wan(1)}/", f"{f.wan(9)}/") for line in attach("wan0", "wan0")))
        check(f"{f}: a masqueraded flow follows its device's new address",
              wait_for(lambda: talk.ask() and talk.seen_client[0] == f.wan(9)))
        r.ip(f"route replace {f.everything} via {f.alt(254)} dev wan1")
        talk.devs[SERVER] = "wan1"
        check(f"{f}: and never takes that to another device", must(talk.ask() or talk.ask()).src[0] == f.alt(1))


@case
def destination_nat() -> None:
    for f in FAMILIES:
        ip = version(f)
        r = router(dnat=f"tcp dport 80 dnat {ip} to {endpoint(f.lan(3), 8080)}; "
                   f"dnat {ip} to udp dport map {{ 53 : {f.lan(2)}, 54 : {f.lan(4)} }}; "
                   f"dnat {ip} prefix to {ip} daddr map {{ {f.public} : {f.lan} }}")
        talks = [inbound(r, f, (f.wan(1), 80)), inbound(r, f, (f.wan(1), 54), UDP), inbound(r, f, (f.public(2), 22))]
        check_eq(f"{f}: dnat to an end, by a map and by a prefix", [lives(talk) and talk.seen_server for talk in talks],
                 [(f.lan(3), 8080), (f.lan(4), 54), (f.lan(2), 22)])
        error = r.forward("lan0", must(talks[1].ask()).error(f.lan(4)), "wan0")
        check_eq(f"{f}: an error is translated, with its quote",
                 error and error.quote and (error.src[0], error.quote.dst), (f.wan(1), (f.wan(1), 54)))
        twin = Talk(r, TCP, talks[0].client, (f.alt(1), 80), "wan0", "lan0")
        check(f"{f}: two connections that dnat would make one are kept apart",
              lives(twin) and talks[0].works() and twin.seen_client != talks[0].seen_client)


def original_destination(sock: socket.socket) -> tuple[str, int]:
    ipv6 = sock.family == socket.AF_INET6
    raw = sock.getsockopt(socket.IPPROTO_IPV6 if ipv6 else socket.SOL_IP, SO_ORIGINAL_DST, 28)
    return socket.inet_ntop(sock.family, raw[8:24] if ipv6 else raw[4:8]), struct.unpack_from(">H", raw, 2)[0]


@case
def redirect() -> None:
    r = router(dnat="udp dport 53 redirect to :5353", own="tcp dport 80 redirect to :3128")
    for f in FAMILIES:
        server, talk = r.socket(f.lan(1), 5353), outbound(r, f, UDP, 53)
        r.send("lan0", talk.packet(CLIENT))
        check_eq(f"{f}: redirect leads to the device's address", received(server), talk.client)
        server.sendto(b"", talk.client)
        check_eq(f"{f}: and the answer comes from the one that was asked", [out.src for out in r.collect()], [talk.server])
        proxy = r.socket("::1" if f.ipv6 else "127.0.0.1", 3128, socket.SOCK_STREAM)
        proxy.listen()
        client = r.socket(f.wan(1), 0, socket.SOCK_STREAM)
        client.connect_ex((f.far(7), 80))
        check_eq(f"{f}: a proxy learns where the box's own connection was going",
                 original_destination(proxy.accept()[0]), (f.far(7), 80))


@case
def loopback() -> None:
    """As Docker's resolver has it."""
    r = router(own="ip daddr 127.0.0.11 udp dport 53 dnat ip to 127.0.0.11:4000",
               snat="ip saddr 127.0.0.11 udp sport 4000 snat ip to 127.0.0.11:53", local="udp dport 4000 snat ip to 127.0.0.9")
    server, client = r.socket("127.0.0.11", 4000), r.socket("127.0.0.1", 3000)
    client.sendto(b"", ("127.0.0.11", 53))
    server.sendto(b"", must(received(server)))
    check_eq("both kinds of NAT work on loopback", received(client), ("127.0.0.11", 53))


@case
def flowtable() -> None:
    r = router("flowtable f { hook ingress priority 0; devices = { lan0, wan0 }; }",
               snat="oifname wan0 masquerade", forward=f"meta l4proto {{ tcp, udp }} flow add @f; counter; {STATEFUL}")
    for f in FAMILIES:
        for proto in TCP, UDP:
            talk = outbound(r, f, proto).open()

            def skips_rules() -> bool:
                before = counted(r)
                return all(talk.works() for _ in range(5)) and counted(r) == before

            check(f"{f}, protocol {proto}: an offloaded flow is translated, and skips the forward chain",
                  wait_for(skips_rules) and must(talk.say(SERVER)).ttl == 63)
        check(f"{f}: its last hop gets an error", any(
            out.says("expired") for out in r.send("lan0", talk.packet(CLIENT, ttl=1))))
    check("conntrack -L shows it", "OFFLOAD" in r.run("conntrack", "-L"))
    r.nft("table inet t { chain c { type filter hook forward priority 0; ct state established drop; }; }")
    check("without the flowtable the rules have it back", wait_for(lambda: not talk.ask()))


def each_iptables() -> Iterator[tuple[str, Family, str]]:
    for kind in "nft", "legacy":
        for f in FAMILIES:
            yield f"{kind}, {f}", f, f"ip{'6' * f.ipv6}tables-{kind}"


@case
def iptables() -> None:
    for name, f, program in each_iptables():
        r = Router()
        r.run(f"{program}-restore", stdin=f"""*raw
            -A PREROUTING -p udp --dport 123 -j NOTRACK
            -A PREROUTING -p udp --dport 124 -j CT --notrack
            COMMIT
            *mangle
            -A PREROUTING -p udp --dport 9 -j CONNMARK --set-mark 3
            COMMIT
            *nat
            -A PREROUTING -p tcp --dport 80 -j DNAT --to-destination {endpoint(f.lan(3), 8080)}
            -A PREROUTING -d {f.public} -j NETMAP --to {f.lan}
            -A PREROUTING -p udp --dport 53 -j REDIRECT --to-ports 5353
            -A POSTROUTING -s {f.lan(4)} -o wan0 -j SNAT --to-source {f.wan(9)}
            -A POSTROUTING -o wan0 -j MASQUERADE
            COMMIT
            *filter
            :FORWARD DROP
            -A FORWARD -i wan0 -m connmark --mark 3 -j DROP
            -A FORWARD -m state --state ESTABLISHED,RELATED,UNTRACKED -j ACCEPT
            -A FORWARD -p tcp --dport 25 -m connlimit --connlimit-above 1 -j DROP
            -A FORWARD -m conntrack --ctstate DNAT --ctorigdstport 80:81 -j ACCEPT
            -A FORWARD -i lan0 -j ACCEPT
            COMMIT
            """.replace("    ", ""))
        talks = [outbound(r, f), outbound(r, f, host=4), inbound(r, f, (f.wan(1), 80)), inbound(r, f, (f.public(2), 81))]
        check_eq(f"{name}: MASQUERADE, SNAT, DNAT and NETMAP",
                 [lives(talk) and (talk.seen_client[0], talk.seen_server) for talk in talks],
                 [(f.wan(1), (f.far(7), 443)), (f.wan(9), (f.far(7), 443)), (f.far(7), (f.lan(3), 8080)),
                  (f.far(7), (f.lan(2), 81))])
        check_eq(f"{name}: conntrack, connlimit and connmark", [*map(lives, (
            inbound(r, f, (f.public(2), 82)), outbound(r, f, TCP, 25), outbound(r, f, TCP, 25), outbound(r, f, UDP, 9)))],
            [False, True, False, False])
        server = r.socket(f.lan(1), 5353)
        r.send("lan0", outbound(r, f, UDP, 53).packet(CLIENT))
        check(f"{name}: REDIRECT and NOTRACK", received(server) and all(
            must(outbound(r, f, UDP, port).ask()).src[0] == f.lan(2) for port in (123, 124)))


@case
def real_rulesets() -> None:
    if not real_names():
        raise Missing("no shared rulesets")
    for name in real_names():
        r, text = Router(), (SHARED / name).read_text()
        r.add_wire("eth0")
        r.add_wire("eth1")
        Rules(name, text).load(r)
        listed = r.run(*(["iptables-nft-save"] if name.endswith("iptables") else ["nft", "list", "ruleset"]))
        stateful = re.compile(r"ct (?:state|mark|status)|--ctstate|masquerade|MASQUERADE|dnat to|DNAT")
        check_eq(f"{name} loads and lists back", {*stateful.findall(listed)},
                 {*stateful.findall(re.sub("(?m)^\\s*#.*", "", text))})


@case
def port_of_a_socket() -> None:
    r = router(snat="oifname wan0 masquerade")
    own, port = r.socket(V4.wan(1), 4500), next(ports)
    own.sendto(b"", (V4.far(7), port))
    talk = Talk(r, UDP, (V4.lan(2), 4500), (V4.far(7), port))
    r.collect()
    check("a host is not given the tuple of the box's own flow", lives(talk) and talk.seen_client[1] != 4500)


@case
def flows_from_before_the_rules() -> None:
    r = router(snat="oifname wan0 masquerade", forward=STATEFUL)
    rules = r.run("nft", "list", "ruleset")
    r.nft("")
    time.sleep(1)  # nftables lets its rules go in the background
    out, stranger = outbound(r, V4, UDP), inbound(r, V4, (V4.lan(2), 53), UDP)
    must(out.ask() and stranger.opens())
    r.nft(rules)
    check("a flow from between two rulesets is new to the second",
          must(out.ask()).src[0] == V4.wan(1) and not stranger.ask())
    r = Router()
    r.run("iptables-nft", "-A", "FORWARD", "-m", "conntrack", "--ctstate", "INVALID", "-j", "DROP")
    out = outbound(r, V6, UDP)
    must(out.ask())
    r.run("ip6tables-nft", "-t", "nat", "-A", "POSTROUTING", "-j", "MASQUERADE")
    check_eq("and so is one from before its family's first rule", must(out.ask()).src[0], V6.wan(1))


@case
def stateless_rewrite() -> None:
    r = router(forward="ct state invalid drop", post=f"ip saddr set {V4.public(2)}")
    sent = r.send("lan0", outbound(r, V4, UDP).packet(CLIENT))
    check_eq("a stateless rule's source stays on a flow's first packet", [p.src[0] for p in sent], [V4.public(2)])


@case
def socket_under_a_range() -> None:
    r = router(snat=f"snat ip to {V4.public(10)}-{V4.public(50)}")
    seen = {r.send("lan0", Packet(UDP, (V4.lan(2), 5000), (V4.far(peer), 3478)))[0].src for peer in range(2, 12)}
    check_eq("all peers of a socket see one address of a range", len(seen), 1)


@case
def one_arm() -> None:
    r = router(snat="masquerade")
    r.sysctl("ipv4/conf/all/send_redirects=1", "ipv4/conf/lan0/send_redirects=1")
    r.ip(f"route add {V4.public(1)} via {V4.lan(254)}")
    sent = r.send("lan0", Packet(UDP, (V4.lan(2), 4000), (V4.public(1), 80)))
    check_eq("a masqueraded client gets no redirect", [p.proto for p in sent], [UDP])


@case
def second_uplink() -> None:
    r = router(forward="ct state established ct status assured counter")
    talk = Talk(r, TCP, (V4.far(7), 6000), (V4.lan(2), 80), "wan0", "lan0")
    must(talk.ask("S") and talk.answer("SA") and r.send("wan1", talk.packet(CLIENT)))
    check_eq("a handshake may end by another device", counted(r), [1])


@case
def refusal() -> None:
    r = router(forward="ct status seen-reply counter")
    talk = outbound(r, V4)
    must(talk.ask("S") and talk.answer("RA"))
    check_eq("a reset that refuses a connection is a reply", counted(r), [1])


@case
def other_queries() -> None:
    r = router(forward=STATEFUL)
    must(r.send("lan0", Packet(ICMP, (V4.lan(2), 5), (V4.far(7), 0), bytes(12), icmp=(13, 0))))
    check_eq("only a query's own type of answer is established", [
        len(r.send("wan0", Packet(ICMP, (V4.far(7), 0), (V4.lan(2), 5), bytes(12), icmp=(kind, 0))))
        for kind in (18, 14)], [0, 1])


run_cases_under(CONNTRACK, DROPIN)
