# SPDX-License-Identifier: GPL-2.0
"""As much of netlink and the kernel's structures as the parts need."""

import os
import socket
import struct

from ..packet import binary

NLM_F_REQUEST, NLM_F_ACK, NLMSG_ERROR, NLA_F_NESTED = 1, 4, 2, 0x8000
# A netlink header, and the four bytes that both generic netlink and nfnetlink put after it
HEADERS = 20


def sockaddr(address: str, port: int = 0) -> bytes:
    if ":" in address:
        return struct.pack("H2s4x16s4x", socket.AF_INET6, port.to_bytes(2), binary(address))
    return struct.pack("H2s4s8x", socket.AF_INET, port.to_bytes(2), binary(address))


def attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def nested(kind: int, *members: bytes) -> bytes:
    return attribute(kind | NLA_F_NESTED, b"".join(members))


def find_attribute(reply: bytes, wanted: int) -> bytes:
    offset = HEADERS
    while True:
        size, kind = struct.unpack_from("HH", reply, offset)
        if kind == wanted:
            return reply[offset + 4:offset + size]
        offset += size + -size % 4


def message(kind: int, body: bytes, flags: int = 0) -> bytes:
    return struct.pack("IHH8x", 16 + len(body), kind, NLM_F_REQUEST | flags) + body


def request(sock: socket.socket, kind: int, body: bytes, flags: int = NLM_F_ACK) -> bytes:
    """The kernel has answered by the time that send() returns."""
    sock.send(message(kind, body, flags))
    reply = sock.recv(8192)
    reply_kind, error = struct.unpack_from("4xH10xi", reply)
    if reply_kind == NLMSG_ERROR and error:
        raise OSError(-error, os.strerror(-error))
    return reply
