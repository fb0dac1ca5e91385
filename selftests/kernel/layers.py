#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""VRFs, bridges, tunnels and IPVS: each packet is judged, and once. rig/router.py has the map."""

from struct import pack

from rig.host import need_modules
from rig.packet import ICMP, TCP, UDP, Packet, ip_header
from rig.router import FAMILIES, V4, V6, Tracker, attach
from rig.talk import Talk, inbound, outbound, ports
from rig.tap import GUEST, STOCK, Missing, case, check, check_eq, must, run_cases

IPIP, ESP = 4, 50


def with_vrf(*policy: str) -> Tracker:
    """dmz0 and wan1 are in the VRF red, where they copy lan0 and wan0."""
    need_modules("vrf")
    r = Tracker(*policy)
    lines = ["link add red up type vrf table 10"]
    for dev, role in ("dmz0", "lan0"), ("wan1", "wan0"):
        lines += [f"address flush dev {dev}", f"link set {dev} master red",
                  *(line + " vrf red" * line.startswith("route") for line in attach(dev, role))]
    r.ip(*lines)
    return r


def warns_or_drops(r: Tracker, device: str, talks: list[Talk]) -> bool:
    done = r.attempt("flowctl", "apply", "/dev/stdin", stdin=f"rule in {device} drop\n")
    must(done.returncode == 0)
    return "warning" in done.stderr and device in done.stderr or \
        not any(talk.ask("S") for talk in talks)


@case
def vrfs() -> None:
    r = with_vrf("rule in dmz0 dport 25 drop", "rule in wan* drop")
    for f in FAMILIES:
        main = outbound(r, f, port=25).open()
        red = Talk(r, TCP, main.client, main.server, "dmz0", "wan1")
        check(f"{f}: one tuple in two VRFs has two verdicts",
              not red.ask("S") and not red.ask() and not red.answer() and main.works())
        main = outbound(r, f).open()
        red = Talk(r, TCP, main.client, main.server, "dmz0", "wan1")
        check(f"{f}: one VRF's flow admits no reply in the other", not red.answer())
        must(red.opens() and red.answer("R"))
        check_eq(f"{f}: they are two flows, and count each packet once",
                 sorted((flow["state"], flow["packets"], flow["reply_packets"])
                        for flow in r.flows(f"sport {main.client[1]}")),
                 [("close", 2, 2), ("established", 2, 1)])
    check("a rule on a VRF's own device drops, or apply warns", warns_or_drops(r, "red", [
        Talk(r, TCP, (f.lan(2), next(ports)), (f.far(7), 80), "dmz0", "wan1") for f in FAMILIES]))


def only_the_banned_is_dropped(r: Tracker, name: str, src: str, dst: str, esp: bool) -> None:
    got = []
    for n in 65, 66:
        inner = bytes(Packet(UDP, (V4.far(n), 9), (V4.lan(2), 9), b"data"))
        body = pack(">II", 256, n) + inner + bytes([1, 2, 2, IPIP]) if esp else inner
        outer = ip_header(src, dst, ESP if esp else IPIP, len(body)) + body
        got.append(bool(r.forward("wan1" if esp else "wan0", [outer], "dmz0")))
    check_eq(f"{name} into a VRF: a banned source is dropped, and another is not", got,
             [True, False])


@case
def ipsec() -> None:
    need_modules("esp4", "authenc", "echainiv")
    r = with_vrf(f"rule src {V4.far(66)} drop")
    ends = f"src {V4.wan(2)} dst {V4.wan(1)} proto esp"
    r.ip(f'xfrm state add {ends} spi 256 mode tunnel enc cipher_null "" auth digest_null ""',
         f"xfrm policy add src {V4.far} dst {V4.lan} dir fwd tmpl {ends} mode tunnel")
    only_the_banned_is_dropped(r, "IPsec", V4.wan(2), V4.wan(1), True)


