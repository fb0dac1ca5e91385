#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""tshark judges `replay` on real captures: each direction of each tuple has the same counts.

tshark only dissects. Its own conversation tables count link headers, reassemble
fragments and look inside tunnels, so the sums are made here.
"""

import json
import shutil
import subprocess
from collections import Counter, defaultdict
from ipaddress import ip_address

from tap import SHARED, check, finish, flowctl, skip

CAPTURES = SHARED / "captures"
TRANSPORTS = {6: "tcp", 17: "udp", 132: "sctp"}
EXTENSIONS = {0: "ipv6.hopopts.nxt", 43: "ipv6.routing.nxt", 44: "ipv6.fraghdr.nxt",
              51: "ah.next_header", 60: "ipv6.dstopts.nxt"}
# By IP version: protocol number, field of the identifier, request, reply, errors
ICMP = {"ip": (1, "icmp", "icmp.ident", 8, 0, {3, 4, 5, 11, 12}),
        "ipv6": (58, "icmpv6", "icmpv6.echo.identifier", 128, 129, {1, 2, 3, 4})}
FIELDS = """frame.protocols ip.src ip.dst ip.proto ip.len ip.id ip.flags.mf ip.frag_offset
    ipv6.src ipv6.dst ipv6.nxt ipv6.plen ipv6.fraghdr.offset ipv6.fraghdr.more ipv6.fraghdr.ident
    tcp.srcport tcp.dstport udp.srcport udp.dstport sctp.srcport sctp.dstport
    icmp.type icmp.ident icmpv6.type icmpv6.echo.identifier""".split() + list(EXTENSIONS.values())
OPTIONS = ["ip.defragment:FALSE", "ipv6.defragment:FALSE", "ip.tso_support:TRUE",
           "tcp.desegment_tcp_streams:FALSE", "tcp.analyze_sequence_numbers:FALSE"]


def dissect(path):
    """Yields each frame's fields. A field lists its values from the outermost header in."""
    command = ["tshark", "-n", "-r", path, "-T", "fields"]
    command += [f"-e{field}" for field in FIELDS] + [f"-o{option}" for option in OPTIONS]
    for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines():
        yield defaultdict(list, {field: values.split(",")
                                 for field, values in zip(FIELDS, line.split("\t")) if values})


def number(frame, field):
    return int(frame[field].pop(0), 0)


def network(frame, ip):
    """Takes the next IP header: addresses, protocol, length, and (id, offset) of a fragment."""
    src, dst = frame[f"{ip}.src"].pop(0), frame[f"{ip}.dst"].pop(0)
    fragment = None
    if ip == "ip":
        proto, length = number(frame, "ip.proto"), number(frame, "ip.len")
        ident, more, offset = (number(frame, f"ip.{f}") for f in ("id", "flags.mf", "frag_offset"))
        return src, dst, proto, length, (ident, offset) if more or offset else None
    proto, length = number(frame, "ipv6.nxt"), 40 + number(frame, "ipv6.plen")
    while proto in EXTENSIONS and frame[EXTENSIONS[proto]]:
        if proto == 44:
            ident, more, offset = (number(frame, f"ipv6.fraghdr.{f}")
                                   for f in ("ident", "more", "offset"))
            fragment = (ident, offset) if more or offset else None
        proto = number(frame, EXTENSIONS[proto])
    return src, dst, proto, length, fragment


def ports(frame, ip, proto):
    """Takes the next transport header. Gives None for an ICMP error."""
    icmp, name, ident, request, reply, errors = ICMP[ip]
    if proto in TRANSPORTS:
        return tuple(number(frame, f"{TRANSPORTS[proto]}.{end}port") for end in ("src", "dst"))
    kind = number(frame, f"{name}.type") if proto == icmp else None
    if kind in (request, reply):
        return (number(frame, ident), 0)[::1 if kind == request else -1]
    return None if kind in errors else (0, 0)


def way(proto, src, dst, sport, dport):
    return proto, ip_address(src), ip_address(dst), sport, dport


def related_way(frame, ip, receiver, seen):
    """An error counts to the flow that it quotes, against the quoted packet."""
    try:
        src, dst, proto, _, _ = network(frame, ip)
        sport, dport = ports(frame, ip, proto) or (0, 0)
    except IndexError:
        return None
    back = way(proto, dst, src, dport, sport)
    return back if src == receiver and (way(proto, src, dst, sport, dport) in seen or
                                        back in seen) else None


def by_tshark(path):
    packets, octets, first_fragments = Counter(), Counter(), {}
    for frame in dissect(path):
        layers = frame["frame.protocols"][0].split(":")
        ip = next((layer for layer in layers if layer in ICMP), None)
        try:
            src, dst, proto, length, fragment = network(frame, ip)
            if fragment and fragment[1]:
                ends = first_fragments[src, dst, proto, fragment[0]]
            else:
                ends = ports(frame, ip, proto)
        except LookupError:  # not IP, cut before its ports, or ahead of its first fragment
            continue
        related = ends is None and related_way(frame, ip, dst, packets)
        if fragment:
            first_fragments[src, dst, proto, fragment[0]] = ends
        key = related or way(proto, src, dst, *(ends or (0, 0)))
        packets[key] += 1
        octets[key] += length
    return {key: (packets[key], octets[key]) for key in packets}


def by_flowctl(output):
    packets, octets = Counter(), Counter()
    for flow in map(json.loads, output.splitlines()):
        proto, src, dst, sport, dport = (flow[k] for k in ("proto", "src", "dst", "sport", "dport"))
        for side, key in [("", way(proto, src, dst, sport, dport)),
                          ("reply_", way(proto, dst, src, dport, sport))]:
            packets[key] += flow[f"{side}packets"]
            octets[key] += flow[f"{side}bytes"]
    return {key: (packets[key], octets[key]) for key in packets if packets[key]}


if not CAPTURES.is_dir() or not shutil.which("tshark"):
    skip("real captures", f"needs tshark and {CAPTURES}")
    finish()

for path in sorted(CAPTURES.iterdir()):
    done = flowctl("replay", path, "--json")
    expected, got = by_tshark(path), by_flowctl(done.stdout)
    wrong = [f"{' '.join(map(str, key))}: tshark {expected.get(key)}, flowctl {got.get(key)}"
             for key in expected.keys() | got.keys() if expected.get(key) != got.get(key)]
    check(f"{path.name}: {len(expected)} directions", expected and not done.returncode and not wrong,
          "\n".join([f"{done.stderr}{len(wrong)} differ", *sorted(wrong)[:8]]))
finish()
