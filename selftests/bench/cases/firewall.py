# SPDX-License-Identifier: GPL-2.0
"""A stateful firewall, from device to device, beside conntrack and nftables."""

from router import BARE, CONNTRACK, FIREWALL, Row, known, memory, new, run

run([
    Row(FIREWALL, "known flow", known, CONNTRACK, flows=1000, target={"at_least": 1.6}),
    Row(FIREWALL, "known flow", known, BARE, flows=1000),
    Row(FIREWALL, "known flow", known, CONNTRACK, target={"at_least": 2}),
    Row(FIREWALL, "known flow", known, BARE),
    Row(FIREWALL, "new flow", new, CONNTRACK, target={"at_least": 1.5}),
    Row(FIREWALL, "memory a flow", memory, CONNTRACK, unit=" B"),

    Row(FIREWALL, "known flow", known, CONNTRACK, flows=1000, ipv6=True),
    Row(FIREWALL, "known flow", known, CONNTRACK, ipv6=True),
    Row(FIREWALL, "known flow", known, BARE, ipv6=True),
    Row(FIREWALL, "new flow", new, CONNTRACK, ipv6=True),
    Row(FIREWALL, "memory a flow", memory, CONNTRACK, ipv6=True, unit=" B"),
])
