# SPDX-License-Identifier: GPL-2.0
"""Configures a WireGuard device with one peer, so that the tests need no `wg`."""

import socket
import struct

from .netlink import attribute, find_attribute, nested, request, sockaddr
from .node import Node

NETLINK_GENERIC, GENL_ID_CTRL, CTRL_CMD_GETFAMILY = 16, 16, 3
CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME = 1, 2
WG_CMD_SET_DEVICE = 1
DEVICE_IFNAME, DEVICE_PRIVATE_KEY, DEVICE_LISTEN_PORT, DEVICE_PEERS = 2, 3, 6, 8
PEER_PUBLIC_KEY, PEER_ENDPOINT, PEER_ALLOWEDIPS = 1, 4, 9
ALLOWEDIP_FAMILY, ALLOWEDIP_IPADDR, ALLOWEDIP_CIDR_MASK = 1, 2, 3
PORT = 51820
# The two private and public keys of RFC 7748, section 6.1
KEYS = (("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a",
         "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"),
        ("5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb",
         "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f"))


def configure(node: Node, dev: str, end: int, remote: str) -> None:
    """@end is 0 at one end and 1 at the other. The peer may use any address."""
    everything = [nested(0, attribute(ALLOWEDIP_FAMILY, struct.pack("H", family)),
                         attribute(ALLOWEDIP_IPADDR, bytes(size)),
                         attribute(ALLOWEDIP_CIDR_MASK, b"\0"))
                  for family, size in ((socket.AF_INET, 4), (socket.AF_INET6, 16))]
    peer = nested(0, attribute(PEER_PUBLIC_KEY, bytes.fromhex(KEYS[1 - end][1])),
                  attribute(PEER_ENDPOINT, sockaddr(remote, PORT)),
                  nested(PEER_ALLOWEDIPS, *everything))
    with node.open(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC) as sock:
        reply = request(sock, GENL_ID_CTRL, struct.pack("BB2x", CTRL_CMD_GETFAMILY, 1) +
                        attribute(CTRL_ATTR_FAMILY_NAME, b"wireguard\0"), flags=0)
        family, = struct.unpack("H", find_attribute(reply, CTRL_ATTR_FAMILY_ID))
        request(sock, family, struct.pack("BB2x", WG_CMD_SET_DEVICE, 1) +
                attribute(DEVICE_IFNAME, dev.encode() + b"\0") +
                attribute(DEVICE_PRIVATE_KEY, bytes.fromhex(KEYS[end][0])) +
                attribute(DEVICE_LISTEN_PORT, struct.pack("H", PORT)) + nested(DEVICE_PEERS, peer))
