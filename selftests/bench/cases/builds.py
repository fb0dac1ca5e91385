# SPDX-License-Identifier: GPL-2.0
"""Two builds of the module as a firewall, in turns in one guest.

    make bench CASES=builds BEFORE=PATH [AFTER=PATH]

Each is a cuckooflow.ko for the uml guest. AFTER is this tree's by default.
"""

import os
import shlex
import sys

from lib import ROOT, ROUNDS, compare, sh
from router import FIREWALL, MILLION, Router, enter_router_guest, is_wanted, rest


def costs(module: str, flows: int) -> tuple[float, float]:
    sh(f"rmmod cuckooflow && insmod {shlex.quote(module)} && flowctl stop")
    router = Router(FIREWALL, flows)
    router.fill(0, 1)
    router.check_full()
    rest(flows)
    cost = min(router.known() for _ in range(3))
    router.space.delete()
    return cost, router.opening[0]


def main() -> None:
    if "BEFORE" not in os.environ:
        print("Skipped: BEFORE names no module to compare with")
        sys.exit()
    modules = os.environ.get("AFTER", str(ROOT / "build/module/uml/cuckooflow.ko")), os.environ["BEFORE"]
    enter_router_guest(1024)
    for flows, name in (1000, "1,000"), (MILLION, "1M"):
        title = f"Firewall, IPv4, {name} flows"
        if not is_wanted(title):
            continue
        after, before = zip(*([costs(module, flows) for module in modules] for _ in range(ROUNDS)))
        for column, work in enumerate(["known flow", "new flow"][:1 + (flows == MILLION)]):
            compare(f"{title}, {work}", [each[column] for each in after], "before",
                    [each[column] for each in before], at_most=1.03)


main()
