# SPDX-License-Identifier: GPL-2.0
"""Runs features on one box under one tracker, and compares two such runs.

A transcript holds only strings, lists and dictionaries, so it can cross a reboot as JSON.
"""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ..dropin import DROPIN, in_force
from ..host import need_modules
from ..router import FAMILIES, Family, endpoint
from ..rulesets import Rules, exempt
from .box import Box
from .catalog import assemble
from .conflicts import Placement
from .features import Port, ruleset
from .loop import PATIENCE
from .plans import Plan
from .probe import Kind, Outcome
from .ruleset import Ruleset
from .traffic import Call, Traffic
from .wire import Seen, Wire

# By "FEATURE FAMILY" and then by the probe's name: the outcome, and what each end saw
Observations = dict[str, list[str]]
Transcript = dict[str, Observations]
LEAKS = "leaks to the isp"
# How many ticks the sentinels get each time while the links come up
WARM_UP_TICKS = 3
# Calls have settled when so many rounds of the sentinels have changed nothing.
QUIET_ROUNDS = 4
FLOWTABLE = """table inet twin {
    flowtable fast { hook ingress priority 0; devices = { %s }; }
    chain adding { type filter hook forward priority filter + 1; meta l4proto { tcp, udp } flow add @fast; }
}"""


class Run(NamedTuple):
    transcript: Transcript
    # The outcome that each observation must begin with under conntrack
    expected: dict[str, dict[str, str]]
    # How many packets took cuckooflow's fast path
    fast: int


def load_policy(box: Box, rules: Ruleset) -> None:
    box.node.run("flowctl", "apply", "/dev/stdin", stdin=rules.policy())


def load_twin(box: Box, rules: Ruleset) -> None:
    box.node.run("nft", "-f", "-", stdin=rules.nft())


def observe(call: Call, aliases: dict[str, str]) -> list[str]:
    """Source ports are left out, since each tracker chooses them. A flow whose port changes on
    the way still shows, as two lines."""
    def named(address: str) -> str:
        return aliases.get(address, address)

    def state(intact: bool) -> str:
        return "" if intact else ", damaged"

    if call.probe.kind == Kind.SPRAY:
        return [call.outcome().value]
    return [call.outcome().value, *sorted(
        [f"{n} at {endpoint(named(server[0]), server[1])} from {named(client[0])}{state(intact)}"
         for (server, client, intact), n in call.arrivals.items()] +
        [f"{n} back from {endpoint(*sender)}{state(intact)}"
         for (sender, intact), n in call.replies.items()] +
        [what + f" from {named(sender)}" * bool(sender) for what, sender in call.errors])]


def leaks(box: Box, plan: Plan, packets: set[Seen]) -> list[str]:
    found = {f"{leak.name}: {seen}" for seen in packets if (":" in seen.src[0]) == plan.f.ipv6
             for leak in box.leaks + plan.leaks if leak.matches(seen)}
    return sorted(found) or ["none"]


def passed(calls: list[Call]) -> bool:
    return all(call.outcome() == Outcome.PASSES for call in calls)


def warm_up(box: Box, numbers: Iterator[int]) -> None:
    """Carriers, IPv6 addresses and handshakes come up in the background."""
    sentinels = [probe for f in FAMILIES for probe in Plan(box, f).sentinels()]
    for _ in range(PATIENCE):
        with closing(Traffic(box, numbers)) as traffic:
            calls = traffic.run(sentinels, WARM_UP_TICKS)
        if passed(calls):
            return
    raise AssertionError("with no rules, the box does not carry " +
                         ", ".join(str(call.probe) for call in calls if not passed([call])))


def try_feature(box: Box, feature: str, families: Sequence[Family], numbers: Iterator[int],
                run: Run) -> None:
    plans = [Plan(box, f) for f in families]
    with closing(Wire(box.isp)) as wire, closing(Traffic(box, numbers)) as traffic:
        probes = [probe for plan in plans for probe in plan.probes(feature)]
        # All of them, with TCP's retransmissions, would be more pending packets than limits.md allows.
        held = [probe for probe in probes if box.queue_delay and feature == "firewall" and
                probe.kind != Kind.TCP and probe.outcome == Outcome.FAILS]
        calls = traffic.run(held, hold=box.queue_delay) if held else []
        calls += traffic.run(probe for probe in probes if probe not in held)
        # Each link keeps its order. So when the sentinels have been there and back, whatever was
        # wrongly let through has arrived, and so has any answer to it.
        sentinels = traffic.run(probe for plan in plans for probe in plan.sentinels())
        packets = set(wire.packets())
    for plan in plans:
        mine = [call for call in calls + sentinels if (":" in call.probe.address) == plan.f.ipv6]
        key = f"{feature} {plan.f.name.lower()}"
        run.transcript[key] = {str(call.probe): observe(call, plan.aliases) for call in mine} | \
            {LEAKS: leaks(box, plan, packets)}
        run.expected[key] = {str(call.probe): call.probe.outcome.value for call in mine} | \
            {LEAKS: "none"}


