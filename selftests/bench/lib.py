# SPDX-License-Identifier: GPL-2.0
"""What benchmark cases share: a guest, a namespace for each contender, and rows of results."""

import ctypes
import itertools
import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
ROUNDS = int(os.environ.get("ROUNDS", "5"))
SYN, ACK = 0x02, 0x10
seed = itertools.count(1).__next__  # another at each call


def guest_command(memory: int, case: list[str]) -> list[str]:
    return [str(ROOT / "selftests/vm"), "--kernel", "uml", "--memory", str(memory), "env", f"ROUNDS={ROUNDS}",
            f"PYTHONPATH={Path(__file__).parent}", "/usr/bin/python3", "-B", *case]


def enter_guest(memory: int = 2048) -> None:
    """Run this case again in a fresh user-mode Linux, unless it is there already."""
    if "CUCKOOFLOW_GUEST" not in os.environ:
        sys.stdout.flush()
        command = guest_command(memory, sys.argv)
        os.execv(command[0], command)
    sh("modprobe -a cuckooflow cuckooflow_bench dummy && flowctl stop")


def touch_memory(megabytes: int) -> None:
    """The host gives the guest each page at its first use, which no contender should pay for."""
    sh(f"mkdir /tmp/all && mount -t tmpfs -o size=100% all /tmp/all && "
       f"dd if=/dev/zero of=/tmp/all/zeros bs=1M count={megabytes} status=none && umount /tmp/all")


def fresh_run(*args: object) -> None:
    """Run this case again with arguments, and so in a guest of its own.

    User-mode Linux runs out of host mappings when large tables come and go in one boot.
    """
    subprocess.run([sys.executable, "-B", sys.argv[0], *map(str, args)], check=True)


def sh(command: str, stdin: str | None = None) -> str:
    return subprocess.run(command, shell=True, check=True, text=True, input=stdin,
                          stdout=subprocess.PIPE).stdout


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def kernel_memory() -> int:
    fields = dict(re.findall(r"(\w+): +(\d+)", Path("/proc/meminfo").read_text()))
    return 1024 * sum(int(fields[name]) for name in ("SUnreclaim", "VmallocUsed", "Percpu"))


@dataclass
class Outcome:
    ns: float  # a packet, in the median batch
    mean_ns: float  # for work whose cost changes as it goes
    accepted: int
    marked: int
    tail_ns: int


def run_module(module: str, file: str, **parameters: int) -> list[int]:
    for path in Path(f"/sys/module/cuckooflow_{module}/parameters").iterdir():
        path.write_text(str(int(parameters.pop(path.name, 0))))
    assert not parameters, parameters
    return [int(word) for word in Path(f"/proc/cuckooflow_{module}/{file}").read_text().split()]


def random_read_ns(size: int, reads: int = 1_000_000) -> float:
    return run_module("bench", "reads", read_bytes=size, packets=reads)[0] / reads


def set_keys(keys: bytes) -> None:
    """Tuples for send(flows=0): each is struct.pack("!IIHHB3x", src, dst, sport, dport, proto)."""
    Path("/proc/cuckooflow_bench/keys").write_bytes(keys)


class Namespace:
    """One contender, alone in the hooks of a network namespace."""

    def __init__(self, name: str) -> None:
        self.name = name
        sh(f"ip netns add {name} && ip -n {name} link add bench0 type dummy")

    @contextmanager
    def entered(self) -> Iterator[None]:
        setns = ctypes.CDLL(None).setns
        with open("/proc/self/ns/net") as home, open(f"/run/netns/{self.name}") as away:
            assert setns(away.fileno(), 0) == 0
            try:
                yield
            finally:
                setns(home.fileno(), 0)

    def sh(self, command: str, stdin: str | None = None) -> str:
        with self.entered():
            return sh(command, stdin)

    def send(self, packets: int, **how: int) -> Outcome:
        """`how` holds parameters of module/bench.c."""
        with self.entered():
            ns, total, accepted, marked, tail = run_module("bench", "hooks", packets=packets, **how)
        return Outcome(ns / packets, total / packets, accepted, marked, tail)

    def delete(self) -> None:
        sh(f"ip netns delete {self.name}")


