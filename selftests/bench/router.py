# SPDX-License-Identifier: GPL-2.0
"""Whole routers, timed from device to device by module/router.c, and tables of rows about them.

A case lists its rows and calls run(). Rows with the same router of ours, family and number
of flows share a guest. ROWS is a regular expression that picks rows by their text. If BEFORE
names another build of the module for the uml guest, that takes the place of every peer.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from before import Before, load_before
from lib import ROUNDS, Conntrack, Cuckooflow, Namespace, alternate, compare, enter_guest
from lib import fresh_run, kernel_memory, run_module, seed, sh, touch_memory

MILLION = 1_000_000
PACKETS = 100_000
OWN_FLOWS = 16  # at most: the router's listener reports
DAY = 86400
BEFORE = os.environ.get("BEFORE")
SERVICE = "32.0.0.1"
BACKENDS = "198.51.100.21", "198.51.100.22", "198.51.100.23"

WIRING = """\
link set lo up
link add lan0 type cfbench
link add wan0 type cfbench
link add dmz0 type dummy
link set lan0 addrgenmode none up
link set wan0 addrgenmode none up
address add 192.168.0.1/24 dev lan0
address add 198.51.100.1/24 dev wan0
address add 2001:db8::192.168.0.1/120 dev lan0 nodad
address add 2001:db8::198.51.100.1/120 dev wan0 nodad
neighbour add 192.168.0.2 dev lan0 lladdr 2:0:0:0:0:2
neighbour add 198.51.100.2 dev wan0 lladdr 2:0:0:0:0:2
neighbour add 2001:db8::192.168.0.2 dev lan0 lladdr 2:0:0:0:0:2
neighbour add 2001:db8::198.51.100.2 dev wan0 lladdr 2:0:0:0:0:2
route add 10.0.0.0/8 via 192.168.0.2
route add default via 198.51.100.2
route add 2001:db8::10.0.0.0/104 via 2001:db8::192.168.0.2
route add default via 2001:db8::198.51.100.2
""" + "".join(f"neighbour add {backend} dev wan0 lladdr 2:0:0:0:0:{backend[-2:]}\n"
              for backend in BACKENDS)


@dataclass(frozen=True)
class Kind:
    """How a router is set up: by a policy of ours, or by a peer's commands."""

    name: str
    policy: str = ""
    nft: str = ""  # the inside of a table
    commands: str = ""
    nat: bool = False
    balancer: bool = False
    flow_bytes: int = 0  # about, for the guest's size
    before: bool = False  # it runs on the other build
    dropin: bool = False  # its nftables rules run on ours
    defaults: bool = False  # only its limit is raised, so ours grows, and conntrack does not count

    @property
    def uses_conntrack(self) -> bool:
        return "ct state" in self.nft and not self.dropin


FORWARD = ("chain forward { type filter hook forward priority 0; "
           "%s ct state established,related accept; iif wan0 drop; }\n")
MASQUERADE = "chain post { type nat hook postrouting priority srcnat; oif wan0 masquerade; }\n"

BARE = Kind("bare routing")
FIREWALL = Kind("Firewall", policy="rule in wan0 drop\n", flow_bytes=250)
NAT = Kind("NAT", policy="nat out wan0 masquerade\n" + FIREWALL.policy, nat=True, flow_bytes=500)
CONNTRACK = Kind("conntrack and nftables", nft=FORWARD % "", flow_bytes=420)
CONNTRACK_NAT = Kind("conntrack's masquerade", nft=CONNTRACK.nft + MASQUERADE, nat=True,
                     flow_bytes=450)
# Its own counters stay off, which favours it.
FLOWTABLE = Kind("the flowtable", nat=True, flow_bytes=800,
                 nft="flowtable fast { hook ingress priority 0; devices = { lan0, wan0 }; }\n"
                 + FORWARD % "flow add @fast;" + MASQUERADE)


@dataclass
class Cost:
    """Nanoseconds a packet."""

    steady: float  # as if the host had never taken the CPU away
    mean: float  # for work that comes in bursts


