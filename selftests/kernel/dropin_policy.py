#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""A policy, and the rest of our own, beside stock rules under the drop-in. rig/router.py has the map."""

import json
import os
import socket
import struct
import tempfile
from pathlib import Path

from rig.dropin import DROPIN, run_cases_under
from rig.packet import ICMP, TCP, UDP
from rig.router import FAMILIES, V4, Monitor, Tracker, each_family
from rig.talk import Talk, inbound, outbound
from rig.tap import case, check, check_eq, must, wait_for

FIREWALL = """table inet filter { chain forwarded { type filter hook forward priority 0; policy drop
    ct state established,related accept; ct status dnat accept; iifname lan0 ct state new ct mark set 3 accept; }; }"""
HOME = FIREWALL + "\ntable inet nat { chain out { type nat hook postrouting priority 100; oifname wan0 masquerade; }; }"


def lives(talk: Talk) -> bool:
    return talk.opens() and talk.works()


def home(*policy: str, rules: str = HOME) -> Tracker:
    r = Tracker(*policy)
    r.nft(rules)
    return r


@case
def both_must_agree() -> None:
    r = home("list bad 192.0.2.66 2001:db8:2::66", "rule addr @bad drop", "rule out wan0 dport 25 reject", "default accept")
    for f in FAMILIES:
        talks = [outbound(r, f, proto) for proto in (TCP, UDP, ICMP)]
        check(f"{f}: what both admit passes", all(map(lives, talks)) and talks[0].seen_client[0] == f.wan(1))
        check(f"{f}: the policy drops what the rules admit", not outbound(r, f, peer=66).ask("S"))
        check_eq(f"{f}: and rejects it", [out.flags for out in r.send("lan0", outbound(r, f, TCP, 25).packet(0, "S"))], ["RA"])
        check(f"{f}: the rules drop what the policy admits", not inbound(r, f, (f.lan(2), 80)).ask("S"))
        r.flowctl(f"list add bad {f.far(7)}")
        check(f"{f}: a ban ends established connections", not any(talk.answer() or talk.ask() for talk in talks))


@case
def translated_by_the_policy() -> None:
    r = home("nat out wan0 masquerade", *each_family("nat dst {f.public} dnat {f.lan.start}3"), rules=FIREWALL)
    for f in FAMILIES:
        out, into = outbound(r, f), inbound(r, f, (f.public(9), 80))
        check_eq(f"{f}: rules take the policy's NAT for conntrack's",
                 (lives(out) and out.seen_client[0], lives(into) and into.seen_server[0]), (f.wan(1), f.lan(3)))
    check("and so does conntrack -L", "src=10.0.0.3" in r.run("conntrack", "-L", "--dst-nat"))


@case
def original_destination() -> None:
    r = Tracker(f"nat proto tcp dport 80 dnat {V4.lan(1)}:3128")
    proxy, client = r.socket(V4.lan(1), 3128, socket.SOCK_STREAM), r.socket(V4.wan(1), 0, socket.SOCK_STREAM)
    proxy.listen()
    client.connect_ex((V4.far(7), 80))
    check_eq("with no stock rule, a proxy learns what the policy has redirected",
             struct.unpack_from(">2xH4s", proxy.accept()[0].getsockopt(socket.SOL_IP, 80, 16)),
             (80, socket.inet_aton(V4.far(7))))


@case
def fastpath_rests() -> None:
    r = home("fastpath lan0 wan0")
    talk = outbound(r, V4).open()
    must(talk.works() and talk.works())
    r.run("nft", "insert rule inet filter forwarded ct direction reply drop")
    check("the policy's fast path does not take packets past the rules", not talk.answer() and not r.stats()["fast"])


@case
def before_the_first_rule() -> None:
    r = Tracker()
    early = inbound(r, V4, (V4.lan(2), 53), UDP).open()
    r.nft(FIREWALL)
    check("what got in before the first rule is not established", not early.ask())


@case
def watching() -> None:
    r = home()
    monitor = Monitor(r)
    talk = outbound(r, V4, UDP).open()
    flow = talk.among(r.flows())
    check_eq("flow show has the translation and the mark", (flow["nat_src"], flow["value"]), (V4.wan(1), 3))
    check_eq("and so has monitor", [(event["nat_src"], event["value"]) for event in monitor.read()], [(V4.wan(1), 3)])
    monitor.close()


@case
def exporting() -> None:
    r = home()
    with tempfile.TemporaryDirectory() as directory:
        def has_record() -> bool:
            must(lives(outbound(r, V4, UDP)))
            r.flowctl("flow flush")
            return file.exists() and all(socket.inet_aton(end) in file.read_bytes() for end in (V4.lan(2), V4.wan(1)))

        file = Path(directory, "flows")
        exporter = r.start("flowctl", "export", "file", str(file))
        check("export has both sources of a flow that the rules translate", wait_for(has_record))
        exporter.terminate()
        exporter.wait()


@case
def saving() -> None:
    old, new = home(), home()
    talks = [outbound(old, f, proto).open() for f in FAMILIES for proto in (TCP, UDP)]
    with tempfile.TemporaryDirectory() as directory:
        old.flowctl(f"save {directory}/flows")
        new.flowctl(f"restore {directory}/flows")
    for talk in talks:
        talk.router = new
    check("saved flows go on in another box", all(talk.works() for talk in talks))


@case
def pair() -> None:
    boxes = home(), home()
    boxes[0].ip(f"link add sync0 type veth peer name sync0 netns {boxes[1].path}")
    with tempfile.NamedTemporaryFile() as key:
        os.write(key.fileno(), b"Any text of 32 bytes or more will do.")
        daemons = []
        for n, box in enumerate(boxes):
            box.ip(f"address add 10.9.0.{n + 1}/24 dev sync0", "link set sync0 up")
            daemons.append(box.start("flowctl", "sync", "--listen", f"10.9.0.{n + 1}", "--peer", f"10.9.0.{2 - n}",
                                     "--key", key.name))
        must(wait_for(lambda: json.loads(boxes[1].attempt("flowctl", "sync", "status", "--json").stdout or "{}")
                      .get("state") == "live"))
    talks = [outbound(boxes[0], f).open() for f in FAMILIES]
    must(wait_for(lambda: len(boxes[1].flows("dport 443 state established")) == 2))
    for talk in talks:
        talk.router = boxes[1]
    check("a standby takes over the connections that the rules translate", all(talk.works() for talk in talks))
    for daemon in daemons:
        daemon.terminate()
        daemon.wait()


run_cases_under(DROPIN)
