#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What rules match, limit, answer and log. rig/router.py has the map."""

import json
import os
import re
import socket
import struct
import time

from rig.host import need_modules
from rig.packet import ICMP, TCP, UDP, Packet
from rig.router import FAMILIES, V4, V6, Family, Tracker, each_family
from rig.talk import CLIENT, Talk, inbound, outbound, ports
from rig.tap import case, check, check_eq, must, run_cases, wait_for

r = Tracker()


def to_router(f: Family, proto: int = UDP) -> Packet:
    return Talk(r, proto, (f.lan(2), next(ports)), (f.lan(1), 9 * (proto != ICMP))).packet(CLIENT, "S")


def hits() -> list[int]:
    lines = map(json.loads, r.flowctl("policy show --json").splitlines())
    return [line["hits"] for line in lines if "hits" in line]


def admitted(count: int, f: Family = V4, host: int = 2, peer: int = 7) -> list[Talk]:
    """Of so many new connections."""
    talks = [outbound(r, f, host=host, peer=peer) for _ in range(count)]
    return [talk for talk in talks if talk.opens()]


@case
def chains() -> None:
    r.ip(*each_family("route add unreachable {f.far.start}66"))
    r.apply(*(f"rule chain {chain} proto udp drop" for chain in ("input", "forward", "output")))
    for f in FAMILIES:
        r.send("lan0", to_router(f))
        r.send("lan0", Packet(UDP, (f.lan(2), 1), ("ff02::1" if f.ipv6 else "224.0.0.1", 9)))
        outbound(r, f, UDP).ask()
        outbound(r, f, UDP, peer=66).ask()
        try:
            r.socket(f.lan(1), 0).sendto(b"", (f.lan(2), 9))
        except PermissionError:
            pass
    for everyone in V4.lan(255), "255.255.255.255":
        r.send("lan0", Packet(UDP, (V4.lan(2), 1), (everyone, 9)))
    check_eq("multicast and broadcast are input, and what has no route is in no chain", hits()[:3], [6, 2, 2])


@case
def headers() -> None:
    r.nft("table inet t { chain c { type filter hook prerouting priority -500; "
          "th dport 77 meta mark set 0x17; }; }")
    r.apply("list bad", "rule addr @bad drop", "rule proto tcp not tcp-flags syn/syn+ack drop",
            "rule in lan0 tcp-flags syn accept", "rule in lan0 icmp-type echo-request accept",
            "rule fwmark 0x10/0xf0 accept", "default drop")
    talks = []
    for f in FAMILIES:
        check(f"{f}: a flow must begin with a SYN", not outbound(r, f).ask("A"))
        check(f"{f}: an echo reply is no request", not r.send("lan0", Packet(
            ICMP, (f.lan(2), 0), (f.far(7), 5), icmp=(129 * f.ipv6, 0))))
        check(f"{f}: a packet with no mark matches none", not outbound(r, f, UDP).ask())
        talks += [outbound(r, f, proto, 77 if proto == UDP else 80).open() for proto in (TCP, ICMP, UDP)]
    r.flowctl("list add bad 198.19.0.0/16")
    check_eq("each is judged again as its first packet was", [t.proto for t in talks if not t.works()], [])
    r.apply("rule fwmark 0x17 drop")
    for talk in talks:
        talk.answer()
    check_eq("a reply, which lacks the mark, does not settle a rule about it",
             [bool(talk.ask()) for talk in talks], [True, True, False] * 2)
    r.nft("")


