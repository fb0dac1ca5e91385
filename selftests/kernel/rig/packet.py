# SPDX-License-Identifier: GPL-2.0
"""IP packets, to bytes and back. It shares no code with the parser that it tests."""

from __future__ import annotations

from socket import AF_INET, AF_INET6, inet_ntop, inet_pton
from struct import pack, unpack_from

ICMP, TCP, UDP, FRAGMENT, ICMPV6, EXPERIMENT = 1, 6, 17, 44, 58, 253
TCP_FLAGS = "FSRPAU"
# The type and code of each message, in IPv4 and in IPv6
MESSAGES = {"request": ((8, 0), (128, 0)), "reply": ((0, 0), (129, 0)),
            "unreachable": ((3, 3), (1, 4)), "too-big": ((3, 4), (2, 0)),
            "expired": ((11, 0), (3, 0))}
ERRORS = ((3, 11, 12), (1, 2, 3, 4))

End = tuple[str, int]


def binary(address: str) -> bytes:
    return inet_pton(AF_INET6 if ":" in address else AF_INET, address)


def checksum(data: bytes) -> bytes:
    """0xffff, never 0, for data that holds its own right checksum."""
    return pack(">H", 0xffff - int.from_bytes(data + bytes(len(data) & 1)) % 0xffff)


def ip_header(src: str, dst: str, proto: int, size: int, ttl: int = 64, ident: int = 0,
              fragment: int = 0) -> bytes:
    ends = binary(src) + binary(dst)
    if ":" in src:
        return pack(">IHBB", 6 << 28, size, proto, ttl) + ends
    start = pack(">BBHHHBB", 0x45, 0, 20 + size, ident, fragment, ttl, proto)
    return start + checksum(start + ends) + ends


class Packet:
    """An echo's identifier is the asking side's port."""

    dev = ""                        # what it left the router by
    link = b""                      # that frame's header
    sizes: tuple[int, ...] = ()     # of the fragments that it left in
    raw = b""                       # what it was read from
    padding = 0                     # how many bytes followed it there
    sound = True                    # its checksums are right
    quote: Packet | None = None     # of an ICMP error

    def __init__(self, proto: int, src: End, dst: End, data: bytes = b"", *, flags: str = "",
                 seq: int = 0, ack: int = 0, icmp: tuple[int, int] = (0, 0), ttl: int = 64,
                 mtu: int = 0, options: bytes = b"", summed: bool = True, df: bool = False) -> None:
        self.ipv6 = ":" in src[0]
        self.proto = ICMPV6 if proto == ICMP and self.ipv6 else proto
        self.src, self.dst, self.data, self.ttl, self.df = src, dst, data, ttl, df
        self.flags, self.seq, self.ack, self.options = flags, seq % 2**32, ack % 2**32, options
        self.icmp, self.mtu, self.summed = icmp, mtu, summed

    def says(self, message: str) -> bool:
        return self.proto in (ICMP, ICMPV6) and self.icmp == MESSAGES[message][self.ipv6]

    def pseudo_header(self, size: int) -> bytes:
        if self.proto == ICMP:
            return b""
        return binary(self.src[0]) + binary(self.dst[0]) + pack(">HH", self.proto, size)

    def transport(self) -> bytes:
        ports = pack(">HH", self.src[1], self.dst[1])
        if self.proto == TCP:
            bits = sum(1 << TCP_FLAGS.index(flag) for flag in self.flags)
            before = ports + pack(">IIBBH", self.seq, self.ack, 20 + len(self.options) << 2, bits,
                                  0xffff)
            after = bytes(2) + self.options + self.data
        elif self.proto == UDP:
            before, after = ports + pack(">H", 8 + len(self.data)), self.data
        elif self.proto in (ICMP, ICMPV6):
            before = bytes(self.icmp)
            after = pack(">HH", self.src[1] or self.dst[1], self.mtu) + self.data
        else:
            return self.data
        total = checksum(self.pseudo_header(len(before) + 2 + len(after)) + before + after)
        return before + (total if self.summed else bytes(2)) + after

    def __bytes__(self) -> bytes:
        body = self.transport()
        return self.raw or ip_header(self.src[0], self.dst[0], self.proto, len(body), self.ttl,
                                     fragment=self.df << 14) + body

    def fragments(self, ident: int, *sizes: int) -> list[bytes]:
        """With so many bytes of payload each; the last size repeats."""
        body, offset, src, dst = self.transport(), 0, self.src[0], self.dst[0]
        pieces: list[bytes] = []
        while part := body[offset:offset + sizes[min(len(pieces), len(sizes) - 1)]]:
            more = offset + len(part) < len(body)
            if self.ipv6:
                header = ip_header(src, dst, FRAGMENT, 8 + len(part), self.ttl) + \
                    pack(">BxHI", self.proto, offset | more, ident)
            else:
                header = ip_header(src, dst, self.proto, len(part), self.ttl, ident,
                                   more << 13 | offset >> 3)
            pieces.append(header + part)
            offset += len(part)
        return pieces

    def error(self, sender: str, message: str = "unreachable", mtu: int = 0) -> Packet:
        """What @sender would tell this packet's source about it."""
        error = Packet(ICMP, (sender, 0), (self.src[0], 0), bytes(self)[:520], mtu=mtu,
                       icmp=MESSAGES[message][self.ipv6])
        error.quote = self
        return error

    def __repr__(self) -> str:
        words = [self.dev, {TCP: "tcp", UDP: "udp"}.get(self.proto, f"proto {self.proto}"),
                 "%s.%d" % self.src, ">", "%s.%d" % self.dst, f"size {len(self.data)}"]
        if self.proto == TCP:
            words.append(f"[{self.flags}] seq {self.seq} ack {self.ack}")
        if self.proto in (ICMP, ICMPV6):
            words.append("type %d code %d" % self.icmp)
        words += [f"ttl {self.ttl}", f"in {self.sizes}" * bool(self.sizes),
                  f"quoting ({self.quote})" * bool(self.quote), "BAD CHECKSUM" * (not self.sound)]
        return " ".join(filter(None, words))


