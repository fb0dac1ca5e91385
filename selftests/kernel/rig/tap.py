# SPDX-License-Identifier: GPL-2.0
"""Cases, checks and their TAP. A test's arguments name the cases to run."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn, TypeVar

GUEST = os.environ.get("CUCKOOFLOW_GUEST")
STOCK = "6.1", "6.12", "rt"
PATIENCE = 60

T = TypeVar("T")
cases: list[Callable[[], None]] = []
results: list[bool] = []
# What comes before each check's name
prefix = ""
# What happened last, which a failure shows
story: deque[tuple[object, ...]] = deque(maxlen=12)


class Missing(Exception):
    """This kernel lacks what the case needs."""


def note(*words: object) -> None:
    print("#", " ".join(map(str, words)).strip().replace("\n", "\n# "), flush=True)


def check(name: str, passed: object, *details: object) -> None:
    results.append(bool(passed))
    print(f"{'ok' if passed else 'not ok'} {len(results)} - {prefix}{name}", flush=True)
    if not passed:
        for line in [*story, *((detail,) for detail in details)]:
            note(*line)
        story.clear()


def check_eq(name: str, got: object, wanted: object) -> None:
    check(name, got == wanted, f"got:    {got}"[:2000], f"wanted: {wanted}"[:2000])


def must(value: T | None) -> T:
    """For a step of the setup. Its failure ends the case."""
    if not value:
        raise AssertionError(f"a step of the setup gave {value}")
    return value


def wait_for(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def case(function: Callable[[], None]) -> Callable[[], None]:
    cases.append(function)
    return function


def finish() -> NoReturn:
    print(f"1..{len(results)}")
    sys.exit(not all(results))


def skip_all(reason: str) -> NoReturn:
    check(f"{os.path.basename(sys.argv[0])} # SKIP {reason}", True)
    finish()


def try_cases() -> None:
    for function in cases:
        if sys.argv[1:] and function.__name__ not in sys.argv:
            continue
        story.clear()
        try:
            function()
        except Missing as reason:
            check(f"{function.__name__} # SKIP {reason}", True)
        except Exception:
            import traceback
            check(f"{function.__name__} runs to its end", False, traceback.format_exc())


def run_cases() -> NoReturn:
    try_cases()
    finish()
