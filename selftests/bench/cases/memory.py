# SPDX-License-Identifier: GPL-2.0
"""The kernel's memory for each flow as a burst makes the table grow, and for an idle namespace."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

from lib import Namespace, compare, enter_guest, fresh_run, kernel_memory, report, sh
from router import CONNTRACK, CONNTRACK_NAT, FIREWALL, MILLION, NAT, Kind, Router, enter_router_guest

FIRST, LAST, STEP = 400_000, 4 * MILLION - 16, 1.07
NAMESPACES = 50
RULES = CONNTRACK_NAT.nft.replace("iif ", "iifname ").replace("oif ", "oifname ")


def filled(router: Router, first: int, end: int) -> float:
    """Bytes a flow. The harness checks that every packet of the burst has left as it should."""
    before = kernel_memory()
    router.send("open", first=first, flows=end - first)
    time.sleep(1.5)  # for the background work to grow the table ahead
    router.grown += kernel_memory() - before
    return (router.started + router.grown) / end


def ready(kind: Kind, flows: int) -> Router:
    router = Router(replace(kind, defaults=True), flows)
    router.send("open", flows=1)  # the harness takes its own memory now
    return router


def growth(kind: Kind, peer: Kind, target: int) -> None:
    enter_router_guest(1400)
    ours, count = ready(kind, LAST), FIRST
    sizes = [filled(ours, 1, count)]
    while count < LAST:
        first, count = count, min(int(count * STEP), LAST)
        sizes.append(filled(ours, first, count))
    ours.check_full()
    theirs = filled(ready(peer, FIRST), 1, FIRST)
    compare(f"{kind.name}, the most for a flow from 400,000 to 4M", [max(sizes)], peer.name, [theirs], " B",
            ours_at_most=target)
    report(f"{kind.name}, the least", min(sizes), " B")


def idle(what: str, command: str, text: str, dropin: bool = False) -> None:
    enter_guest()
    if dropin:
        sh("flowctl dropin on && modprobe -a nft_ct nft_masq nft_chain_nat")
    spaces = [Namespace(f"idle{n}") for n in range(NAMESPACES)]
    before = kernel_memory()
    for space in spaces:
        space.sh(command, text)
    time.sleep(2)
    report(f"A namespace with {what} and no traffic, on one CPU",
           (kernel_memory() - before) / NAMESPACES / 1024, " kB", at_most=256 + 8)


PARTS: dict[str, Callable[[], None]] = {
    "firewall": lambda: growth(FIREWALL, CONNTRACK, 130), "nat": lambda: growth(NAT, CONNTRACK_NAT, 190),
    "idle": lambda: idle("the least flows, NAT", "flowctl config flows 1 && flowctl apply - 2>&1 && flowctl start", NAT.policy),
    "dropin": lambda: idle("stock NAT rules on the drop-in", "nft -f -", f"table inet t {{\n{RULES}}}\n", dropin=True)}
if len(sys.argv) > 1:
    PARTS[sys.argv[1]]()
else:
    for part in PARTS:
        fresh_run(part)