class Cuckooflow(Namespace):
    def __init__(self, name: str = "ours", flows: int = 65536, start: bool = True) -> None:
        super().__init__(name)
        self.sh("flowctl config timeout-udp 1d timeout-udp-one-way 1d timeout-tcp-one-way 1d "
                f"flows {flows} max-flows {flows}" + " && flowctl start" * start)
        self.room = flows

    def reset(self, flows: int) -> None:
        """Like conntrack, it keeps a table of the right size, and so the host's pages for it."""
        self.sh("flowctl flow flush >/dev/null" if flows == self.room else
                f"flowctl stop && flowctl config flows {flows} max-flows {flows} && flowctl start")
        self.room = flows

    def stats(self) -> Any:
        return json.loads(self.sh("flowctl stats --json"))

    def count(self) -> int:
        return int(self.stats()["flows"])


class Conntrack(Namespace):
    """With accounting, two buckets a flow, no checksums or events, and no rule in the way."""

    SYSCTL = "/proc/sys/net/netfilter/nf_conntrack_"

    def __init__(self, name: str = "conntrack", flows: int = 65536) -> None:
        super().__init__(name)
        self.sh("nft -f -", "table inet on { chain input { type filter hook input priority 0; "
                "ct state new accept; }; }")
        day = 86400
        self.sysctl(acct=1, checksum=0, events=0, udp_timeout=day, udp_timeout_stream=day,
                    tcp_be_liberal=1, tcp_timeout_unacknowledged=day, tcp_timeout_max_retrans=day)
        self.reset(flows)

    def sysctl(self, **values: int) -> None:
        with self.entered():
            for name, value in values.items():
                Path(self.SYSCTL + name).write_text(str(value))

    def reset(self, flows: int) -> None:
        self.sh("conntrack -F 2>/dev/null")
        self.set_limit(flows)
        Path(self.SYSCTL + "buckets").write_text(str(2 * flows))

    def set_limit(self, flows: int) -> None:
        Path(self.SYSCTL + "max").write_text(str(flows))

    def count(self) -> int:
        with self.entered():
            return int(Path(self.SYSCTL + "count").read_text())


def alternate(*contenders: Callable[[], float], rounds: int = ROUNDS) -> list[list[float]]:
    """Each contender's cost in each round. They take turns, so noise falls on all alike."""
    results = [[measure() for measure in contenders] for _ in range(rounds)]
    return [list(column) for column in zip(*results)]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.5g}" if 1 < value < 1.01 else f"{value:.3g}"


def _row(work: str, detail: str, value: float, at_least: float | None, at_most: float | None,
         unit: str) -> None:
    verdict = ""
    if at_least is not None:
        verdict = f"  [{'met' if value >= at_least else 'MISSED'}: at least {at_least:,.8g}{unit}]"
    if at_most is not None:
        verdict = f"  [{'met' if value <= at_most else 'MISSED'}: at most {at_most:g}{unit}]"
    print(f"{work}: {detail}{verdict}", flush=True)


def report(work: str, value: float, unit: str = "", at_least: float | None = None,
           at_most: float | None = None) -> None:
    """A figure that needs no peer."""
    _row(work, f"{_figure(value)}{unit}", value, at_least, at_most, unit)


def compare(work: str, ours: list[float], peer: str, theirs: list[float], unit: str = " ns",
            at_least: float | None = None, at_most: float | None = None,
            ours_at_most: float | None = None) -> None:
    """Costs by round. `at_least` is for theirs over ours; `at_most` for ours over theirs."""
    if ours_at_most:
        report(work, statistics.median(ours), unit, at_most=ours_at_most)
    ratios = [a / b if at_most else b / a for a, b in zip(ours, theirs)]
    ratio = statistics.median(ratios)
    _row(work, f"{_figure(statistics.median(ours))}{unit}; {peer} "
         f"{_figure(statistics.median(theirs))}{unit}; {'costs ' if at_most else ''}"
         f"{_figure(ratio)}x ({_figure(min(ratios))}-{_figure(max(ratios))})",
         ratio, at_least, at_most, "x")


def columns(program: str, *args: object) -> list[list[float]]:
    """The numbers that a program of this directory prints, by column."""
    lines = sh(" ".join(map(str, [ROOT / "build/bench" / program, *args]))).splitlines()
    return [list(column) for column in zip(*(map(float, line.split()) for line in lines))]
