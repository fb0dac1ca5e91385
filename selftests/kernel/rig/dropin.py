# SPDX-License-Identifier: GPL-2.0
"""Running one piece of a test under each of the two trackers that stock rules can have."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from typing import NoReturn, TypeVar

from . import tap

T = TypeVar("T")
CONNTRACK, DROPIN = "conntrack", "cuckooflow"
# Other tests leave these loaded, and the drop-in would not take over.
OBSTACLES = ("ip_vs_rr", "ip_vs_wrr", "ip_vs_sh", "ip_vs_mh", "ip_vs", "nft_synproxy", "nf_synproxy_core",
             "xt_helper", "nf_conntrack_bridge")


def flowctl(*words: str) -> str:
    return subprocess.run(["flowctl", *words], capture_output=True, text=True).stdout


def in_force() -> str:
    return str(json.loads(flowctl("dropin", "status", "--json"))["tracker"] or CONNTRACK)


def choose(tracker: str) -> None:
    """The other tracker goes only once the namespaces with its rules have."""
    def chosen() -> bool:
        flowctl("dropin", "on" if tracker == DROPIN else "off")
        return in_force() == tracker

    for module in OBSTACLES:
        if os.path.exists(f"/sys/module/{module}"):
            subprocess.run(["rmmod", module], capture_output=True)
    tap.must(tap.wait_for(chosen))


def under(tracker: str, function: Callable[[], T]) -> T:
    """It runs in a child, so that its namespaces end with it."""
    choose(tracker)
    sys.stdout.flush()
    with tempfile.TemporaryFile() as file:
        if not (child := os.fork()):
            try:
                pickle.dump(function(), file)
                file.flush()
            except BaseException:
                traceback.print_exc()
            os._exit(0)
        os.waitpid(child, 0)
        file.seek(0)
        result: T = pickle.load(file)
    tap.must(in_force() == tracker)
    return result


def run_cases_under(*trackers: str) -> NoReturn:
    """With conntrack among them, it vouches for what the cases expect."""
    def run_all() -> list[bool]:
        tap.try_cases()
        return tap.results

    for tracker in trackers:
        tap.prefix = f"{tracker}: " * (len(trackers) > 1)
        tap.results[:] = under(tracker, run_all)
    tap.finish()
