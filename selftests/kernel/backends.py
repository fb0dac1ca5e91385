#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Pools of addresses: by NAT, direct and in a tunnel. rig/router.py has the map."""

import os
import re
import socket
from collections import Counter

from rig.host import Host
from rig.packet import TCP, UDP, Packet, parse
from rig.router import FAMILIES, V4, Family, Tracker, endpoint, mac_of
from rig.talk import CLIENT, Talk, inbound
from rig.tap import case, check, check_eq, must, run_cases, wait_for

MANUAL = os.path.join(os.path.dirname(__file__), "../../Documentation/balancing.md")
r = Tracker()


def backend(f: Family, mode: str, host: int) -> str:
    return f.dmz(host) if mode else endpoint(f.dmz(host), 8080)


def apply(mode: str) -> None:
    r.apply(*(line for f in FAMILIES for line in (
        f"pool {f} {mode} {backend(f, mode, 2)} {backend(f, mode, 3)} weight 3 key shared",
        f"rule dst {f.public(10)} dport 80 balance {f}")), "rule in wan0 drop")


def reached(f: Family, mode: str, talk: Talk, sent: Packet) -> int:
    """The backend that gets @sent in the way of @mode, or 0."""
    got = r.forward("wan0", sent, "dmz0")
    for host in 2, 3, 4:
        if not got or got.link[:6] != mac_of(f.dmz(host)):
            continue
        if mode == "ipip" and got.proto == (41 if f.ipv6 else 4) and \
           (got.src[0], got.dst[0]) == (f.dmz(1), f.dmz(host)):
            got = parse(got.data)
        elif mode == "ipip":
            return 0
        wanted = sent.dst if mode else (f.dmz(host), 8080 * bool(sent.dst[1]))
        if got.sound and (got.src, got.dst) == (sent.src, wanted):
            if not sent.quote:
                talk.seen_server = got.dst
            return host
    return 0


def balances(mode: str) -> None:
    def hosts(talks: list[Talk], flags: str = "A") -> list[int]:
        found = [reached(f, mode, talk, talk.packet(CLIENT, flags)) for talk in talks]
        for talk in talks:
            talk.next[CLIENT] += flags == "S"
        return found

    def clients(count: int) -> list[Talk]:
        return [inbound(r, f, (f.public(10), 80), (TCP, UDP)[n % 2], "dmz0") for n in range(count)]

    apply(mode)
    for f in FAMILIES:
        name, talks = f"{f}, {mode or 'nat'}", clients(60)
        chosen = hosts(talks, "S")
        check(f"{name}: new flows spread by weight, with no route made for them",
              0 < chosen.count(2) < chosen.count(3) and {*chosen} == {2, 3}, Counter(chosen))
        check(f"{name}: replies come from the service's address", all(talk.answer("SA") for talk in talks))
        check_eq(f"{name}: 'too big' goes to the flow's backend", [
            reached(f, mode, talk, Packet(talk.proto, talk.server, talk.client).error(
                f.far(1), "too-big", 1300)) for talk in talks[:8]], chosen[:8])
        r.flowctl(f"pool drain {f} {backend(f, mode, 3)}")
        check_eq(f"{name}: a drained backend keeps its flows and gets no more",
                 [hosts(talks), hosts(clients(8), "S")], [chosen, [2] * 8])
        r.flowctl(f"pool add {f} {backend(f, mode, 4)}")
        r.flowctl(f"pool delete {f} {backend(f, mode, 2)}")
        check_eq(f"{name}: a deleted backend's flows move at once, and no others", hosts(talks),
                 [4 if host == 2 else host for host in chosen])
        if mode == "ipip":
            out = r.send("wan0", talks[0].packet(CLIENT, data=bytes(1500 - (60 if f.ipv6 else 40)), df=True))
            check_eq(f"{name}: a packet that the tunnel makes too big is answered",
                     [(error.dev, error.says("too-big"), error.mtu) for error in out],
                     [("wan0", True, 1460 if f.ipv6 else 1480)])


@case
def by_nat() -> None:
    balances("")


@case
def direct() -> None:
    balances("direct")


@case
def ipip() -> None:
    balances("ipip")


@case
def keepalived() -> None:
    """The manual's recipe, against servers behind the veth dmz0."""
    def members() -> list[str]:
        return sorted(re.findall(r"10\.0\.2\.2\d", box.flowctl("pool show web --json")))

    def serve(host: int) -> socket.socket:
        server = farm.socket(V4.dmz(host), 8080, socket.SOCK_STREAM)
        server.listen(999)
        return server

    with open(MANUAL) as file:
        files = re.findall(r"`(/etc/\S+)`[^`\n]*:\n\n((?:    .*\n|\n)+)", file.read())
    for path, text in files:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with open(path, "w") as file:
            file.write(re.sub(r"(?m)^    ", "", text))
        os.chmod(path, 0o755 if text.startswith("    #!") else 0o644)
    box, farm = Tracker(), Host()
    box.remove_wire("dmz0")
    box.ip(f"link add dmz0 up type veth peer name up0 netns {farm.path}",
           f"address add {V4.dmz(1)}/24 dev dmz0")
    farm.ip("link set up0 up", *(f"address add {V4.dmz(host)}/24 dev up0" for host in (21, 22)))
    box.flowctl("apply /etc/cuckooflow/policy")
    servers = [serve(21)]
    daemon = box.start("keepalived", "--vrrp", "--dont-fork", "--no-syslog")
    try:
        check("keepalived takes a dead backend out", wait_for(lambda: members() == [V4.dmz(21)]))
        servers.append(serve(22))
        servers[0].close()
        check("puts it back when it answers, and takes out another that died",
              wait_for(lambda: members() == [V4.dmz(22)]))
        check("with its weight", '"weight":3' in box.flowctl("pool show web --json"))
    finally:
        daemon.terminate()
        daemon.wait()
        for path, _ in files:
            os.remove(path)


@case
def forged_sources() -> None:
    for mode, strict in ("direct", 1), ("ipip", 1), ("direct", 0):
        r.sysctl(f"ipv4/conf/all/rp_filter={strict}")
        apply(mode)
        check_eq(f"{mode}, rp_filter={strict}: a backend gets no packet that routing would refuse",
                 [bool(r.forward("wan0", Packet(UDP, (src, 5), (V4.public(10), 80)), "dmz0"))
                  for src in (V4.far(7), V4.lan(7), "127.0.0.1", "224.0.0.9", V4.wan(1))],
                 [True, not strict, False, False, False])
    for host, command in (8, "address add %s/32 dev lo"), (9, "route add local %s dev lo"):
        r.ip(command % V4.far(host))
        check(f"nor one from the box's own address, after a later `{command[:11]}`",
              not r.forward("wan0", Packet(UDP, (V4.far(host), 5), (V4.public(10), 80)), "dmz0"))


run_cases()
