# SPDX-License-Identifier: GPL-2.0
"""One piece of traffic, and what must become of it under conntrack."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..router import endpoint


class Kind(Enum):
    TCP = "tcp"                 # a transfer each way, large enough for GSO, and a close
    UDP = "udp"                 # three datagrams, each after the answer to the last
    FRAGMENTS = "fragments"     # the same, with each in three fragments
    PING = "ping"
    TOO_BIG = "big udp"         # more than a narrow link takes, and not to be fragmented
    LAST_HOP = "udp with ttl 1"
    ONE_WAY = "one-way udp"     # three datagrams to a group or a broadcast address
    SPRAY = "udp to many"       # a datagram to each of many hosts, of which some must arrive
    ADVERT = "router advertisement"


class Outcome(Enum):
    PASSES = "passes"
    FAILS = "gets an error"
    SILENT = "is dropped"
    PARTLY = "passes in part"


class Station(NamedTuple):
    """An address of a node. On the box, @side says which VRF and device a socket uses."""

    node: str
    address: str
    side: str = ""


@dataclass(frozen=True)
class Probe:
    kind: Kind
    client: Station
    address: str
    port: int
    outcome: Outcome
    # Where it may arrive, and at which port if not the same
    servers: tuple[Station, ...] = ()
    server_port: int = 0
    # The source port, where probes must share one or the rules know it
    client_port: int = 0

    def __str__(self) -> str:
        source = endpoint(self.client.address, self.client_port) if self.client_port else \
            self.client.address
        target = endpoint(self.address, self.port) if self.port else self.address
        listener = f" at {self.servers[0].node}" if self.kind == Kind.ONE_WAY else ""
        return f"{self.kind.value} from {self.client.node} {source} to {target}{listener}"
