# SPDX-License-Identifier: GPL-2.0
"""What an everyday policy, a stream of bans and a limit for each source cost."""

import re
from dataclasses import replace
from functools import partial

from lib import ROOT, alternate, seed
from router import FIREWALL, MILLION, NAT, Costs, Kind, Router, Row, known, run, under_changes

HOME = replace(NAT, name="The home router's policy",
               policy=(ROOT / "Documentation/examples/home-router.policy").read_text())
HOME_FILTER = replace(FIREWALL, name="The same without its nat lines",
                      policy=re.sub(r"(?m)^nat .*", "", HOME.policy))
BANS = replace(FIREWALL, name="Bans", policy="list bans\nrule addr @bans drop\n" + FIREWALL.policy)
LIMIT = Kind("rate-over per src", policy="rule rate-over 10/s per src drop\ndefault pass\n")
DYNAMIC_SET = Kind("an nftables dynamic set", flow_bytes=200, nft=f"""\
set sources {{ type ipv4_addr; flags dynamic; timeout 1m; size {2 * MILLION}; }}
chain pre {{ type filter hook prerouting priority raw;
    update @sources {{ ip saddr limit rate over 10/second }} drop; }}
""")
GUARDED = replace(LIMIT, policy="rule rate-over 10/s per src drop\n" + FIREWALL.policy)
GUARDED_SET = replace(DYNAMIC_SET, nft=DYNAMIC_SET.nft.replace("drop; }", "drop; iif wan0 drop; }"))


def ban(router: Router) -> None:
    n = seed()
    router.space.sh(f"flowctl list add bans 100.64.{n >> 8}.{n & 255} >/dev/null")


def flood(ours: Router, peer: Router, passes: bool = True) -> Costs:
    """The sources take turns, so none is over its limit. The first turn fills the peer's set."""
    def cost(router: Router, first: int, count: int) -> float:
        return router.send("strangers", passes, first=first, flows=count, packets=count).steady

    for router in ours, peer:
        cost(router, 0, MILLION)
    turn = MILLION // 10
    a, b = alternate(*(partial(lambda router: cost(router, seed() % 10 * turn, turn), router)
                       for router in (ours, peer)))
    return a, b


run([
    *(Row(HOME, "known flow", known, peer, flows=flows, target={"at_most": 1.05})
      for peer in (replace(NAT, name="NAT and one rule"), replace(FIREWALL, name="one rule"))
      for flows in (1000, MILLION)),
    *(Row(HOME_FILTER, "known flow", known, replace(FIREWALL, name="one rule"), flows=flows,
          target={"at_most": 1.05}) for flows in (1000, MILLION)),
    Row(BANS, "known flow, 100 bans a second", under_changes(ban), "with none",
        target={"at_most": 1.3}),
    Row(LIMIT, "a flood from 1M sources", flood, DYNAMIC_SET, filled=False, target={"at_least": 3}),
    Row(GUARDED, "the same, dropped by the next rule", partial(flood, passes=False), GUARDED_SET,
        filled=False, target={"at_least": 3}),
])