@case
def srv6() -> None:
    if GUEST not in STOCK:
        raise Missing("only the stock kernels have SRv6")
    r = with_vrf(f"rule src {V4.far(66)} drop")
    r.sysctl("vrf/strict_mode=1")
    r.ip(f"route add {V6.public(4)} encap seg6local action End.DT4 vrftable 10 dev red")
    only_the_banned_is_dropped(r, "SRv6", V6.wan(2), V6.public(4), False)


@case
def encapsulating_route() -> None:
    if GUEST not in STOCK:
        raise Missing("only the stock kernels have SRv6")
    r = Tracker("rule out lan0 accept", "rule dport 25 drop")
    r.ip(f"route add {V4.far} encap seg6 mode encap segs {V6.wan(2)} dev wan0")
    check_eq("a drop that waits for routing holds for what SRv6 encapsulates",
             [len(r.send("lan0", outbound(r, V4, UDP, port).packet(0))) for port in (53, 25) * 2], [1, 0] * 2)
    check_eq("and for its fragments",
             [len(r.send("lan0", outbound(r, V4, UDP, port).packet(0, data=bytes(99)).fragments(port, 64)))
              for port in (53, 25)], [1, 0])


@case
def ipvs() -> None:
    need_modules("ip_vs", "ip_vs_rr")
    r = Tracker()
    service = f"{V4.public(10)}:80"
    r.ip(f"address add {V4.public(10)}/32 dev lo")
    r.run("ipvsadm", "--restore",
          stdin=f"-A -t {service} -s rr\n-a -t {service} -r {V4.dmz(2)}:80 -g\n")
    talk = inbound(r, V4, (V4.public(10), 80), TCP, "dmz0")
    must(all(map(talk.ask, "S" + "A" * 9)))
    check_eq("10 packets that IPVS routes directly count as 10",
             talk.among(r.flows()).get("packets"), 10)


@case
def ipvs_nat() -> None:
    need_modules("ip_vs", "ip_vs_rr")
    r = Tracker("fastpath dmz0 wan0", "rule proto tcp dport 80 accept", "default drop")
    service = f"{V4.wan(1)}:80"
    r.run("ipvsadm", "--restore", stdin=f"-A -t {service} -s rr\n-a -t {service} -r {V4.dmz(2)}:8080 -m\n")
    talk = inbound(r, V4, (V4.wan(1), 80), TCP, "dmz0")
    check("a connection that IPVS translates works, and is one flow",
          talk.opens() and talk.works() and talk.works() and len(r.flows("proto tcp")) == 1)


@case
def bridges() -> None:
    need_modules("bridge")
    r = Tracker()
    r.ip("link add br0 address 02:00:00:00:00:01 type bridge mcast_snooping 0",
         "address flush dev lan0", "link set lan0 master br0", *attach("br0", "lan0"))
    talks = [outbound(r, f) for f in FAMILIES]
    must(all(outbound(r, f).opens() for f in FAMILIES))
    check("a rule on a bridge's port drops, or apply warns", warns_or_drops(r, "lan0", talks))


@case
def bridged() -> None:
    need_modules("bridge", "br_netfilter")
    try:
        r = Tracker("rule dport 9 mirror copy0")
        r.add_wire("port0")
        r.add_wire("port1")
        r.ip("link add br0 up type bridge mcast_snooping 0",
             "link add copy0 up type veth peer name copy1",
             *(f"link set {port} master br0 up" for port in ("copy1", "port0", "port1")))
        r.run("bridge", "link", "set", "dev", "copy1", "learning", "off")
        for f in FAMILIES:
            before = r.stats()
            must(outbound(r, f, UDP, 9).ask())
            check_eq(f"{f}: a copy that comes back through a bridge is not copied again",
                     r.since(before)["mirrored"], 1)
        r.apply("default drop")
        asking = Packet(ICMP, (V6.lan(2), 0), (V6.lan(3), 0), bytes(16), icmp=(135, 0), ttl=255)
        other = Packet(UDP, (V6.lan(2), 7), (V6.lan(3), 7))
        check_eq("bridged discovery is exempt, and nothing else is",
                 [bool(r.forward("port0", packet, "port1")) for packet in (asking, other)],
                 [True, False])
    finally:
        r.run("rmmod", "br_netfilter")


run_cases()
