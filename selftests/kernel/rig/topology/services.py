# SPDX-License-Identifier: GPL-2.0
"""Parts that run on the box: a program on an NFQUEUE, a container, and sockets of its own."""

from . import nfqueue as queue
from .box import Box, Side, nets
from .node import Node

# The hooks and priorities of each variant. `between` lies between the first and the last hook of
# both trackers, and `around` before and after each translation.
QUEUE_POINTS = {
    "between": (("forward", 10), ("input", 10), ("output", 10)),
    "around": (("prerouting", -150), ("prerouting", 10), ("postrouting", 10), ("postrouting", 150)),
}
# The kernel will not queue a packet whose unconfirmed conntrack entry another packet holds too.
# So the queue spares flooded packets, and the box's own answers to a first packet.
SPARED = ("meta pkttype { broadcast, multicast } accept; iif lo accept; "
          "iif 0 meta l4proto { icmp, icmpv6 } accept; iif 0 tcp flags rst accept")


def add_queue(box: Box, variant: str, gso: bool) -> None:
    number = int(gso)
    # A listener may wait for its user, and a tracker must not forget the packet meanwhile.
    box.queue_delay = 1.2
    box.deferred.append(lambda: box.sockets.append(queue.listen(box.node, box.loop, number, gso)))
    box.chains += [f"chain queue{number}_{n} {{ "
                   f"type filter hook {hook} priority {priority + number}; "
                   f"{SPARED}; queue num {number}; }}"
                   for n, (hook, priority) in enumerate(QUEUE_POINTS[variant])]


def nfqueue(box: Box, side: Side, variant: str) -> None:
    add_queue(box, variant, gso=False)


def nfqueue_gso(box: Box, side: Side, variant: str) -> None:
    add_queue(box, variant, gso=True)


def container(box: Box, side: Side, variant: str) -> None:
    """Host 2 of the dmz network, which rules treat as a part of the LAN."""
    node = box.nodes["container"] = Node("container")
    box.add_veth("veth0", node, "eth0", side.mtu)
    node.add_addresses("eth0", nets("dmz"), 2)
    node.add_default_routes("eth0", nets("dmz"), 1)
    side.beside.append("veth0")


def sockets(box: Box, side: Side, variant: str) -> None:
    """Needs no setup: the traffic of a box with this part also begins and ends on the box."""