@case
def reject() -> None:
    r.apply("nat out wan0 masquerade", "rule in lan0 reject", "rule dport 7 reject", "default drop")
    for f in FAMILIES:
        for where, syn in ("far", outbound(r, f).packet(CLIENT, "S")), ("here", to_router(f, TCP)):
            check_eq(f"{f}: a SYN for {where} gets a reset, whatever the rules say of that",
                     [(p.dev, p.src, p.dst, p.flags, p.ack, p.sound) for p in r.send("lan0", syn)],
                     [("lan0", syn.dst, syn.src, "RA", (syn.seq + 1) % 2**32, True)])
        for datagram in outbound(r, f, UDP).packet(CLIENT), to_router(f):
            check_eq(f"{f}: a datagram gets an error that quotes it",
                     [(p.says("unreachable"), must(p.quote).src) for p in r.send("lan0", datagram)],
                     [(True, datagram.src)])
        syn = inbound(r, f, (f.lan(2), 7)).packet(CLIENT, "S")
        check_eq(f"{f}: an answer is not translated", [p.src for p in r.send("wan0", syn)], [syn.dst])

        quoted = inbound(r, f, (f.lan(2), 1), UDP).packet(CLIENT)
        quiet = [outbound(r, f).packet(CLIENT, "R"), quoted.error(f.lan(2))]
        for everyone in ["ff02::1"] if f.ipv6 else ["224.0.0.1", f.lan(255), "255.255.255.255"]:
            quiet += [Packet(proto, (f.lan(2), 1), (everyone, 9), flags="S") for proto in (TCP, UDP)]
        check_eq(f"{f}: no answer to a reset, an error or a broadcast",
                 [packet for packet in quiet if r.send("lan0", packet)], [])

        own = r.socket(f.lan(1), 0, socket.SOCK_STREAM)
        own.settimeout(30)
        check_eq(f"{f}: this host's own connection is refused",
                 os.strerror(own.connect_ex((f.lan(2), 7))), "Connection refused")

    before, burst = r.stats(), [bytes(outbound(r, V4).packet(CLIENT, "S"))] * 500
    start, sent = time.monotonic(), 3000
    answers = sum(len(r.send("lan0", burst)) for _ in range(sent // len(burst)))
    seconds = int(time.monotonic() - start) + 2
    moved = r.since(before)
    check_eq("no flow is started, and each packet counts once",
             [moved[name] for name in ("inserts", "packets", "dropped", "rejected")],
             [0, sent, sent, answers])
    check("answers have a limited rate", 900 <= answers <= 1000 * seconds, answers, seconds)


@case
def rates() -> None:
    r.apply("list bad", "rule addr @bad drop", "rule rate-over 1/h burst 3 per src/32/64 dport 443 drop")
    must(all(outbound(r, V4, port=80).opens() for _ in range(5)))
    talks = admitted(5)
    check_eq("a rate counts the first packets that its rule matches", len(talks), 3)
    check_eq("each source has its own", len(admitted(5, host=3)), 3)
    check_eq("or each network", [len(admitted(2, V6, host)) for host in (2, 3)], [2, 1])
    r.flowctl("list add bad 198.19.0.0/16")
    check("judging again ends no flow", all(talk.works() for talk in talks))
    check_eq("and a list's change keeps the counts", admitted(1), [])
    r.apply("rule not rate-over 1/h accept", "default drop")
    check("nor under a rule that admits up to a rate", all(talk.works() for talk in talks))
    check_eq("and that spent nothing", len(admitted(2)), 1)
    r.apply("rule rate-over 20/s burst 1 drop")
    check("credit comes back", all(wait_for(lambda: admitted(1)) for _ in range(3)))


@case
def flow_limits() -> None:
    for nat in "", "nat out wan0 masquerade":
        r.flowctl("flow flush")
        policy = nat, "list bad", "rule addr @bad drop", "rule chain forward flows-over 3 per src drop"
        r.apply(*policy)
        for f in FAMILIES:
            def room(wanted: int, why: str) -> list[Talk]:
                talks = admitted(wanted + 1, f)
                check_eq(f"{f}{nat and ', NAT'}: {why}", len(talks), wanted)
                return talks

            talks = room(3, "a source gets three flows")
            must(admitted(1, f, host=3))
            talks.pop().close()
            talks += room(1, "one that closes makes room")
            must(talks.pop().answer("R"))
            talks += room(1, "and one that is reset")
            r.flowctl(f"flow delete sport {talks.pop().client[1]}")
            talks += room(1, "and one that is deleted")
            r.flowctl(f"flow delete src {f.lan(2)} not state established")
            room(0, "but a closed one's end makes no more")
            r.flowctl(f"list add bad 198.19.{f.ipv6:d}.0/24")
            talks.pop().close()
            must(all(talk.works() for talk in talks))
            talks += room(1, "judging again counts no flow twice")
            r.apply(*policy)
            must(all(talk.works() for talk in talks))
            room(0, "a new policy counts the old flows")
    r.flowctl("stop")
    r.flowctl("start")
    check_eq("a stop forgets them", len(admitted(4, V6)), 3)


@case
def logs() -> None:
    need_modules("nfnetlink_log")
    with open("/proc/1/ns/net") as first:
        r.run("nsenter", f"--net=/proc/{os.getpid()}/fd/{first.fileno()}", "sh", "-c",
              "echo 1 >/proc/sys/net/netfilter/nf_log_all_netns")
    journal = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
    os.lseek(journal, 0, os.SEEK_END)
    ulog = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 12)
    # Bind to the group 0, and have each packet sent at once.
    ulog.send(struct.pack("=IHHII4xHHB3xHH", 36, 4 << 8 | 1, 1, 0, 0, 5, 1, 1, 8, 5) + b"\0\0\0\1")
    ulog.settimeout(30)

    def lines() -> list[str]:
        found = []
        try:
            while True:
                found.append(os.read(journal, 8192).decode().split(";", 1)[1])
        except BlockingIOError:
            return [line for line in found if " IN=" in line]

    r.apply('rule dport 22 log "100% ssh" drop', "rule dport 443 log accept")
    for f in FAMILIES:
        must(outbound(r, f).open().works() and not outbound(r, f, port=22).ask("S"))
        check_eq(f"{f}: the journal has an accepted flow once, and a dropped packet",
                 [re.sub(r" OUT=.* DPT=(\d+).*\n", r" \1", line) for line in lines()],
                 ["cuckooflow rule 2 IN=lan0 443", "100% ssh IN=lan0 22"])
    check("and so has ulogd's group", b"cuckooflow rule 2" in ulog.recv(65536))
    ulog.close()

    before, syn = r.stats(), bytes(outbound(r, V4, port=22).packet(CLIENT, "S"))
    r.send("lan0", [syn] * 500)
    written, sent = lines(), 500
    check("a flood is logged at a limited rate", 0 < len(written) < 200, written)
    must(outbound(r, V4).ask("S"))
    check_eq("and does not silence another rule", len(lines()), 1)

    def logs_again() -> bool:
        nonlocal sent
        sent += 1
        r.send("lan0", [syn])
        written.extend(new := lines())
        return bool(new)

    must(wait_for(logs_again))
    left_out = sum(map(int, re.findall(r"\[(\d+) left out\]", "".join(written))))
    check_eq("each packet is in a line, or in a line's count", len(written) + left_out, sent)
    check_eq("and in the counters", r.since(before)["unlogged"], left_out)


@case
def drops() -> None:
    r.apply("rule dport 22 drop", "rule in wan0 reject")
    monitor = r.start("flowctl", "monitor", "--drops", "--json", "not", "dport", "23")
    os.set_blocking(must(monitor.stdout).fileno(), False)
    must(wait_for(lambda: not outbound(r, V4, port=22).ask("S") and must(monitor.stdout).readline()))
    must(outbound(r, V4).opens())
    talks = [inbound(r, f, (f.lan(2), port)) for f in FAMILIES for port in (23, 80)]
    must(not any(talk.ask("S") for talk in talks))
    monitor.terminate()
    os.set_blocking(must(monitor.stdout).fileno(), True)
    seen = [drop for drop in map(json.loads, must(monitor.stdout)) if drop.get("dport") != 22]
    check_eq("monitor --drops shows the dropped packets that it is asked for, each with its rule",
             [[drop.get(key) for key in ("src", "sport", "in", "rule", "text")] for drop in seen],
             [[*talk.client, "wan0", 2, "rule in wan0 reject"] for talk in talks[1::2]])
    monitor.wait()


@case
def clamp() -> None:
    def mss(value: int) -> bytes:
        return b"\1" + struct.pack(">BBH", 2, 4, value) + b"\1\1\1"

    def handshake(talk: Talk, offer: int = 1460) -> list[int]:
        packets = [must(talk.say(side, flags, options=mss(offer))) for side, flags in enumerate(("S", "SA"))]
        return [struct.unpack_from(">H", packet.options, 3)[0] for packet in packets]

    r.ip("link set wan0 mtu 1400", *each_family("route add {f.far.start}9 via {f.wan.start}254 mtu 1300"))
    for more in (), ("nat out wan0 masquerade", "fastpath lan0 wan0"):
        r.apply("clamp-mss wan*", *more)
        for f in FAMILIES:
            headers, name = 60 if f.ipv6 else 40, f"{f}{', NAT' * bool(more)}"
            check_eq(f"{name}: both SYNs fit the device", handshake(outbound(r, f)), [1400 - headers] * 2)
            check_eq(f"{name}: or the route", handshake(outbound(r, f, peer=9)), [1300 - headers] * 2)
            check_eq(f"{name}: a smaller MSS stays", handshake(outbound(r, f), 1000), [1000] * 2)
            inside = Talk(r, TCP, (f.lan(2), next(ports)), (f.dmz(2), 80), "lan0", "dmz0")
            check_eq(f"{name}: as does one on other devices", handshake(inside, 9000), [9000] * 2)
    for options in b"\2\4\xff\xff", b"\1\1\1\2", b"\3\0\2\4", b"\1\1\2\4":
        got = must(outbound(r, V4).ask("S", b"\xff\xff", options=options))
        check(f"the options {options.hex()}", (got.options == options) == (options[0] != 2), got.options)
    r.ip("link set wan0 mtu 1500")


@case
def settings() -> None:
    def now() -> list[object]:
        config = json.loads(r.flowctl("config --json"))
        return [config[name] for name in ("stage", "mark_mask", "timeout_other")]

    r.flowctl("config mark-mask 0xf timeout-other 70")
    r.apply("rule mark 1")
    r.apply("set stage filter", "set mark-mask 0xf0", "rule mark 0x10")
    check_eq("settings change together with the rules that need them", now(), ["filter", 0xf0, 70])
    refused = r.attempt("flowctl", "apply", "-", stdin="set timeout-other 5\nset fixed-bits 12\n")
    check_eq("a refused policy changes none", (refused.returncode, now()), (1, ["filter", 0xf0, 70]))
    r.flowctl("apply --confirm 1 -", "set timeout-other 5\nrule mark 2\n")
    check("they roll back", wait_for(lambda: "mark 16" in r.flowctl("policy show")))
    check_eq("all of them", now(), ["filter", 0xf0, 70])
    done = r.attempt("flowctl", "config", "mark-mask", "0xff", "timeout-other", "80")
    check_eq("config does not override the policy, and says so", ("mark-mask" in done.stderr, now()),
             (True, ["filter", 0xf0, 80]))
    r.apply("default accept")
    check_eq("its values hold once the lines are gone", now(), ["early", 0xff, 80])


run_cases()
