#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""IPsec's inbound policies hold for translated packets. rig/router.py has the map."""

import socket
from struct import pack

from rig.host import need_modules, received
from rig.packet import UDP, Packet, ip_header
from rig.router import FAMILIES, ROUTER_MAC, V4, V6, Family, Tracker, endpoint
from rig.talk import ports
from rig.tap import case, check_eq, must, run_cases, wait_for

ESP, IP_XFRM_POLICY, UDP_ENCAP, ESPINUDP = 50, 17, 100, 2
NULL = 'spi 256 enc cipher_null "" auth digest_null ""'


def esp(payload: bytes, proto: int) -> bytes:
    """With the null cipher."""
    padding = bytes(range(1, -(len(payload) + 2) % 4 + 1))
    return pack(">II", 256, next(ports)) + payload + padding + bytes([len(padding), proto])


def in_tunnel(f: Family, inner: Packet) -> list[bytes]:
    body = esp(bytes(inner), 41 if f.ipv6 else 4)
    return [ip_header(f.wan(2), f.wan(1), ESP, len(body)) + body]


def ends(f: Family) -> str:
    return f"src {f.wan(2)} dst {f.wan(1)} proto esp"


def forwarding(f: Family) -> Tracker:
    """Port 8080 leads to a server, and 8081 to the box itself."""
    need_modules("esp4", "esp6", "authenc", "echainiv")
    return Tracker(*(f"nat dst {f.wan(1)} proto udp dport {port} dnat {endpoint(f.lan(host), 80)}"
                     for port, host in ((8080, 3), (8081, 1))))


@case
def port_forwards() -> None:
    for f in FAMILIES:
        r = forwarding(f)
        r.ip(f"xfrm state add {ends(f)} {NULL} mode tunnel",
             *(f"xfrm policy add src {f.far} dst {f.wan(1)} dir {way} tmpl {ends(f)} mode tunnel"
               for way in ("in", "fwd")))
        own = r.socket(f.lan(1), 80)
        for name, port in ("a server", 8080), ("the box", 8081):
            packet = Packet(UDP, (f.far(7), next(ports)), (f.wan(1), port), b"data")
            got = [bool(r.forward("wan0", sent, "lan0") or received(own))
                   for sent in ([bytes(packet)], in_tunnel(f, packet)) * 2]
            check_eq(f"{f}: a port forward to {name} takes the tunnel's packets, and never cleartext",
                     got, [False, True] * 2)


@case
def one_list() -> None:
    """netem lets the frames go together, and with GRO a veth hands them over as a list."""
    need_modules("veth", "sch_netem")
    r = forwarding(V6)
    r.ip(f"link add wan2 up address {ROUTER_MAC.hex(':')} type veth peer name far0", "link set far0 up",
         f"xfrm policy add src {V6.far(66)} dst {V6.lan} dir fwd tmpl {ends(V6)} mode tunnel")
    r.run("sh", "-ec", "ethtool -K wan2 gro on; ethtool -K far0 tso off;"
                       "tc qdisc add dev far0 root netem slot 200ms 200ms")
    wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    forwarded = Packet(UDP, (V6.far(7), 5), (V6.wan(1), 8080))
    for packet in [forwarded, Packet(UDP, (V6.far(66), 5), (V6.lan(3), 22))] * 4 + [forwarded]:
        wire.sendto(r.frame("wan2", bytes(packet))[1], ("far0", 0))
    got: list[int] = []

    def all_came() -> bool:
        got.extend(packet.dst[1] for packet in r.collect() if packet.proto == UDP)
        return got.count(80) == 5

    must(wait_for(all_came))
    check_eq("cleartext that follows a translated packet in a list is still refused", got, [80] * 5)


@case
def transport_mode() -> None:
    r = forwarding(V4)
    r.apply(f"nat dst {V4.wan(1)} proto udp dport 4501 dnat {V4.wan(1)}:4500")
    r.ip(f"xfrm state add {ends(V4)} {NULL} mode transport encap espinudp 4500 4501 0.0.0.0",
         f"xfrm policy add src {V4.wan(2)} dst {V4.wan(1)} proto udp dport 22 dir in action block")
    daemon = r.socket("0.0.0.0", 4500)
    daemon.setsockopt(socket.IPPROTO_UDP, UDP_ENCAP, ESPINUDP)
    own = {port: r.socket(V4.wan(1), port) for port in (22, 1701)}
    for port in own:
        inner = Packet(UDP, (V4.wan(2), 5), (V4.wan(1), port), b"data")
        r.send("wan0", Packet(UDP, (V4.wan(2), 4500), (V4.wan(1), 4501), esp(inner.transport(), UDP)))
    # A work item delivers them, in order.
    must(wait_for(lambda: received(own[1701])))
    check_eq("the plaintext of a translated packet has a check of its own", received(own[22]), None)


@case
def socket_policy() -> None:
    r = forwarding(V4)
    r.ip(f"xfrm policy add src {V4.far} dst {V4.wan(1)} dir in tmpl {ends(V4)} mode tunnel")
    own, got = r.socket(V4.lan(1), 80), []
    # struct xfrm_userpolicy_info, which allows all that comes in
    bypass = bytes(40) + pack("H", socket.AF_INET) + bytes(126)
    for _ in range(2):
        r.send("wan0", Packet(UDP, (V4.far(7), 500), (V4.wan(1), 8081), b"data"))
        got.append(bool(received(own)))
        own.setsockopt(socket.IPPROTO_IP, IP_XFRM_POLICY, bypass)
    check_eq("a socket's bypass, as an IKE daemon has, holds behind a port forward", got, [False, True])


run_cases()