def record(placement: Placement, features: Sequence[str], families: Sequence[Family],
           cuckooflow: bool) -> Run:
    run, numbers = Run({}, {}, 0), count(10000)
    with closing(assemble(placement)) as box:
        box.build()
        warm_up(box, numbers)
        if cuckooflow:
            if not os.path.exists("/sys/module/cuckooflow"):
                need_modules("cuckooflow flows=4096")
            box.node.run("flowctl", "start")
        for feature in features:
            (load_policy if cuckooflow else load_twin)(box, ruleset(box, feature))
            try_feature(box, feature, families, numbers, run)
        if cuckooflow and "fastpath" in features:
            return run._replace(fast=json.loads(box.node.run("flowctl", "stats", "--json"))["fast"])
    return run


def try_foreign(box: Box, rules: Rules, families: Sequence[Family], numbers: Iterator[int]) -> Observations:
    """With rules that the probes were not made for, so that no outcome can be waited for."""
    box.node.run("nft", "flush ruleset")
    rules.load(box.node)
    underlays = [dev for side in box.sides for dev, _ in side.underlays]
    exempt(box.node, [f"udp {end} {Port.SENTINEL.value}" for end in ("sport", "dport")] +
           [f"{key} {dev}" for dev in underlays for key in ("iifname", "oifname")] +
           ["meta l4proto esp", "meta l4proto icmpv6 @th,0,8 { 130-137, 143 }"])
    plans = [Plan(box, f) for f in families]
    # Two clients with one port would race for it, if the rules translate.
    probes = [replace(probe, outcome=Outcome.SILENT) for plan in plans for feature in ("firewall", "port-forward")
              for probe in plan.probes(feature) if not probe.client_port and probe.kind != Kind.SPRAY]
    with closing(Traffic(box, numbers)) as traffic:
        calls, rounds = traffic.run(dict.fromkeys(probes), 0), QUIET_ROUNDS
        seen: Observations = {}
        while rounds:
            traffic.run(probe for plan in plans for probe in plan.sentinels())
            before, seen = seen, {str(call.probe): observe(call, plans[0].aliases | plans[-1].aliases) for call in calls}
            rounds = rounds - 1 if seen == before else QUIET_ROUNDS
    return seen


def record_stock(placement: Placement, features: Sequence[str], families: Sequence[Family],
                 others: Callable[[Box], list[Rules]]) -> Run:
    """The twin's rules and then others, under whichever tracker is in force.

    Only the drop-in offloads. That must change nothing that a peer can see, and the stock flowtable
    repeats bridged broadcasts and loses IPsec's flows."""
    run, numbers, offloads = Run({}, {}, 0), count(10000), in_force() == DROPIN
    with closing(assemble(placement)) as box:
        box.build()
        warm_up(box, numbers)
        for feature in features:
            load_twin(box, ruleset(box, feature))
            if feature == "fastpath" and offloads:
                box.node.run("nft", "-f", "-", stdin=FLOWTABLE % ", ".join(box.lan.devs + box.wan.devs))
            try_feature(box, feature, families, numbers, run)
        for rules in others(box):
            run.transcript[rules.name] = try_foreign(box, rules if offloads else rules.without_offload(), families, numbers)
    return run


def surprises(twin: Observations, expected: dict[str, str]) -> list[str]:
    """Where the twin itself does not do what the traffic was made to show."""
    return [f"{name}\n  expected:   {expected[name]}\n  conntrack:  {'; '.join(seen)}"
            for name, seen in twin.items() if seen[0] != expected[name]]


def differences(ours: Observations, twin: Observations) -> list[str]:
    return [f"{name}\n  cuckooflow: {'; '.join(ours[name])}\n  conntrack:  {'; '.join(seen)}"
            for name, seen in twin.items() if ours[name] != seen]
