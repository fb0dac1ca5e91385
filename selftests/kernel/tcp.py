#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Who cannot see a connection cannot end it, ride it or make it last. rig/router.py has the map."""

import struct
import time
import zlib

from rig.packet import TCP, UDP, binary
from rig.router import FAMILIES, LONG_TIMEOUTS, V4, Family, Tracker
from rig.talk import CLIENT, SERVER, Talk, inbound, outbound
from rig.tap import case, check, check_eq, must, run_cases, wait_for

FIREWALL = "rule proto tcp dport 80 track", "rule proto udp dport 53 track", "rule in wan* drop"
BLIND = 123456789
ESTABLISHED = 4
r = Tracker(*FIREWALL)


def states(*talks: Talk) -> list[str]:
    flows = r.flows()
    return [talk.among(flows).get("state", "none") for talk in talks]


def survivors(talks: list[Talk]) -> list[bool]:
    """Which still work when a connection that was truly reset has timed out."""
    r.flowctl("config timeout-tcp-close 1 timeout-tcp-fin-wait 1 timeout-tcp-time-wait 1 "
              "timeout-tcp-syn-sent 1 timeout-tcp-syn-recv 1")
    reset = outbound(r, V4).open()
    must(reset.answer("R"))
    must(wait_for(lambda: states(reset) == ["none"]))
    alive = [talk.works() for talk in talks]
    r.flowctl(f"config {LONG_TIMEOUTS}")
    return alive


@case
def forgeries() -> None:
    guesses = [(SERVER, "R", BLIND), (SERVER, "R", 1), (SERVER, "R", -1), (SERVER, "RA", BLIND),
               (CLIENT, "R", BLIND), (SERVER, "FA", BLIND), (CLIENT, "FA", BLIND),
               (SERVER, "S", BLIND), (CLIENT, "S", BLIND), (SERVER, "SA", BLIND)]
    talks = {(f, *guess): outbound(r, f).open() for f in FAMILIES for guess in guesses}
    before = r.stats()
    # A SYN from the answering side is a stranger's, for the rules to judge.
    passed = [bool(talk.forge(side, flags, skew, BLIND)) != ((side, flags) == (SERVER, "S"))
              for (_, side, flags, skew), talk in talks.items()]
    check_eq("each segment that does not fit is counted", r.since(before).get("unfit"), len(talks))
    check("and passed on, for the endpoint to challenge", all(passed), passed)
    check_eq("none changes the state", set(states(*talks.values())), {"established"})

    # One forgery must not prepare the ground for the next.
    led = [outbound(r, f).open() for f in FAMILIES]
    for talk in led:
        talk.forge(SERVER, "A", BLIND, BLIND)
        talk.forge(SERVER, "R", BLIND)
        talk.forge(SERVER, "FA", BLIND, BLIND)
        talk.forge(CLIENT, "FA", BLIND, BLIND)
    alive = survivors([*talks.values(), *led])
    for (f, side, flags, skew), lives in zip(talks, alive):
        check(f"{f}: an idle connection outlives {flags} as its {('client', 'server')[side]}, "
              f"{skew} off", lives)
    check("and a series of forgeries that agree with each other", all(alive[len(talks):]))


@case
def true_ends() -> None:
    for f in FAMILIES:
        refused, reset, closed, half, wrapped, gap = (outbound(r, f) for _ in range(6))
        must(refused.ask("S") and refused.answer("RA"))
        wrapped.next = [2**32 - 3, 2**32 - 5]
        for talk in reset, closed, half, wrapped, gap:
            must(talk.open().works() and talk.works())
        must(reset.answer("R") and half.ask("FA", b"last words") and wrapped.ask("R"))
        closed.close()
        gap.next[SERVER] += 3000
        must(gap.works() and gap.answer("R"))
        check_eq(f"{f}: true resets and FINs count, past a wrap and past lost data too",
                 states(refused, reset, closed, half, wrapped, gap),
                 ["close", "close", "time-wait", "fin-wait", "close", "close"])
        closed.next = [n + 100000 for n in closed.next]
        check_eq(f"{f}: a closed tuple opens again as a new flow",
                 [closed.opens(), *map(closed.among(r.flows()).get, ("state", "packets"))],
                 [True, "established", 2])