class Router:
    def __init__(self, kind: Kind, flows: int, ipv6: bool = False) -> None:
        self.kind, self.flows, self.ipv6 = kind, flows, ipv6
        self.opening: list[float] = []  # the cost of each step of fill()
        self.started = self.grown = 0  # bytes of kernel memory
        name, room = f"router{seed()}", max(flows + OWN_FLOWS, 65536)
        self.space = ((Before if kind.before else Cuckooflow)(name, room, start=False)
                      if kind.policy or kind.dropin else
                      Conntrack(name, room) if kind.uses_conntrack else Namespace(name))
        Path("/sys/module/cuckooflow_router/parameters/capacity").write_text(str(flows))
        self.space.sh("ip -batch - && echo 1 >/proc/sys/net/ipv4/ip_forward && "
                      "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding", WIRING)
        if (kind.policy or kind.dropin) and kind.defaults:
            self.space.sh(f"flowctl config flows 65536 max-flows {max(room, 4 * MILLION)}")
        if kind.policy:
            # In this order the tables are made once, at the size that the policy needs.
            before = kernel_memory()
            self.space.sh("flowctl apply - && flowctl start", kind.policy)
            self.started = kernel_memory() - before
        if kind.nft:
            self.space.sh("nft -f -", f"table {'ip6' if ipv6 else 'ip'} router {{\n{kind.nft}}}\n")
        if kind.commands:
            self.space.sh(kind.commands)
        if isinstance(self.space, Conntrack):
            # So it also judges the harness's sequence numbers.
            self.space.sysctl(tcp_be_liberal=0, acct=int(not kind.defaults))
            self.space.sh(f"echo {DAY} >/proc/sys/net/netfilter/nf_flowtable_tcp_timeout")

    def send(self, what: str, passes: bool = True, **how: int) -> Cost:
        """`what` is a file of module/router.c, and `how` holds its parameters."""
        balancer = self.kind.balancer
        how = {"flows": self.flows, "list": 8, "ipv6": self.ipv6, "nat": self.kind.nat,
               "server": balancer, "one_way": balancer, **how}
        with self.space.entered():
            steady, total, offered, right, wrong, diverted = run_module("router", what, **how)
        assert (right, wrong, diverted) == (offered * passes, 0, offered * balancer), (
            f"{self.kind.name}, {what}: of {offered} packets {right} left as they should, "
            f"{wrong} otherwise, and {diverted} for a backend")
        return Cost(steady / offered, total / offered)

    def fill(self, step: int, steps: int) -> None:
        first, end = self.flows * step // steps, self.flows * (step + 1) // steps
        before = kernel_memory()
        self.opening.append(self.send("open", first=first, flows=end - first).steady)
        self.grown += kernel_memory() - before

    def check_full(self) -> None:
        if isinstance(self.space, Cuckooflow | Conntrack):
            count = self.space.count()
            assert 0 <= count - self.flows <= OWN_FLOWS, (self.kind.name, count)

    def warm_up(self) -> None:
        """A known flow is one that has carried data."""
        self.send("data", packets=2 * self.flows)
        self.check_full()
        if "flowtable" in self.kind.nft:
            assert "OFFLOAD" in self.space.sh("conntrack -L -p tcp 2>/dev/null | head -n 1")

    def known(self, size: int = 8) -> float:
        return self.send("data", packets=PACKETS, shuffle=seed(), list=size).steady

    def bytes_a_flow(self) -> float:
        """Ours makes its tables beforehand, one for each family. conntrack's buckets are left out."""
        if isinstance(self.space, Cuckooflow):
            return float(self.space.stats()["ipv6" if self.ipv6 else "ipv4"]["memory"]) / self.flows
        return self.grown / self.flows


Costs = tuple[list[float], list[float]]
Measure = Callable[[Router, Router], Costs]


def known(ours: Router, peer: Router, size: int = 8) -> Costs:
    a, b = alternate(partial(ours.known, size), partial(peer.known, size))
    return a, b


def new(ours: Router, peer: Router) -> Costs:
    """For each packet of a handshake, while the tables fill."""
    return ours.opening, peer.opening


def memory(ours: Router, peer: Router) -> Costs:
    return [ours.bytes_a_flow()], [peer.bytes_a_flow()]


