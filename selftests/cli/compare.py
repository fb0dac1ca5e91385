#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""flowctl compare and flowctl size, on a capture made here and on the shared ones."""

import csv
import json
import struct

from tap import SHARED, TMP, check, finish, flowctl, skip


def udp(host, port=53, reply=False, six=False):
    size = 16 if six else 4
    ends = [((10 << 24) + host).to_bytes(size, "big"), (192 << 24 | 1).to_bytes(size, "big")]
    ports = [4000, port]
    if reply:
        ends.reverse()
        ports.reverse()
    head = struct.pack("!IHBB", 6 << 28, 8, 17, 64) if six else \
        struct.pack("!BBHIBBH", 0x45, 0, 28, 0, 64, 17, 0)
    return head + b"".join(ends) + struct.pack("!4H", *ports, 8, 0)


def capture(name, packets):
    records = (struct.pack("<4I", 10**9 + time, 0, len(ip), len(ip)) + ip for time, ip in packets)
    head = struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    (TMP / name).write_bytes(head + b"".join(records))
    return name


def objects(*args, **options):
    done = flowctl(*args, "--json", **options)
    assert done.returncode == 0, done
    return [json.loads(line) for line in done.stdout.splitlines()]


def compare(*args, **options):
    return {row["scheme"]: row for row in objects("compare", "--rounds", 1, *args, **options)}


def untimed(rows):
    return [{**row, "ns_per_packet": None} for row in rows.values()]


def lost(path, flows, max_flows, advice):
    split = [f"--{part}-bits={advice[part + '_bits']}" for part in ("fixed", "adaptive", "selector")]
    stats = objects("replay", path, "--stats", "--flows", flows, "--max-flows", max_flows, *split)
    return stats[0]["evictions"] + stats[0]["untracked"]


# 3,000 IPv4 and 100 IPv6 flows of two packets; ten minutes later, 500 of them again.
WAVES = capture("waves.pcap", [(0, udp(n, reply=back)) for back in (0, 1) for n in range(3000)] +
                [(1, udp(n, reply=back, six=True)) for back in (0, 1) for n in range(100)] +
                [(600, udp(n)) for n in range(500)])

rows = compare(WAVES)
ours = rows["cuckooflow"]
check("every paper has its rows", len(rows) == 32 and len({r["paper"] for r in rows.values()}) == 5)
check("directions join, and idle flows end",
      (ours["packets"], ours["flows"], ours["peak_flows"]) == (6700, 3600, 3100), ours)
check("the oracle reads once for each packet of a known flow, and takes no time",
      round(rows["oracle"]["reads_per_packet"] * 6700) == 3100 and
      rows["oracle"]["ns_per_packet"] is None, rows["oracle"])
check("a filter's reads are the oracle's and its false positives",
      all(round(row["reads_per_packet"] * 6700) == 3100 + row["false_positives"]
          for row in rows.values() if row["paper"] in ("adaptive-cuckoo-filters", "ours")), rows)
check("only predictive placement loses flows",
      [name for name, row in rows.items() if row["flows_lost"]] == ["pred2", "pred3", "pred4"], rows)
check("cuckoo schemes with equal cells get equal memory",
      len({rows[name]["memory"] for name in ("cuckoo-16", "swap-16", "cucotrack-8-3-5")}) == 1)
check("--timeout keeps the flows", compare(WAVES, "--timeout=1h", "--schemes=head")["head"]["flows"] == 3100)
check("--packets stops early", compare(WAVES, "--packets=70", "--schemes=head")["head"]["packets"] == 70)
check("standard input reads like the file",
      untimed(compare("-", "--schemes=ours", stdin=(TMP / WAVES).read_bytes())) == untimed(rows)[-2:])
check("too little room loses flows",
      all(row["flows_lost"] for row in compare(WAVES, "--load=150", "--schemes=ours,swap-8").values()))

made = ["--synthetic", "--flows=500", "--strangers=50", "--skew=0.8", "--burst=2", "--ipv6"]
rows = compare(*made, "--seed=7")
check("a seed repeats a run", untimed(rows) == untimed(compare(*made, "--seed=7")))
check("another seed does not", untimed(rows) != untimed(compare(*made, "--seed=8")))
check("strangers get no entry", 200 < rows["cuckooflow"]["flows"] < 300, rows["cuckooflow"])
table = list(csv.DictReader(flowctl("compare", *made, "--seed=7", "--csv").stdout.splitlines()))
check("--csv has the figures of --json",
      [{**line, "ns_per_packet": None} for line in table] ==
      [{key: value if value is None else str(value) for key, value in row.items()}
       for row in untimed(rows)], table)
plain = flowctl("compare", *made, "--schemes=cucotrack-7-1-1,traffic-localities").stdout.splitlines()
check("people get aligned rows, for any split or a whole paper",
      len(plain) == 8 and len(set(map(len, plain[2:]))) == 1 and "cucotrack-7-1-1" in plain[3], plain)

