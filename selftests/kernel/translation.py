#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Translate or drop: errors, fragments, checksums, changes, and what must never leave.

rig/router.py has the map.
"""

import json
from struct import pack

from rig.packet import ICMP, MESSAGES, TCP, UDP, Packet, binary, ip_header
from rig.router import FAMILIES, LONG_TIMEOUTS, V4, Family, Tracker, each_family, endpoint
from rig.talk import CLIENT, SERVER, Talk, idents, inbound, outbound
from rig.tap import case, check, check_eq, must, run_cases

SCTP = 132
HOME = (*(f"nat dst {f.wan(1)} proto tcp,udp dport 8080 dnat {endpoint(f.lan(3), 80)}"
          for f in FAMILIES),
        "nat out wan* masquerade", "rule nat dnat track", "rule in wan* drop")
r = Tracker()


def moved(f: Family, proto: int) -> Talk:
    """Its port is translated as well as its address."""
    first = outbound(r, f, proto).open()
    return Talk(r, proto, (f.lan(3), first.client[1]), first.server).open()


def is_about(errors: list[Packet], sent: Packet, dev: str) -> bool:
    """It is one sound error, which goes to the sender of @sent and quotes it as it was sent."""
    quote = errors[0].quote if len(errors) == 1 else None
    return quote is not None and errors[0].sound and quote.sound and \
        (errors[0].dev, errors[0].dst[0], quote.src, quote.dst) == \
        (dev, sent.src[0], sent.src, sent.dst)


def leaks(f: Family, out: list[Packet]) -> list[Packet]:
    return [packet for packet in out if packet.dev.startswith("wan") and
            any(binary(f.lan(host)) in packet.raw for host in (2, 3))]


@case
def errors() -> None:
    r.apply(*HOME)
    for f in FAMILIES:
        talks = {f"protocol {proto}": moved(f, proto) for proto in (TCP, UDP, ICMP)}
        talks["a port forward"] = inbound(r, f, (f.wan(1), 8080)).open()
        for name, talk in talks.items():
            for side in CLIENT, SERVER:
                near, far = talk.devs[side], talk.devs[not side]
                sent = talk.packet(side, data=b"text")
                got = must(r.forward(near, sent, far))
                told = [r.send(far, got.error(sender, "expired"))
                        for sender in (got.dst[0], f.nets[far](2))]
                check(f"{f}: {name}: errors from {far} are translated, outside and in",
                      all(is_about(out, sent, near) and not leaks(f, out) for out in told))
                out = r.send(near, sent := talk.packet(side, data=b"text", ttl=1))
                check(f"and the router's own 'time exceeded' to {near}",
                      is_about(out, sent, near) and not leaks(f, out))
            check("no error has ended the mapping", talk.works())

        talk = outbound(r, f, UDP)
        sent = talk.packet(CLIENT, ttl=1)
        check(f"{f}: a first packet gets 'time exceeded' too", is_about(r.send("lan0", sent), sent, "lan0"))
        sent = inbound(r, f, (f.wan(1), 8080)).packet(CLIENT, "S", ttl=1)
        check(f"{f}: and one for a port forward, with no inside address in it",
              is_about(r.send("wan0", sent), sent, "wan0"))
        damaged = bytearray(bytes(must(talk.ask(data=b"text")).error(f.far(1))))
        damaged[-1] ^= 1
        check(f"{f}: an error with a wrong checksum is not given a right one",
              not r.forward("wan0", [bytes(damaged)], "lan0"))


@case
def small_links() -> None:
    r.apply(*HOME)
    for f in FAMILIES:
        talk, datagrams = moved(f, TCP), moved(f, UDP)
        for side, near, far in (CLIENT, "lan0", "wan0"), (SERVER, "wan0", "lan0"):
            r.ip(f"link set {near} mtu 1500", f"link set {far} mtu 1300")
            out = r.send(near, sent := talk.packet(side, data=bytes(1400), df=True))
            check(f"{f}: the router tells {near} the MTU of {far}",
                  is_about(out, sent, near) and out[0].mtu == 1300)
            if not f.ipv6:
                check(f"{f}: or cuts what it may", datagrams.say(side, data=bytes(1400)))
    r.ip("link set lan0 mtu 1500")


@case
def fragments_and_checksums() -> None:
    r.apply(*HOME)
    for f in FAMILIES:
        for name, talk in (("UDP", moved(f, UDP)), ("an echo", moved(f, ICMP)),
                           ("a new flow", outbound(r, f, UDP)),
                           ("a port forward", inbound(r, f, (f.wan(1), 8080), UDP))):
            check(f"{f}: fragments of {name} are translated in any order, and stay small", all(
                (got := talk.say(side, data=bytes(range(250)) * 12, pieces=1200, backwards=backwards))
                and max(got.sizes) <= 1248 and not leaks(f, [got])
                for backwards in (True, False) for side in (CLIENT, SERVER)))

        # These two bytes make the translated datagram's checksum come out as zero.
        talk = moved(f, UDP)
        filler = Packet(UDP, talk.seen_client, talk.server, bytes(2)).transport()[6:8]
        check_eq(f"{f}: a checksum of zero is written as 0xffff",
                 must(talk.ask(data=filler)).raw[-4:-2], b"\xff\xff")
    talk = moved(V4, UDP)
    check_eq("UDP with no checksum stays so",
             [must(talk.say(side, data=b"x", summed=False)).summed for side in (CLIENT, SERVER)],
             [False, False])


@case
def nothing_leaks() -> None:
    r.apply("rule in wan* drop")
    older = [outbound(r, f, proto).open() for f in FAMILIES for proto in (TCP, UDP)]
    r.apply("rule dport 7 pass", *HOME)
    for f, old in zip(FAMILIES, (older[:2], older[2:])):
        gone, closed, live = (outbound(r, f).open() for _ in range(3))
        forwarded = inbound(r, f, (f.wan(1), 8080)).open()
        closed.close()
        r.flowctl(f"flow delete sport {gone.client[1]},{forwarded.client[1]}")
        src, dst = f.lan(2), f.far(7)
        whole = outbound(r, f, UDP).packet(CLIENT, data=bytes(3000))
        trials: dict[str, list[Packet] | list[bytes]] = {
            "a flow older than its nat line": [talk.packet(CLIENT) for talk in old * 2],
            "a pass flow": [outbound(r, f, proto, 7).packet(CLIENT, "S") for proto in (TCP, UDP)],
            "a late RST": [gone.packet(CLIENT, "R"), closed.packet(CLIENT, "R")],
            "a late FIN": [gone.packet(CLIENT, "FA"), closed.packet(CLIENT, "FA"),
                           forwarded.packet(SERVER, "FA")],
            "a segment that does not fit": [live.packet(CLIENT, flags, skew=10**9)
                                            for flags in ("R", "FA", "S", "SF", "", "A")],
            "an error about no flow": [Packet(UDP, (dst, 9), (src, 9)).error(src)],
            "an echo reply to nobody": [Packet(ICMP, (src, 0), (dst, 9), icmp=MESSAGES["reply"][f.ipv6])],
            "another ICMP message": [Packet(ICMP, (src, 0), (dst, 0), icmp=(200, 0))],
            "SCTP": [Packet(SCTP, (src, 0), (dst, 0), pack(">HH8x", 9, 9))],
            "a cut header": [ip_header(src, dst, proto, 3) + bytes(3) for proto in (TCP, UDP)],
            "a lone fragment": [whole.fragments(next(idents), 1200)[n] for n in (0, 1)],
        }
        for name, packets in trials.items():
            check_eq(f"{f}: no inside address leaves in {name}",
                     leaks(f, r.send("lan0", map(bytes, packets))), [])
        check(f"{f}: a segment that does not fit reaches the client, not the router's own stack",
              [out.dev for out in live.forge(SERVER, "A", 10**9, 10**9)] == ["lan0"] and live.works())

    r.apply(f"nat out wan0 snat {V4.public(1)} ports 1000-1001")
    talk = outbound(r, V4, UDP).open()
    r.apply("default track")
    check_eq("when its line is gone, a flow is no longer translated", must(talk.ask()).src, talk.client)


@case
def no_room() -> None:
    small = Tracker(*HOME, settings=f"flows 32 max-flows 32 {LONG_TIMEOUTS}")
    for f in FAMILIES:
        before, held, refused = small.stats(), [], 0
        for talk in [outbound(small, f) for _ in range(150)]:
            if talk.ask("S") and talk.seen_client[0] == f.wan(1):
                must(talk.answer("SA") and talk.ask())
                held.append(talk)
            else:
                refused += not any(out.dev == "wan0" for out in small.left)
        check_eq(f"{f}: with no room a packet is dropped and counted, and no connection is evicted",
                 [len(held) + refused, small.since(before)["nat_no_room"], all(map(Talk.works, held))],
                 [150, must(refused), True])


@case
def changes() -> None:
    r.apply(*HOME)
    talks = [outbound(r, f, proto).open() for f in FAMILIES for proto in (TCP, UDP, ICMP)]

    def sources() -> list[object]:
        return [talk.ask() and talk.answer() and talk.seen_client[0] for talk in talks]

    r.ip(*each_family("route add {f.far} via {f.alt.start}254"))
    for talk in talks:
        talk.devs[SERVER] = "wan1"
    check_eq("after a change of route, the next packet has the new device's address", sources(),
             [f.alt(1) for f in FAMILIES for _ in range(3)])
    r.sysctl("ipv4/conf/wan1/promote_secondaries=1")
    r.ip(*each_family("address add {f.alt.start}9/{f.alt.length} dev wan1"))
    r.await_address("lan0", FAMILIES[1].lan(2), FAMILIES[1].alt(9))
    r.ip(*each_family("address delete {f.alt.start}1/{f.alt.length} dev wan1"))
    check_eq("after a change of address, the new address", sources(),
             [f.alt(9) for f in FAMILIES for _ in range(3)])
    r.remove_wire("wan1")
    for talk in talks:
        talk.devs[SERVER] = "wan0"
    check_eq("after the device has gone, the other's", sources(),
             [f.wan(1) for f in FAMILIES for _ in range(3)])
    r.apply(*each_family("nat src {f.lan} out wan0 snat {f.public.start}5"))
    check_eq("after a change of the line, its address", sources(),
             [f.public(5) for f in FAMILIES for _ in range(3)])
    r.apply(*HOME)
    r.ip("address flush dev wan0", "link set wan0 arp off", "route add default dev wan0")
    check_eq("with no outside address, no inside one leaves",
             leaks(V4, r.send("lan0", outbound(r, V4).packet(CLIENT, "S"))), [])


@case
def replay() -> None:
    talk = outbound(r, V4, UDP)
    raw = bytes(talk.packet(CLIENT))
    with open("/tmp/translation.pcap", "wb") as file:
        file.write(pack("<IHH8xII", 0xa1b2c3d4, 2, 4, 65535, 101) +
                   pack("<IIII", 1, 0, len(raw), len(raw)) + raw)
    said = r.flowctl(f"replay {file.name} --json --policy /dev/stdin --in lan0 --out wan0",
                     f"nat out wan0 snat {V4.public(1)}\n")
    check_eq("replay knows a flow's translation", json.loads(said.splitlines()[0]).get("nat_src"),
             V4.public(1))


@case
def timeouts() -> None:
    plain = Tracker(*HOME, settings="flows 1000")

    def has(talk: Talk, seconds: int) -> bool:
        return bool(seconds - 50 < talk.among(plain.flows())["left"] <= seconds)

    asked, answered, echo, reset = (outbound(plain, V4, proto) for proto in (UDP, UDP, ICMP, TCP))
    must(asked.ask() and answered.opens() and echo.opens() and reset.opens() and reset.answer("R"))
    check_eq("translated flows have the RFCs' timeouts",
             [has(asked, 120), has(answered, 300), has(reset, 240),
              echo.among(plain.flows())["left"] > 30], [True] * 4)
    plain.flowctl("config timeout-udp 1000")
    check("until a setting says otherwise", has(answered, 1000))


run_cases()
