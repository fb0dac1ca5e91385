# SPDX-License-Identifier: GPL-2.0
"""The core in userspace: load, false positives, threads, and DPDK beside it."""

import statistics

from lib import ROUNDS, SHARED, columns, compare, report

CAPTURES = ("mawi_sample.pcap", "pcpp_tls2.pcap", "ndpi_gnutella.pcap", "nfstream_alexa-app.pcapng",
            "zeek_echo-connections.pcap.gz")

(lowest,), (highest,) = columns("core", "load")
report("The filter's lowest load as it grows", lowest, "%")
report("Its highest", highest, "%")
report("Key comparisons a hit, 8M flows", columns("core", "comparisons")[0][0], at_most=1.001)


def false_positives(adaptive: int, selector: int) -> list[float]:
    """Under a new secret in each round. One stranger that no selector can shed adds 1,000."""
    return [columns("core", "strangers", adaptive, selector)[0][0] for _ in range(ROUNDS)]


plain = false_positives(0, 0)
for adaptive, selector, least in (3, 5, 10), (5, 3, 10), (4, 2, 100):
    compare(f"False positives, split {16 - adaptive - selector}/{adaptive}/{selector}",
            false_positives(adaptive, selector), "a plain 16-bit filter", plain, "", at_least=least)

one, two, apart, large = columns("core", "scaling", ROUNDS)
compare("Known flow on two threads, 1M flows", two, "one thread", one, at_least=1.8)
compare("The same, each thread with a table of its own", apart, "one thread", one)
compare("Known flow, 8M flows, huge pages", large, "1M flows", one, at_most=1.5)

for flows in 1_000, 1_000_000:
    ours, theirs = columns("dpdk", flows, ROUNDS)
    compare(f"Lookup, {flows:,} flows", ours, "rte_hash", theirs, at_least=1)

for name in CAPTURES:
    if not (SHARED / "captures" / name).exists():
        print(f"Recent-flow cache, {name}: skipped, since the capture is absent")
        continue
    without, with_it, hits = columns("core", "recent", ROUNDS, SHARED / "captures" / name)
    compare(f"Recent-flow cache, {name} ({statistics.median(hits):.0%} hit it)", with_it,
            "without", without)
