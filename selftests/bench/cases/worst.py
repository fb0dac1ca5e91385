# SPDX-License-Identifier: GPL-2.0
"""What chosen keys cost, and how long a packet can be kept waiting."""

import statistics

from lib import ROUNDS, columns, report


def medians(figure: str) -> list[float]:
    rounds = [[column[0] for column in columns("worst", figure)] for _ in range(ROUNDS)]
    return [statistics.median(values) for values in zip(*rounds)]


known, colliding, adapting, adaptations = medians("collisions")
report("A known flow, for scale", known, " ns")
report("New flows that all collide", colliding, " ns")
report("Strangers that keep the filter adapting", adapting, " ns")
report("Their adaptations in a second of 1M packets", adaptations)

for work, pause in zip(("with the other core merely busy", "while 1M flows get another split",
                        "during policy swaps"), medians("pauses")):
    report(f"Longest pause of a packet {work}", pause / 1000, " us")
