# SPDX-License-Identifier: GPL-2.0
"""A pair in one guest: the CPU time that a flow's copy takes, a full copy, and the packet path."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from lib import Conntrack, Cuckooflow, Namespace, alternate, compare, enter_guest, fresh_run
from lib import seconds, seed, sh

MILLION = 1_000_000
FLOWS = 50_000
BURST = 1000  # conntrackd loses longer ones

# Like us, it writes straight into the table, and uses TCP. Unlike us, it encrypts nothing.
CONNTRACKD = """
Sync {{
    Mode NOTRACK {{
        DisableInternalCache on
        DisableExternalCache on
    }}
    TCP {{
        IPv4_address 172.16.0.{here}
        IPv4_Destination_Address 172.16.0.{peer}
        Port 3780
        Interface sync0
        SndSocketBuffer 16000000
        RcvSocketBuffer 16000000
        Checksum on
    }}
}}
General {{
    LockFile /tmp/conntrackd{here}.lock
    UNIX {{
        Path /tmp/conntrackd{here}.socket
    }}
    NetlinkBufferSize 64000000
    NetlinkBufferSizeMaxGrowth 64000000
    Filter From Kernelspace {{
        Protocol Accept {{
            UDP
        }}
    }}
}}
"""


def wait_for(condition: Callable[[], object], pause: float = 0.02) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def join(one: Namespace, two: Namespace) -> None:
    sh(f"ip -n {one.name} link add sync0 type veth peer name sync0 netns {two.name}")
    for n, box in enumerate((one, two), 1):
        box.sh(f"echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6 && "
               f"ip address add 172.16.0.{n}/24 dev sync0 && ip link set sync0 up")


@contextmanager
def daemons(pair: tuple[Namespace, Namespace], command: str) -> Iterator[None]:
    started = []
    for n in 2, 1:
        with pair[n - 1].entered(), open(f"/tmp/daemon{n}.log", "w") as log:
            started.append(subprocess.Popen(command.format(here=n, peer=3 - n).split(),
                                            stdout=log, stderr=log))
    try:
        yield
    finally:
        for process in started:
            process.terminate()
            process.wait()


@contextmanager
def syncing(pair: tuple[Namespace, Namespace]) -> Iterator[None]:
    with daemons(pair, "flowctl sync --listen 172.16.0.{here} --peer 172.16.0.{peer} --key /tmp/key"):
        # To ask for its status would take CPU time from the copy.
        wait_for(lambda: "got a full copy" in Path("/tmp/daemon2.log").read_text())
        yield


def our_pair(flows: int) -> tuple[Cuckooflow, Cuckooflow]:
    pair = Cuckooflow("one", 2 * flows), Cuckooflow("two", 2 * flows)
    join(*pair)
    return pair


def others_cpu_ns() -> int:
    """Of both daemons and the kernel's workers: all but this process and what it has waited for."""
    busy = sum(int(word) for i, word in enumerate(Path("/proc/stat").read_text().split()[1:9])
               if i not in (3, 4))
    return int((busy / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])) * 1e9)


def flow_ns(active: Namespace, standby: Cuckooflow | Conntrack) -> float:
    # conntrackd loses what comes before its first message has got through.
    idle = standby.count()
    wait_for(lambda: active.send(1, flows=1, first=FLOWS + seed()) and standby.count() > idle + 2, 0.2)
    before = others_cpu_ns()
    for first in range(0, FLOWS, BURST):
        active.send(BURST, flows=BURST, first=first)
        time.sleep(0.02)
    # An unanswered flow is looked at again for a while.
    time.sleep(7)
    spent, synced = others_cpu_ns() - before, standby.count()
    logs = [Path(f"/tmp/daemon{n}.log").read_text()[-1000:] for n in (1, 2)]
    assert synced >= (FLOWS if isinstance(standby, Cuckooflow) else FLOWS // 2), (synced, logs)
    if synced < FLOWS:
        print(f"conntrackd lost {FLOWS - synced} of {FLOWS} flows, which count as synced")
    return spent / FLOWS


def our_flow_ns(pair: tuple[Cuckooflow, Cuckooflow]) -> float:
    for box in pair:
        box.reset(box.room)
    with syncing(pair):
        return flow_ns(*pair)


def their_flow_ns(pair: tuple[Conntrack, Conntrack]) -> float:
    for box in pair:
        box.reset(2 * FLOWS)
    with daemons(pair, "conntrackd -C /tmp/conntrackd{here}.conf"):
        wait_for(lambda: pair[0].sh("ss -Ht state established").count("\n") == 2, 0.5)
        return flow_ns(*pair)


def cpu() -> None:
    ours = our_pair(FLOWS)
    theirs = Conntrack("three"), Conntrack("four")
    join(*theirs)
    for n, box in enumerate(theirs, 1):
        box.sysctl(events=1)
        Path(f"/tmp/conntrackd{n}.conf").write_text(CONNTRACKD.format(here=n, peer=3 - n))
    a, b = alternate(partial(our_flow_ns, ours), partial(their_flow_ns, theirs), rounds=3)
    compare("CPU time to sync a new flow, on both boxes", a, "conntrackd", b, at_least=3)


def million() -> None:
    pair = active, standby = our_pair(MILLION * 9 // 16)
    active.send(MILLION, flows=MILLION)

    def copy() -> float:
        standby.sh("flowctl stop && flowctl start")
        start = time.perf_counter()
        with syncing(pair):
            spent = time.perf_counter() - start
        assert standby.count() >= MILLION
        return spent

    def save_and_restore() -> float:
        standby.sh("flowctl stop && flowctl start")
        return (seconds(partial(active.sh, "flowctl save /tmp/flows")) +
                seconds(partial(standby.sh, "flowctl restore /tmp/flows")))

    def known() -> float:
        return active.send(300_000, flows=MILLION, shuffle=seed()).ns

    def known_while_syncing() -> float:
        with syncing(pair):
            return known()

    a, b = alternate(copy, save_and_restore, rounds=3)
    compare("A full copy of 1M flows", a, "save and restore", b, " s", at_most=2)
    a, b = alternate(known_while_syncing, known)
    compare("A known flow among 1M, with sync running", a, "without", b, at_most=1.05)


def main() -> None:
    parts = {"cpu": cpu, "million": million}
    if len(sys.argv) == 1:
        for name in parts:
            fresh_run(name)
        return
    enter_guest()
    sh("umask 077; echo the two boxes of a benchmark share this key >/tmp/key")
    parts[sys.argv[1]]()


main()
