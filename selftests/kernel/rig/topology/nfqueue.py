# SPDX-License-Identifier: GPL-2.0
"""A listener that accepts every packet of an NFQUEUE."""

import socket
import struct

from .loop import Loop
from .netlink import NLMSG_ERROR, attribute, find_attribute, message, request
from .node import Node
from .wire import SO_RCVBUFFORCE

NETLINK_NETFILTER, NFQNL_MSG_VERDICT, NFQNL_MSG_CONFIG = 12, 0x301, 0x302
NFQA_PACKET_HDR, NFQA_VERDICT_HDR = 1, 2
NFQA_CFG_CMD, NFQA_CFG_PARAMS, NFQA_CFG_MASK, NFQA_CFG_FLAGS = 1, 2, 4, 5
NFQNL_CFG_CMD_BIND, NFQNL_COPY_PACKET, NFQA_CFG_F_GSO, NF_ACCEPT = 1, 2, 4, 1


def listen(node: Node, loop: Loop, queue: int, gso: bool) -> socket.socket:
    """Without @gso, the kernel segments each packet and finishes its checksum first."""
    header = struct.pack(">2xH", queue)
    sock = node.open(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER)
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
    request(sock, NFQNL_MSG_CONFIG, header +
            attribute(NFQA_CFG_CMD, struct.pack("B3x", NFQNL_CFG_CMD_BIND)) +
            attribute(NFQA_CFG_PARAMS, struct.pack(">IB", 64, NFQNL_COPY_PACKET)) +
            attribute(NFQA_CFG_MASK, NFQA_CFG_F_GSO.to_bytes(4)) +
            attribute(NFQA_CFG_FLAGS, (NFQA_CFG_F_GSO * gso).to_bytes(4)))

    def accept() -> None:
        queued = sock.recv(8192)
        # A change of hooks empties the queue, and a late verdict then gets an error.
        if struct.unpack_from("4xH", queued)[0] == NLMSG_ERROR:
            return
        packet_id = find_attribute(queued, NFQA_PACKET_HDR)[:4]
        sock.send(message(NFQNL_MSG_VERDICT,
                          header + attribute(NFQA_VERDICT_HDR, NF_ACCEPT.to_bytes(4) + packet_id)))

    loop.watch(sock, accept)
    return sock
