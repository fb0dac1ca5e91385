# SPDX-License-Identifier: GPL-2.0
"""What each release offered is still there: its numbers, commands, keys and files."""

import json
import re
import subprocess
import sys
from pathlib import Path

from tap import TOP, check, finish, flowctl, skip, TMP

if not sys.argv[1:]:
    sys.exit(max(subprocess.run([sys.executable, __file__, commit]).returncode
                 for commit in (TOP / "selftests/releases").read_text().split()))
print(f"# release {sys.argv[1]}", flush=True)
found = subprocess.run([TOP / "selftests/packaging/prepare", "release", sys.argv[1], "uml"], check=True,
                       stdout=subprocess.PIPE, text=True).stdout.strip()
if not found:
    skip(f"release {sys.argv[1]}", "git's history does not have it")
    finish()
RELEASE = Path(found)
SEEDS = RELEASE / "selftests/fuzz/seeds"


def old(*args):
    return flowctl(*args, program=RELEASE / "build/flowctl")


def constants(tree, names):
    source = "".join(f'printf("{name} %d\\n", {name});' for name in names)
    (TMP / "values.c").write_text(f"#include <stdio.h>\nint main(void) {{ {source} }}")
    subprocess.run(["cc", "-include", tree / "uapi/cuckooflow.h", "-o", "values", "values.c"],
                   cwd=TMP, check=True)
    return set(subprocess.check_output([TMP / "values"], text=True).splitlines())


header = (RELEASE / "uapi/cuckooflow.h").read_text()
names = [name for name in re.findall(r"^\t(CUCKOOFLOW_\w+)", header, re.M) if name[-4:] != "_MAX"]
moved = constants(RELEASE, names) - constants(TOP, names)
check(f"its {len(names)} netlink numbers stand", len(names) > 200 and not moved, moved)


def commands(run):
    return set(re.findall(r"^  flowctl ([a-z]+(?: [a-z]+(?= |$))?)", run("help").stdout, re.M))


def flags(run, noun):
    return {(noun, flag) for flag in re.findall(r"--[a-z-]+", run("help", noun).stdout)}


gone = commands(old) - commands(flowctl)
for noun in {command.split()[0] for command in commands(old)}:
    gone |= flags(old, noun) - flags(flowctl, noun)
check("so do its commands and flags", len(commands(old)) > 30 and not gone, gone)


def within(was, now, values):
    """Whether `now` has all of `was`: its keys, and with `values` what they hold."""
    if isinstance(was, dict):
        return isinstance(now, dict) and all(key in now and within(was[key], now[key], values)
                                             for key in was)
    if isinstance(was, list) and values:
        return len(was) == len(now) and all(within(a, b, values) for a, b in zip(was, now))
    return was == now or not values


def alike(*args, values=True):
    was, now = old(*args, "--json"), flowctl(*args, "--json")
    a, b = ([json.loads(line) for line in done.stdout.splitlines()] for done in (was, now))
    if not values:
        a, b = (a[-1], b[-1]) if a and b else (a, b)
    return was.returncode == now.returncode and within(a, b, values)


def check_alike(name, cases, **how):
    differ = [case for case in cases if not alike(*case, **how)]
    check(name, cases and not differ, differ)


check_alike("its saved flows read the same",
            [("restore", "--list", RELEASE / "selftests/data/version-1.flows")])
check_alike("its lists read the same", [("list", "parse", path) for path in SEEDS.glob("feed/*")])

policies = []
for rules in SEEDS.glob("ruleset/*"):
    policies.append(TMP / f"{rules.name}.policy")
    policies[-1].write_text(f'selector s file "{rules}"\nlist bad 198.51.100.0/24\n'
                            "pool web 1 2 weight 3 4 key 7\nrule addr @bad drop\n"
                            "rule selector s mark 9\nrule proto tcp dport 80 balance web\n"
                            "rule proto udp pass\ndefault drop\n")
check("its policies and selectors open",
      all(old("check", path).returncode == 0 and alike("check", path) for path in policies))
own = [path for path in [*SEEDS.glob("policy/*"), *RELEASE.glob("Documentation/examples/*.policy")]
       if old("check", path).returncode == 0]
if own:
    check_alike("so do those that it came with", [("check", path) for path in own])
policies += own
packets = [("tcp", f"172.16.0.{n}:1000", "203.0.113.1:80") for n in range(6)]
packets += [("udp", "10.1.2.3:5", "192.0.2.7:53"), ("udp", "172.16.0.1:5", "198.51.100.1:53"),
            ("udp", "[2001:db8::1]:5", "[fd00::1]:5060"), ("tcp", "172.16.0.1:5", "203.0.113.1:22")]
cases = [("explain", "--policy", path, *packet) for path in policies for packet in packets]
check("the old flowctl explains a packet under them", old(*cases[0]).returncode == 0)
check_alike("and they give the same verdicts and backends", cases)
check_alike("replay has its keys", [("replay", SEEDS / "capture/ethernet.pcap")], values=False)
check_alike("bad input has its exit codes",
            [("check", "/nonexistent"), ("restore", "--check", policies[0]), ("nonsense",),
             ("config", "max-flows", "many"), ("replay",)])
finish()
