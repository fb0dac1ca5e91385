# SPDX-License-Identifier: GPL-2.0
"""One nftables NAT ruleset on the drop-in and on conntrack, with and without a flowtable."""

import sys
from dataclasses import replace
from functools import partial

from apart import Apart, serve
from lib import ROUNDS, alternate, compare
from router import CONNTRACK_NAT, FLOWTABLE, MILLION, Router, enter_router_guest, is_wanted, rest

RULESETS = {"NAT": CONNTRACK_NAT, "NAT with a flowtable": FLOWTABLE}
# The ruleset, the flows, whether IPv6, and the targets for a known flow and a new one
SCENES = [("NAT", 1000, False, 1.15, None), ("NAT", MILLION, False, 2.5, 1.2),
          ("NAT with a flowtable", 1000, False, 1, None), ("NAT with a flowtable", MILLION, False, 3, None),
          ("NAT", 1000, True, None, None), ("NAT", MILLION, True, None, None)]


def megabytes(ruleset: str, flows: int) -> int:
    return 256 + ((RULESETS[ruleset].flow_bytes + 12) * flows >> 20)


def measure(index: int, title: str) -> None:
    ruleset, flows, _, known, new = SCENES[index]
    guests = [Apart(megabytes(ruleset, flows) + 512, index, tracker) for tracker in ("dropin", "conntrack")]
    for step in range(ROUNDS):
        for guest in guests:
            guest.ask("fill", step, ROUNDS)
    for guest in guests:
        guest.ask("warm_up")
    rest(flows)
    ours, theirs = alternate(*(partial(guest.ask, "known") for guest in guests))
    compare(f"{title}, known flow", ours, "conntrack", theirs, at_least=known)
    if flows == MILLION:
        compare(f"{title}, new flow", guests[0].ask("opening"), "conntrack", guests[1].ask("opening"), at_least=new)
    for guest in guests:
        guest.close()


if sys.argv[1:]:
    ruleset, flows, ipv6, _, _ = SCENES[int(sys.argv[1])]
    kind = replace(RULESETS[ruleset], dropin=sys.argv[2] == "dropin")
    enter_router_guest(megabytes(ruleset, flows), kind.dropin)
    serve(Router(kind, flows, ipv6))
for number, (ruleset, flows, ipv6, _, _) in enumerate(SCENES):
    if is_wanted(name := f"Drop-in, {ruleset}, IPv{6 if ipv6 else 4}, {'1M' if flows == MILLION else '1,000'} flows"):
        measure(number, name)
