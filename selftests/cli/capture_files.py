#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""`replay` finds the same packets under every link layer and in every container."""

import gzip
import json
from ipaddress import ip_address
from struct import pack

from tap import TMP, check, finish, flowctl

ETHERNET, RAW, USB = 1, 101, 189
SECONDS = 1700000000
UDP = pack(">4H", 1000, 53, 108, 0) + bytes(100)
IPV4 = pack(">BxH4xBB2x", 0x45, 128, 64, 17) + bytes([192, 0, 2, 1, 192, 0, 2, 2]) + UDP
IPV6 = pack(">B3xHBB", 0x60, 108, 17, 64) + ip_address("2001:db8::1").packed + \
    ip_address("2001:db8::2").packed + UDP
MACS = "020000000001 020000000002"
WIFI = f"0000 {MACS} 020000000003 0000"

# TYPE stands for the EtherType, PPP for PPP's protocol number.
LINKS = {
    "Ethernet": (ETHERNET, f"{MACS} TYPE"),
    "VLAN": (ETHERNET, f"{MACS} 8100 0005 TYPE"),
    "QinQ": (ETHERNET, f"{MACS} 88a8 0005 9100 0006 8100 0007 TYPE"),
    "a provider backbone": (ETHERNET, f"{MACS} 88e7 00000001 {MACS} TYPE"),
    "MPLS": (ETHERNET, f"{MACS} 8847 00010040 00020140"),
    "a pseudowire": (ETHERNET, f"{MACS} 8847 00020140 00000000 {MACS} TYPE"),
    "PPPoE": (ETHERNET, f"{MACS} 8100 0005 8864 110000010096 00PPP"),
    "LLC and SNAP": (ETHERNET, f"{MACS} 009c aaaa03 000000 TYPE"),
    "Linux cooked": (113, "0000 0001 0006 0200000000010000 TYPE"),
    "Linux cooked v2": (276, "TYPE 0000 00000002 0001 00 06 0200000000010000"),
    "raw IP": (RAW, ""),
    "raw IP as 12": (12, ""),
    "raw IP as 14": (14, ""),
    "BSD null": (0, "FAMILY 000000"),
    "BSD loop": (108, "000000 FAMILY"),
    "PPP": (9, "ff03 00PPP"),
    "compressed PPP": (9, "PPP"),
    "serial PPP": (50, "ff03 00PPP"),
    "bare PPPoE": (51, "110000010096 00PPP"),
    "Cisco HDLC": (104, "0f00 TYPE"),
    "NFLOG": (239, "02000000 0500 0a00 00000000 9800 0900"),
    "big-endian NFLOG": (239, "02000000 0005 000a 00000000 0098 0009"),
    "pflog": (117, "3d" + "00" * 63),
    "802.11": (105, f"0801 {WIFI} aaaa03 000000 TYPE"),
    "radiotap": (127, f"00000800 00000000 8801 {WIFI} 0000 aaaa03 000000 TYPE"),
}


def frames(header):
    return [bytes.fromhex(header.replace("TYPE", kind).replace("PPP", ppp).replace("FAMILY", af)) + ip
            for ip, kind, ppp, af in [(IPV4, "0800", "21", "02"), (IPV6, "86dd", "57", "1e")]]


def pcap(link, packets, order="<", magic=0xa1b2c3d4, snap=65535, time=(SECONDS, 0)):
    return pack(order + "IHH8xII", magic, 2, 4, snap, link) + b"".join(
        pack(order + "4I", *time, len(packet[:snap]), len(packet)) + packet[:snap]
        for packet in packets)


def block(kind, body, order):
    body += bytes(-len(body) % 4)
    length = pack(order + "I", len(body) + 12)
    return pack(order + "I", kind) + length + body + length


def section(interfaces, packets, order="<"):
    """Interfaces are (link type, snap length), and packets (interface, frame)."""
    data = block(0x0a0d0d0a, pack(order + "IHHq", 0x1a2b3c4d, 1, 0, -1), order)
    for link, snap in interfaces:
        data += block(1, pack(order + "H2xI", link, snap), order)
    for index, frame in packets:
        kept = frame[:interfaces[index][1] or None]
        head = pack(order + "5I", index, *divmod(SECONDS * 10**6, 2**32), len(kept), len(frame))
        data += block(6, head + kept, order)
    return data


def replay(data, piped=False):
    (TMP / "capture").write_bytes(data)
    done = flowctl("replay", "-" if piped else "capture", "--json", stdin=data if piped else b"")
    done.flows = [json.loads(line) for line in done.stdout.splitlines()]
    return done


