# SPDX-License-Identifier: GPL-2.0
"""A router whose forward chain stamps what it sees, so each packet shows which path it took."""

from .packet import TCP, UDP, Packet
from .router import FAMILIES, Tracker
from .talk import CLIENT, SERVER, Talk, outbound
from .tap import must

POLICY = ("fastpath lan* wan*", "list bad 198.19.0.1",
          f"nat src {','.join(f.lan(2) for f in FAMILIES)} out wan* masquerade",
          "rule addr @bad drop", "rule in wan* drop")
STAMP = """table inet stamp {
    chain forward { type filter hook forward priority 0; ip dscp set cs2; ip6 dscp set cs2; }
}"""


def took_fast_path(packet: Packet) -> bool:
    return not (packet.raw[0] & 15 if packet.ipv6 else packet.raw[1])


class FastRouter(Tracker):
    def __init__(self) -> None:
        super().__init__(*POLICY)
        self.nft(STAMP)

    def fast_flows(self, far: str = "wan0") -> list[Talk]:
        """One of each kind, IPv4 first, whose last packet each way took the fast path."""
        talks = [outbound(self, f, proto, host=host)
                 for f in FAMILIES for proto in (TCP, UDP) for host in (2, 3)]
        for talk in talks:
            talk.devs[SERVER] = far
            must(talk.open().works())
            must(all(took_fast_path(must(talk.say(side))) for side in (CLIENT, SERVER)))
        return talks
