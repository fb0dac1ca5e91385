#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""One ruleset on conntrack and on the drop-in, packet by packet.

The rulesets are the real programs', and $RULESETS random ones. Each gets $STORIES stories, drawn
from $SEED. Arguments choose names.
"""

import os
import sys
from collections import Counter

from rig.dropin import CONNTRACK, DROPIN, under
from rig.replay import Recorder, Step, replay
from rig.rulesets import RandomRules, real, real_names
from rig.tap import check, finish, note
from rig.traffic import PORTS, WORLD, Site, Traffic

SEED, STORIES, RULESETS = (int(os.environ.get(name, usual)) for name, usual in (
    ("SEED", 1), ("STORIES", 40), ("RULESETS", 12)))

rulesets = [real(name, "lan0", "wan0") for name in real_names()] + \
    [RandomRules(f"{SEED}.{n}", "lan0", "wan0", PORTS, True).rules(f"random-{n}") for n in range(RULESETS)]
rulesets = [rules for rules in rulesets if not sys.argv[1:] or rules.name in sys.argv]


def record() -> list[tuple[list[Step], Counter[str]]]:
    sites, records = {dev: Site(nets) for dev, nets in WORLD.items()}, []
    for rules in rulesets:
        recorder = Recorder(rules, f"{SEED}{rules.name}")
        Traffic(recorder, sites).run(STORIES)
        records.append((recorder.steps, recorder.tally))
    return records


if not real_names():
    check("the real rulesets # SKIP no shared rulesets", True)
records = under(CONNTRACK, record)
differences = under(DROPIN, lambda: [replay(rules, f"{SEED}{rules.name}", steps)
                                     for rules, (steps, _) in zip(rulesets, records)])
for rules, faults in zip(rulesets, differences):
    check(f"{rules.name}: the two trackers do the same", not faults,
          f"SEED={SEED}: {len(faults)} differences", *faults[:4], *[rules.text] * bool(sys.argv[1:]))
total: Counter[str] = sum((tally for _, tally in records), Counter())
note(dict(total))
check("some packets passed, some did not, and real connections carried data",
      all(total[what] for what in ("delivered", "dropped", "transfers")))
finish()