def expect(name, data, ipv4=1, ipv6=1, warning=None, piped=False):
    done = replay(data, piped)
    got = sorted((f["src"], f["sport"], f["packets"], f["bytes"]) for f in done.flows)
    wanted = [(src, 1000, n, n * len(ip))
              for src, n, ip in [("192.0.2.1", ipv4, IPV4), ("2001:db8::1", ipv6, IPV6)] if n]
    said = warning in done.stderr if warning else "warning" not in done.stderr
    check(name, done.returncode == 0 and got == wanted and said, done)


def refused(name, data, cause):
    done = replay(data)
    check(f"refuses {name}", done.returncode == 1 and cause in done.stderr, done)


for name, (link, header) in LINKS.items():
    expect(name, pcap(link, frames(header)))
expect("the IPv4 link type", pcap(228, [IPV4]), 1, 0)
expect("the IPv6 link type", pcap(229, [IPV6]), 0, 1)
expect("ARP is no flow", pcap(ETHERNET, frames(f"{MACS} 0806")), 0, 0)
expect("encrypted 802.11 is no flow", pcap(105, frames(f"0841 {WIFI} aaaa03 000000 TYPE")), 0, 0)

FRAMES = frames(f"{MACS} TYPE")
PCAP = pcap(ETHERNET, FRAMES)
MIXED = section([(ETHERNET, 64), (RAW, 0), (RAW, 9000)], [(0, FRAMES[0]), (1, IPV6), (2, IPV4)])

expect("a short snap length", pcap(ETHERNET, FRAMES, snap=62))
expect("link padding", pcap(ETHERNET, [frame + bytes(9) for frame in FRAMES]))
expect("no packets", pcap(ETHERNET, []), 0, 0)
expect("every link type in one pcapng file",
       section([(link, 0) for link, _ in LINKS.values()],
               [(i, frame) for i, (_, header) in enumerate(LINKS.values())
                for frame in frames(header)]), len(LINKS), len(LINKS),
       warning="count twice")  # both cooked types have the same packets
expect("snap lengths that differ", MIXED, 2, 1)
expect("sections in both byte orders, and empty ones",
       section([], []) + MIXED + section([], []) + section([(RAW, 0)], [(0, IPV6)], ">"), 2, 2)
expect("a simple packet block under a snap length",
       section([(RAW, 60)], []) + block(3, pack("<I", len(IPV4)) + IPV4[:60], "<"), 1, 0)
for name, data in {"pcap": PCAP, "pcapng": section([(RAW, 0)], [(0, IPV4), (0, IPV6)])}.items():
    expect(f"gzipped {name}", gzip.compress(data))
    expect(f"{name} from a pipe", data, piped=True)
    expect(f"gzipped {name} from a pipe", gzip.compress(data), piped=True)
    expect(f"{name} cut in a packet", data[:-9], 1, 0, "cut short after packet 1")
    expect(f"{name} cut in a header", data + data[:5], 1, 1, "cut short after packet 2")
    expect(f"gzipped {name} cut", gzip.compress(data, 0)[:-30], 1, 0, "cut short after packet 1")
    expect(f"gzipped {name} without its end", gzip.compress(data)[:-8], 1, 1, "cut short")

for name, data, first in [
    ("microseconds", pcap(RAW, [IPV4], time=(SECONDS, 250000)), SECONDS + 0.25),
    ("big-endian nanoseconds", pcap(RAW, [IPV4], ">", 0xa1b23c4d, time=(SECONDS, 250000000)),
     SECONDS + 0.25),
    ("a time after 2038", pcap(RAW, [IPV4], time=(2**31 + 5, 0)), 2**31 + 5),
]:
    done = replay(data)
    check(name, [flow["first"] for flow in done.flows] == [first], done)

expect("an unknown link type beside a known one",
       section([(USB, 0), (RAW, 0)], [(0, IPV6), (1, IPV4)]), 1, 0, "left out 1 of 2 packets")
refused("an unknown link type", pcap(USB, [IPV4]), "link type 189 (USB")
refused("only unknown link types", section([(USB, 0)], [(0, IPV4)]), "link type 189 (USB")
refused("an empty file", b"", "empty")
refused("text", b"192.0.2.0/24\n" * 9, "not a pcap or pcapng")
refused("a damaged record", PCAP + b"\xff" * 99, "damaged after packet 2")
refused("a damaged block", MIXED + b"\xff" * 99, f"damaged at byte {len(MIXED)}")
refused("an undescribed interface", MIXED + block(6, pack("<I16x", 3), "<"), "not described")
refused("a wrong gzip checksum", gzip.compress(PCAP)[:-8] + bytes(8), "gzip data is damaged")
finish()