rows = compare("--synthetic", "--flows=60k", "--packets=180k", "--schemes=cuckooflow,pred4,oracle")
slots = rows["oracle"]["memory"] / 64
check("at 95% load the core reads less than Pred 4, and loses nothing",
      60000 / slots >= 0.95 and not rows["cuckooflow"]["flows_lost"] and
      rows["cuckooflow"]["reads_per_packet"] < rows["pred4"]["reads_per_packet"], rows)

advice = objects("size", WAVES)[0]
check("size finds the larger family's peak, and the strangers",
      advice["peak_flows"] == 3000 and abs(advice["stranger_share"] - 3600 / 6700) < 1e-6, advice)
check("its advice loses no flow, even with no growth",
      lost(WAVES, advice["flows"], advice["flows"], advice) == 0 and
      advice["flows"] < 1.5 * 3000 and advice["max_flows"] >= 2 * advice["flows"], advice)
check("less than the peak would", lost(WAVES, 2900, 2900, advice) > 0)
used = objects("replay", WAVES, "--stats", "--flows", advice["flows"],
               "--max-flows", advice["max_flows"])[0]["memory"]
check("its memory is the module's", abs(advice["memory"] / used - 1) < 0.01, (advice, used))
check("longer timeouts raise the peak", objects(
    "size", capture("slow.pcap", [(n, udp(n)) for n in range(300)]), "--timeout-udp-one-way=1h"
)[0]["peak_flows"] == 300 > 5 * objects("size", "slow.pcap")[0]["peak_flows"])

(TMP / "policy").write_text("rule dport 9 drop\n")
SCAN = capture("scan.pcap", [(0, udp(n, port)) for n in range(50) for port in (53, 9, 9, 9)])
check("a policy's refusals count as strangers",
      objects("size", SCAN, "--policy", "policy")[0]["refused_share"] == 0.75)
check("a short capture gets a warning", "longer capture" in flowctl("size", SCAN).stderr)

calm, churned, besieged = (objects("size", "--flows=1M", *more)[0] for more in (
    [], ["--churn=100k"], ["--strangers=90", "--flow-packets=1000"]))
check("churn raises the limit alone",
      churned["flows"] == calm["flows"] and churned["max_flows"] >= 12e6 > calm["max_flows"], churned)
check("strangers that come back call for adaptive bits",
      besieged["fixed_bits"] < calm["fixed_bits"] and
      besieged["false_positives_per_packet"] < besieged["first_false_positive"] / 100, besieged)
check("people get the command", f"flows={calm['flows']} max_flows={calm['max_flows']}\n" in
      flowctl("size", "--flows=1M").stdout)

for name in ("mawi_sample.pcap", "ndpi_sites.pcapng", "zeek_echo-connections.pcap.gz"):
    path = SHARED / "captures" / name
    if not path.exists():
        skip(name, "no shared captures")
        continue
    advice = objects("size", path)[0]
    check(f"{name}, replayed with size's advice, loses no flow",
          lost(path, advice["flows"], advice["max_flows"], advice) == 0, advice)
    rows = compare(path, "--schemes=ours,pred4")
    check(f"on {name} the core loses no flow, and reads less than Pred 4",
          not rows["cuckooflow"]["flows_lost"] and
          rows["cuckooflow"]["reads_per_packet"] < rows["pred4"]["reads_per_packet"], rows)

capture("empty.pcap", [])
for status, cause, line in [
    (2, "is missing", "compare"),
    (2, "'pred5' is no scheme", "compare --synthetic --schemes pred4,pred5"),
    (2, "is no scheme", "compare --synthetic --schemes cucotrack-8-8-1"),
    (2, "is no scheme", "compare --synthetic --schemes cuckooflow-8-3-3"),
    (2, "--skew must", "compare --synthetic --skew nan"),
    (2, "--hash must", "compare --synthetic --hash md5"),
    (2, "--packets must", "compare --synthetic --flows 10 --packets 9"),
    (2, "--flows must", "compare --synthetic --flows 33M"),
    (2, "--timeout must", "compare waves.pcap --timeout 0"),
    (2, "unexpected", "compare --synthetic waves.pcap"),
    (2, "unexpected", "compare waves.pcap --flows 5"),
    (2, "do not go together", "compare waves.pcap --csv --json"),
    (1, "needs room for", "compare --synthetic --flows 400k --packets 400k --load 1"),
    (1, "absent.pcap", "compare absent.pcap"),
    (1, "policy", "compare policy"),
    (1, "no packet", "compare empty.pcap"),
    (2, "is missing", "size"),
    (2, "--flows must", "size --flows 0"),
    (2, "unexpected", "size waves.pcap --flows 5"),
    (2, "works out --max-flows", "size waves.pcap --max-flows 5"),
    (1, "no flow", "size empty.pcap"),
]:
    done = flowctl(*line.split())
    check(f"refuses {line}", done.returncode == status and cause in done.stderr and not done.stdout, done)

finish()
