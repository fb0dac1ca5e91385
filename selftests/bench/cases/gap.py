# SPDX-License-Identifier: GPL-2.0
"""How long `service upgrade` keeps a box closed, with a million flows and the state in memory."""

import json
import statistics
import subprocess
import time
from pathlib import Path

from lib import ROOT, Cuckooflow, enter_guest, report, sh, touch_memory

MILLION = 1_000_000
GATE = Path("/sys/module/cuckooflow_gate")


def closed_for() -> float:
    seen = []
    with subprocess.Popen(["sh", "/tmp/service", "upgrade"], stdout=subprocess.DEVNULL) as upgrade:
        while upgrade.poll() is None:
            seen.append((time.perf_counter(), GATE.exists()))
            time.sleep(0.01)
    assert upgrade.returncode == 0
    # From the last look before it closed to the first after it opened
    shut = [i for i, (_, closed) in enumerate(seen) if closed]
    seen.append((time.perf_counter(), False))
    return seen[shut[-1] + 1][0] - seen[shut[0] - 1][0]


def main() -> None:
    enter_guest()
    touch_memory(1800)
    prefix = Path(sh("command -v flowctl").strip()).parents[1]
    script = (ROOT / "tools/packaging/service").read_text()
    Path("/tmp/service").write_text(script.replace("@PREFIX@", str(prefix)))
    ours = Cuckooflow(flows=1 << 20)
    ours.send(MILLION, flows=MILLION)
    ours.sh("flowctl save /tmp/flows && flowctl stop")
    sh("flowctl config timeout-udp-one-way 1d && flowctl start && flowctl restore /tmp/flows")
    sh("ip link add wan0 type dummy && flowctl apply -", "rule in wan0 drop")
    gaps = [closed_for() for _ in range(3)]
    assert json.loads(sh("flowctl stats --json"))["flows"] == MILLION
    report("An upgrade with 1M flows keeps the box closed for", statistics.median(gaps), " s",
           at_most=3)


main()
