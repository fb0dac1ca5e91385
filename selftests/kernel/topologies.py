#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""cuckooflow beside conntrack, on boxes that are built from parts.

    topologies.py [PART[@SIDE][:VARIANT]... | pairs [PART...] [K/N]] [FEATURE...] [ipv4|ipv6] [twin|dropin]

Parts make one box, lower ones first, and $SEED chooses what they leave open. `pairs` makes a box
for every pair, or for those with one of the parts, or for the Kth of N shares. With neither, a
fixed sample runs. `twin` runs only conntrack's side, to try a new part. `dropin` gives the same
stock rules to conntrack and the drop-in: the twin's, one real ruleset and one random one for each box.
rig/topology/box.py has the drawing.
"""

import os
import re
import sys
import traceback
from collections.abc import Sequence
from random import Random

from rig.dropin import CONNTRACK, DROPIN, under
from rig.router import FAMILIES, Family
from rig.rulesets import RandomRules, Rules, real, real_names
from rig.tap import GUEST, Missing, check, finish, note, story
from rig.topology.box import Box
from rig.topology.catalog import PARTS, all_pairs, choices, place
from rig.topology.conflicts import Placement
from rig.topology.features import FEATURES, Port
from rig.topology.modules import tidy_guest
from rig.topology.transcript import Run, differences, record, record_stock, surprises

SEED = int(os.environ.get("SEED", 1))
SHOWN = int(os.environ.get("SHOWN", 6))
KEYWORDS = *FEATURES, "ipv4", "ipv6", "pairs", "twin", "dropin"
# Each part at least once, and all placed, so that the seed does not change it
SAMPLE = (
    "bond@lan:balance-xor bridge-nf@lan vlan@wan tc@wan:mirror sockets@lan",
    "vlan-bridge-nf@lan macvlan@wan ifb@wan:ingress container@lan mroute@lan",
    "bridge@lan ipsec@wan:outside suppress@wan sockets@lan",
    "vlan-bridge@lan xfrm@wan:over4 nfqueue-gso@lan:around",
    "wireguard@lan:over6 vxlan@wan:over4 vrf@lan:whole sockets@lan",
    "gre@wan:over4 ecmp@wan fwmark@wan nfqueue@lan:between",
    "vti@wan:over4 throw@lan",
)


def chosen_boxes(words: list[str]) -> list[Placement]:
    parts = [word for word in words if choices(word)]
    if "pairs" not in words:
        sample = SAMPLE[::3] if "dropin" in words else SAMPLE
        return [place(box, SEED) for box in ([parts] if parts else map(str.split, sample))]
    share, shares = next((map(int, word.split("/")) for word in words if is_share(word)), (1, 1))
    pairs = [pair for pair in all_pairs() if not parts or {*pair} & {*parts}][share - 1::shares]
    note(f"{len(pairs)} of {len(all_pairs())} pairs of {len(PARTS)} parts, SEED={SEED}")
    return [place(pair, SEED) for pair in pairs]


def is_share(word: str) -> bool:
    return bool(re.fullmatch(r"[1-9]\d*/[1-9]\d*", word))


def report(name: str, found: Sequence[str], words: str) -> None:
    story.clear()
    more = [f"and {len(found) - SHOWN} more, which SHOWN={len(found)} shows"] * (len(found) > SHOWN)
    check(name, not found, *found[:SHOWN], *more,
          f"again: selftests/vm --kernel {GUEST} selftests/kernel/topologies.py {words}")


def chosen_traffic(words: list[str]) -> tuple[list[str], Sequence[Family]]:
    return [name for name in FEATURES if name in words] or [*FEATURES], \
        [f for f in FAMILIES if f.name.lower() in words] or FAMILIES


def compare(placement: Placement, words: list[str]) -> int:
    """Returns how many packets took the fast path."""
    box = " ".join(map(str, placement))
    features, families = chosen_traffic(words)
    try:
        twin = record(placement, features, families, cuckooflow=False)
        ours = twin if "twin" in words else record(placement, features, families, cuckooflow=True)
    except Missing as reason:
        check(f"{box} # SKIP {reason}", True)
        return 0
    except (AssertionError, OSError):
        report(f"{box}: runs to its end", [traceback.format_exc()], box)
        return 0
    for case, seen in twin.transcript.items():
        if wrong := surprises(seen, twin.expected[case]):
            report(f"{box}: {case}: conntrack does as expected", wrong, f"{box} {case}")
        else:
            report(f"{box}: {case}", differences(ours.transcript[case], seen), f"{box} {case}")
    return ours.fast


def run_stock(placement: Placement, words: list[str]) -> Run | Exception:
    seed = f"{SEED} {' '.join(map(str, placement))}"

    def others(box: Box) -> list[Rules]:
        drawn = RandomRules(seed, box.lan.dev, box.wan.dev, [port.value for port in Port][1:], False)
        return [real(name, box.lan.dev, box.wan.dev) for name in Random(seed).sample(real_names(), bool(real_names()))] + \
            [drawn.rules("random")]

    try:
        return record_stock(placement, *chosen_traffic(words), others)
    except (Missing, AssertionError, OSError) as error:
        return error


def compare_stock(boxes: list[Placement], words: list[str]) -> None:
    def run_all() -> list[Run | Exception]:
        with tidy_guest():
            return [run_stock(placement, words) for placement in boxes]

    for placement, twin, ours in zip(boxes, under(CONNTRACK, run_all), under(DROPIN, run_all)):
        box = " ".join(map(str, placement))
        if isinstance(twin, Missing):
            check(f"{box} # SKIP {twin}", True)
        elif isinstance(twin, Exception) or isinstance(ours, Exception):
            report(f"{box}: runs to its end", [f"conntrack: {twin}"[:500], f"drop-in: {ours}"[:500]], f"dropin {box}")
        else:
            for case, seen in twin.transcript.items():
                report(f"{box}: {case}", differences(ours.transcript[case], seen), f"dropin {box}")


def main(words: list[str]) -> None:
    for word in words:
        if not (choices(word) or is_share(word) or word in KEYWORDS):
            sys.exit(f"{word}: no such part, place or feature\nparts: {' '.join(PARTS)}\n"
                     f"features: {' '.join(FEATURES)}")
    try:
        boxes = chosen_boxes(words)
    except ValueError as reason:
        sys.exit(str(reason))
    if "dropin" in words:
        compare_stock(boxes, words)
        finish()
    with tidy_guest():
        fast = sum(compare(placement, words) for placement in boxes)
    if not words:
        check("the sample has every part", {part.name for box in boxes for part in box} == {*PARTS})
        check("some packets took the fast path", fast)
    finish()


main(sys.argv[1:])