def under_changes(change: Callable[[Router], object]) -> Measure:
    """Known flows, with a change after each 10 ms of the router's time.

    To make a change also empties the CPU's caches in this guest. So the control makes the
    same changes, to an idle twin.
    """
    def cost(router: Router, changed: Router) -> float:
        router.send("data", packets=2 * router.flows)
        ns, spent, packets = router.known(), 0.0, 0
        for _ in range(10):
            change(changed)
            count = int(10e6 / ns)
            ns = router.send("data", packets=count, shuffle=seed()).mean
            spent, packets = spent + ns * count, packets + count
        return spent / packets

    def measure(ours: Router, _: Router) -> Costs:
        twin = Router(ours.kind, 1)
        a, b = alternate(partial(cost, ours, ours), partial(cost, ours, twin))
        return a, b

    return measure


@dataclass
class Row:
    ours: Kind
    work: str
    measure: Measure
    peer: Kind | str  # a text if ours is measured against itself
    flows: int = MILLION
    ipv6: bool = False
    filled: bool = True
    unit: str = " ns"
    target: dict[str, float] = field(default_factory=dict)  # for lib.compare()

    @property
    def title(self) -> str:
        flows = f"{self.flows // MILLION}M" if self.flows >= MILLION else f"{self.flows:,}"
        return (f"{self.ours.name}, IPv{6 if self.ipv6 else 4}, "
                f"{f'{flows} flows, ' if self.filled else ''}{self.work}")

    @property
    def peer_name(self) -> str:
        return self.peer if isinstance(self.peer, str) else self.peer.name


def is_wanted(text: str) -> bool:
    return bool(re.search(os.environ.get("ROWS", ""), text))


def enter_router_guest(megabytes: int, dropin: bool = False) -> None:
    enter_guest(memory=megabytes + 512)
    if dropin:
        sh("flowctl dropin on")
    sh("modprobe -a cuckooflow_router nf_flow_table nft_flow_offload nft_masq nft_chain_nat nft_ct")
    if BEFORE:
        load_before(BEFORE)
    # It scatters the pages, and the largest tables would then need more mappings than a host allows.
    if megabytes < 4096:
        touch_memory(megabytes)


def rest(flows: int) -> None:
    """The module's gc, which runs each second, starts to prefetch in a large table."""
    if flows > 10_000:
        time.sleep(2)


def run_scene(rows: list[Row]) -> None:
    scene = rows[0]
    kinds = list(dict.fromkeys([scene.ours, *(row.peer for row in rows if isinstance(row.peer, Kind))]))
    enter_router_guest(256 + (sum(kind.flow_bytes + 12 for kind in kinds) * scene.flows >> 20))
    routers = {kind: Router(kind, scene.flows, scene.ipv6) for kind in kinds}
    if scene.filled:
        for step in range(ROUNDS):
            for router in routers.values():
                router.fill(step, ROUNDS)
        for router in routers.values():
            router.warm_up()
        rest(scene.flows)
    for row in rows:
        ours = routers[row.ours]
        a, b = row.measure(ours, routers[row.peer] if isinstance(row.peer, Kind) else ours)
        compare(row.title, a, row.peer_name, b, row.unit, **row.target)


def beside_before(row: Row) -> Row:
    def apart(ours: Router, before: Router) -> Costs:
        return row.measure(ours, ours)[0], row.measure(before, before)[0]

    return replace(row, peer=replace(row.ours, name="before", before=True), target={"at_most": 1.05},
                   measure=apart if isinstance(row.peer, str) else row.measure)


def run(rows: Sequence[Row]) -> None:
    scenes: dict[object, list[Row]] = {}
    if BEFORE:
        rows = list({row.title: beside_before(row) for row in rows}.values())
    for row in rows:
        if is_wanted(f"{row.title}; {row.peer_name}"):
            scenes.setdefault((row.ours, row.flows, row.ipv6, row.filled), []).append(row)
    if len(sys.argv) > 1:
        run_scene(list(scenes.values())[int(sys.argv[1])])
        return
    failed = False
    for index in range(len(scenes)):
        try:
            fresh_run(index)
        except subprocess.CalledProcessError:
            failed = True
    sys.exit(failed)