def parse(raw: bytes) -> Packet:
    """A fragment, and a packet that ends within its ports, has the protocol FRAGMENT."""
    ipv6 = raw[0] >> 4 == 6
    if ipv6:
        size, proto, ttl = unpack_from(">HBB", raw, 4)
        src, dst = inet_ntop(AF_INET6, raw[8:24]), inet_ntop(AF_INET6, raw[24:40])
        start, size, bits = 40, 40 + size, 0
    else:
        size, _, bits, ttl, proto = unpack_from(">HHHBB", raw, 2)
        src, dst = inet_ntop(AF_INET, raw[12:16]), inet_ntop(AF_INET, raw[16:20])
        start = (raw[0] & 15) * 4
    body = raw[start:size]
    if bits & 0x3fff or proto in (TCP, UDP, ICMP, ICMPV6) and len(body) < 8:
        proto = FRAGMENT
    packet = Packet(proto, (src, 0), (dst, 0), body, ttl=ttl, df=bool(bits & 0x4000))
    packet.raw, packet.padding = raw[:size], len(raw) - size
    if proto in (TCP, UDP, ICMP, ICMPV6):
        parse_transport(packet, body)
        if packet.summed and len(raw) >= size:
            packet.sound &= checksum(packet.pseudo_header(len(body)) + body) == b"\xff\xff"
    packet.sound &= ipv6 or checksum(raw[:start]) == b"\xff\xff"
    return packet


def parse_transport(packet: Packet, body: bytes) -> None:
    sport, dport, third, fourth = unpack_from(">HHHH", body)
    packet.data = body[8:]
    if packet.proto == TCP and len(body) >= 20:
        packet.seq, packet.ack, offset, bits = unpack_from(">IIBB", body, 4)
        packet.flags = "".join(flag for n, flag in enumerate(TCP_FLAGS) if bits >> n & 1)
        packet.options, packet.data = body[20:offset >> 4 << 2], body[offset >> 4 << 2:]
    elif packet.proto == UDP:
        packet.summed = bool(fourth)
    elif packet.proto != TCP:
        packet.icmp, packet.mtu = (body[0], body[1]), fourth
        sport, dport = third * packet.says("request"), third * packet.says("reply")
        if body[0] in ERRORS[packet.ipv6] and len(packet.data) >= (40 if packet.ipv6 else 20):
            packet.quote = parse(packet.data)
    packet.src, packet.dst = (packet.src[0], sport), (packet.dst[0], dport)


class Reassembly:
    def __init__(self) -> None:
        self.parts: dict[bytes, dict[int, tuple[bytes, bool, int]]] = {}

    def add(self, piece: Packet) -> Packet | None:
        """The whole packet, if this was its last missing fragment."""
        raw = piece.raw
        if piece.ipv6:
            proto, bits = unpack_from(">BxH", raw, 40)
            name, offset, more, part = raw[8:40] + raw[44:48], bits & ~7, bits & 1, raw[48:]
        else:
            proto, bits = raw[9], unpack_from(">H", raw, 6)[0]
            name, offset, more, part = raw[12:20] + raw[4:6], bits % 8192 * 8, bits & 8192, raw[20:]
        parts = self.parts.setdefault(name, {})
        parts[offset] = part, bool(more), len(raw)
        body, sizes, more = b"", [], True
        while more:
            if len(body) not in parts:
                return None
            part, more, size = parts[len(body)]
            body += part
            sizes.append(size)
        del self.parts[name]
        whole = parse(ip_header(piece.src[0], piece.dst[0], proto, len(body), piece.ttl) + body)
        whole.sizes = tuple(sizes)
        return whole
