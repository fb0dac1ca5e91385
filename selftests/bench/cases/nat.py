# SPDX-License-Identifier: GPL-2.0
"""A NAT router beside conntrack's masquerade, and a balancer beside IPVS."""

from lib import ROUNDS
from router import BACKENDS, BARE, CONNTRACK_NAT, NAT, SERVICE, Costs, Kind, Router, Row
from router import known, memory, new, run

PORTS = 65536 - 1024

DIRECT = Kind("Direct balancing", balancer=True, flow_bytes=250,
              policy=f"pool web direct {' '.join(BACKENDS)}\n"
              f"rule proto tcp dst {SERVICE} dport 443 balance web\n")
IPVS = Kind("IPVS direct routing", balancer=True, flow_bytes=400,
            commands=f"modprobe ip_vs conn_tab_bits=21 && ip address add {SERVICE} dev lo && "
            f"ipvsadm -A -t {SERVICE}:443 -s rr" +
            "".join(f" && ipvsadm -a -t {SERVICE}:443 -r {backend} -g" for backend in BACKENDS))


def crowded(ours: Router, _: Router) -> Costs:
    """Each round takes one server from 89% of the ports to 91%, and another from none to 2%."""
    fill, timed = PORTS * 89 // 100, PORTS * 2 // 100
    costs: Costs = [], []
    for turn in range(min(ROUNDS, ours.flows // PORTS)):
        first, server = turn * PORTS, 2 * turn + 1
        ours.send("open", first=first, flows=fill, server=server)
        for column in 0, 1:
            costs[column].append(ours.send("open", first=first + fill + column * timed, flows=timed,
                                           server=server + column).steady)
    return costs


run([
    Row(NAT, "known flow", known, CONNTRACK_NAT, flows=1000, target={"at_least": 1.4}),
    Row(NAT, "known flow", known, CONNTRACK_NAT, target={"at_least": 1.8}),
    Row(NAT, "known flow", known, BARE),
    Row(NAT, "new flow", new, CONNTRACK_NAT, target={"at_least": 1.5}),
    Row(NAT, "memory a flow", memory, CONNTRACK_NAT, unit=" B", target={"ours_at_most": 120}),
    Row(NAT, "new flow with 90% of the ports in use", crowded, "with none", filled=False,
        target={"at_most": 2}),

    Row(DIRECT, "known flow", known, IPVS, target={"at_least": 2}),
    Row(DIRECT, "new flow", new, IPVS),

    Row(NAT, "known flow", known, CONNTRACK_NAT, ipv6=True),
    Row(NAT, "new flow", new, CONNTRACK_NAT, ipv6=True),
    Row(NAT, "memory a flow", memory, CONNTRACK_NAT, ipv6=True, unit=" B"),
])
