#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""cuckooflow beside conntrack, on $STORIES stories drawn from $SEED.

Each twins/NAME.nft says in nftables what NAME.policy says, here or among the manual's examples.
Arguments choose names. The routers may differ only as Documentation/conntrack.md lists.
"""

import os
import re
import sys
from pathlib import Path
from random import Random

from rig.packet import TCP, UDP, Packet
from rig.router import FAMILIES
from rig.tap import GUEST, STOCK, check, finish, note
from rig.traffic import BANNED, WORLD, Site, Traffic
from rig.twins import Twins

HERE = Path(__file__).resolve().parent
MANUAL = HERE.parents[1] / "Documentation"
SEED, STORIES = int(os.environ.get("SEED", 1)), int(os.environ.get("STORIES", 60))


def make_twins(ruleset: Path, allowed: set[str], sabotage: str = "") -> Twins:
    """@sabotage goes before the policy, and has no counterpart in the ruleset."""
    policy = ruleset.with_suffix(".policy")
    if not policy.exists():
        policy = MANUAL / "examples" / policy.name
    text = (ruleset.parent / "common.inc").read_text() + ruleset.read_text()
    if GUEST not in STOCK:
        # The kernels that are built here cannot count connections, and no story nears the limits.
        text = re.sub(".* ct count .*", "", text)
    return Twins(sabotage + policy.read_text(), text, allowed, Random(f"{SEED}{ruleset.stem}"))


def compare(ruleset: Path, allowed: set[str]) -> None:
    twins = make_twins(ruleset, allowed)
    Traffic(twins, sites).run(STORIES)
    note(", ".join(f"{count} {what}" for what, count in sorted(twins.tally.items())))
    check(f"{ruleset.stem}: the twins differ only as the manual says", not twins.faults,
          f"SEED={SEED}: {len(twins.faults)} differences", *twins.faults[:8])
    check(f"{ruleset.stem}: some packets passed, some did not, and some came in fragments",
          all(twins.tally[what] for what in ("delivered", "dropped", "fragmented")))
    transfers.append(twins.tally["transfers"])


def catch_sabotage(allowed: set[str]) -> None:
    """conntrack drops these packets as invalid, banned or not, so only the oracle can object."""
    twins = make_twins(HERE / "twins/firewall.nft", allowed, "".join(
        f"rule {match} pass\n" for match in (
            "proto tcp tcp-flags rst,fin,syn+ack", "icmp-type destination-unreachable")))
    for f in FAMILIES:
        banned, inside = (f.far(BANNED), 4000), (f.dmz(2), 80)
        strays = [(Packet(TCP, banned, inside, flags=flags), "stray")
                  for flags in ("R", "FA", "SA")]
        for packet, kind in *strays, (Packet(UDP, inside, banned).error(banned[0]), "stray-error"):
            twins.faults.clear()
            passed = twins.carry("wan0", packet, kind)
            check(f"{f}: a `pass` rule before the ban is caught by {packet.flags or 'an error'}",
                  passed and twins.faults)


sites = {dev: Site(nets) for dev, nets in WORLD.items()}
listed = re.findall(r"^\| `([a-z-]+)` \|.+\|.+\|$", (MANUAL / "conntrack.md").read_text(), re.M)
transfers: list[int] = []
for path in sorted(HERE.glob("twins/*.nft")):
    if not sys.argv[1:] or path.stem in sys.argv:
        compare(path, set(listed))
catch_sabotage(set(listed))
check("real connections carried data", sum(transfers))
finish()