@case
def handshakes() -> None:
    for f in FAMILIES:
        talks = [inbound(r, f, (f.lan(2), 80)) for _ in range(4)]
        for talk, flags in zip(talks, ("", "A", "PA", "FA")):
            must(talk.ask("S") and talk.answer("SA"))
            talk.forge(CLIENT, flags, 0, BLIND)
        check_eq(f"{f}: no flags or a wrong ACK complete no handshake", states(*talks),
                 ["syn-recv"] * 4)
        early = outbound(r, f)
        must(early.ask("S"))
        early.forge(SERVER, "RA", BLIND, BLIND)
        early.forge(SERVER, "SA", BLIND, BLIND)
        check_eq(f"{f}: a blind RST or SYN-ACK answers no SYN", states(early), ["syn-sent"])
        both = outbound(r, f)
        must(both.ask("S") and both.answer("S"))
        both.next = [n - 1 for n in both.next]
        must(both.ask("SA", ack_skew=1) and both.answer("SA") and both.ask() and both.works())
        must(early.answer("SA") and early.ask() and talks[1].ask())
        check_eq(f"{f}: the true ones still do, and so does a simultaneous open",
                 states(early, talks[1], both), ["established"] * 3)


@case
def no_ride_on_a_closed_flow() -> None:
    for f in FAMILIES:
        for name, sizes in ("whole", ()), ("in fragments of 8 and 12 bytes", (8, 16)):
            talk = outbound(r, f).open()
            talk.close()
            syn = talk.packet(SERVER, "S", skew=BLIND)
            out = r.send("wan0", syn.fragments(talk.client[1], *sizes) if sizes else syn)
            check_eq(f"{f}: a SYN from a closed flow's answering side is dropped, {name}",
                     [packet for packet in out if packet.dev == "lan0"], [])


@case
def strict() -> None:
    r.flowctl("config tcp-strict on")
    for f in FAMILIES:
        talk = outbound(r, f).open()
        for flags, skew in ("R", BLIND), ("FA", BLIND), ("", 0), ("SF", 0), ("SR", 0), ("FPU", 0):
            check_eq(f"{f}: tcp-strict drops [{flags}], {skew} off",
                     talk.forge(SERVER, flags, skew, skew), [])
        check(f"{f}: but nothing that the endpoints send", talk.works() and talk.answer("R"))
    r.flowctl("config tcp-strict off")


def version_1_file(talks: list[Talk]) -> bytes:
    now = int(time.time() * 1000)
    records = b"".join(
        struct.pack(">BBxxHHIQQ4Q", TCP, ESTABLISHED, talk.client[1], talk.server[1], 0, now, now,
                    9, 9, 900, 900) + binary(talk.client[0]) + binary(talk.server[0])
        for talk in talks)
    ipv6 = sum(":" in talk.client[0] for talk in talks)
    header = b"CUCKFLOW" + struct.pack(">IQIII", 1, now, len(talks) - ipv6, ipv6,
                                       zlib.crc32(records))
    return header + struct.pack(">I", zlib.crc32(header)) + records


def restore(router: Tracker, talks: list[Talk]) -> None:
    with open("/tmp/guard.flows", "wb") as file:
        file.write(version_1_file(talks))
    router.flowctl(f"restore {file.name}")


@case
def restored() -> None:
    talks = [outbound(r, f) for f in FAMILIES for _ in range(3)]
    restore(r, talks)
    for idle, led, busy in talks[:3], talks[3:]:
        idle.forge(SERVER, "R", BLIND)
        led.forge(SERVER, "A", BLIND, BLIND)
        led.forge(SERVER, "R", BLIND)
        must(busy.works() and busy.works())
        busy.forge(SERVER, "R", BLIND)
    check_eq("flows of a version 1 file outlive blind resets", survivors(talks), [True] * 6)
    must(all(talk.works() and talk.answer("R") for talk in talks))
    check_eq("and end at true ones", states(*talks), ["close"] * 6)


@case
def one_way_balancer() -> None:
    def policy(*backends: str) -> None:
        r.apply(f"pool web {' '.join(backends)}", "rule proto tcp dport 80 balance web")

    def backend(talk: Talk, flags: str, data: bytes = b"") -> int:
        link = must(talk.ask(flags, data)).link
        return link[5]

    for f in FAMILIES:
        r.ip(*(f"route add {f.public(10)} via {f.dmz(n)} table {n}" for n in (2, 3)))
        for n in 2, 3:
            r.run("ip", "-6" if f.ipv6 else "-4", "rule", "add", "fwmark", str(n), "table", str(n))
    policy("2")
    talks = [inbound(r, f, (f.public(10), 80), far="dmz0") for f in FAMILIES for _ in range(3)]
    for talk in talks:
        must([backend(talk, "S"), backend(talk, "A"), backend(talk, "A", b"GET")] == [2] * 3)
    policy("2 drain 3")
    for f, (closed, reset, attacked) in zip(FAMILIES, (talks[:3], talks[3:])):
        must(closed.ask("FA") and closed.ask() and reset.ask("R"))
        for talk in closed, reset:
            talk.next[CLIENT] += 100000
        check_eq(f"{f}: with replies unseen, a port used again is a new flow on a live backend",
                 [backend(closed, "S"), backend(reset, "S")], [3, 3])
        for flags in "R", "FA", "S":
            attacked.forge(CLIENT, flags, BLIND, BLIND)
        check_eq(f"{f}: but a blind RST, FIN and SYN move no connection",
                 backend(attacked, "A", b"more"), 2)
    r.apply(*FIREWALL)


@case
def older_than_the_module() -> None:
    r.apply("default track")
    logins = [inbound(r, f, (f.lan(2), 22)) for f in FAMILIES]
    seen = [Talk(r, TCP, (f.lan(2), 22), (f.far(9), 999)).open() for f in FAMILIES]
    must(all(login.answer(data=b"$ ") for login in logins))
    r.apply("rule proto tcp dport 22 track", "default drop")
    for f, login, known in zip(FAMILIES, logins, seen):
        check(f"{f}: a login whose server spoke first lives under a policy that admits it",
              login.works() and login.works())
        check(f"{f}: a flow from port 22 whose SYN was seen does not", not known.ask())
        stranger = Talk(r, TCP, (f.far(8), 22), (f.lan(2), 5432), "wan0", "lan0")
        check(f"{f}: a stranger from port 22 is judged as it is",
              not stranger.ask() and not stranger.ask("S"))
    r.apply(*FIREWALL)


def flood(f: Family, proto: str, steps: tuple[str, ...], count: int) -> str:
    """For inject: each forged flow goes through its steps before the next begins."""
    ends = ("[2001:db8:9::{:x}]:999 [%s]" if f.ipv6 else "198.19.{1}.{2}:999 %s") % f.lan(2)
    port = 80 if proto == "tcp" else 53
    return "".join(f"{proto} {ends.format(n, n >> 8, n & 255)}:{port} {step}\n"
                   for n in range(count) for step in steps)


@case
def floods() -> None:
    room, answer = 512, "reply via lan9"
    small = Tracker(*FIREWALL, settings=f"flows {room} max-flows {room} {LONG_TIMEOUTS}")
    old = [outbound(small, f, proto).open() for f in FAMILIES for proto in (TCP, UDP) * 5]
    must(all(map(Talk.works, old)))
    saved = [outbound(small, f) for f in FAMILIES for _ in range(5)]
    restore(small, saved)
    for name, proto, steps in (
            ("SYNs", "tcp", ("flags S",)),
            ("answered SYNs and no flags", "tcp", ("flags S", f"flags SA {answer}", "flags none")),
            ("answered SYNs and wrong ACKs", "tcp", ("flags S", f"flags SA {answer}", "ack 1")),
            ("ACKs, answered by resets", "tcp", ("ack 1", f"flags R seq 1 {answer}", "ack 1")),
            ("UDP", "udp", ("",)),
            ("answered UDP", "udp", ("", answer, "", answer))):
        before = small.stats()
        small.run("inject", "--device", "wan9", "-",
                  stdin="".join(flood(f, proto, steps, 3 * room) for f in FAMILIES))
        small.frames()
        must(small.since(before)["packets"] >= 6 * room * len(steps))
        new = [outbound(small, f, proto) for f in FAMILIES for proto in (TCP, UDP) * 10]
        check_eq(f"{name} at three times max-flows: new connections from inside work",
                 [talk.client for talk in new if not (talk.opens() and talk.works())], [])
        check_eq("and old ones last", [talk.client for talk in old + saved if not talk.works()], [])
        if "SYN" in name:
            check_eq("and none of the flood is established",
                     small.flowctl("flow show --count port 80 state established"), "0\n")
        small.flowctl("flow delete port 53,80")
        # A host with a sixteenth of the two-way flows would displace its own.
        small.flowctl(f"flow delete proto udp sport {new[0].client[1]}-{new[-1].client[1]}")


@case
def saved_proof() -> None:
    room = 64
    small = Tracker(*FIREWALL, settings=f"flows {room} max-flows {room} {LONG_TIMEOUTS}")
    idle = [outbound(small, f).open() for f in FAMILIES for _ in range(10)]
    must(all(map(Talk.works, idle)))
    for command in "save /tmp/proof.flows", "flow flush", "restore /tmp/proof.flows":
        small.flowctl(command)
    handshake = ("flags S seq 5", "flags SA seq 9 ack 6 reply via lan9", "seq 6 ack 10")
    small.run("inject", "--device", "wan9", "-",
              stdin="".join(flood(f, "tcp", handshake, 8 * room) for f in FAMILIES))
    small.frames()
    must(small.stats()["untracked"] > 0)
    check_eq("proven flows are as safe from eviction after a restore as before",
             [talk.client for talk in idle if not talk.among(small.flows())], [])


run_cases()
