# SPDX-License-Identifier: GPL-2.0
"""Loads the parts' modules, and leaves the guest as the next test expects it."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..host import CLONE_NEWNET, libc, need_modules

# These would otherwise make a device in the first namespace.
PARAMETERS = {"bonding": "max_bonds=0", "dummy": "numdummies=0", "ifb": "numifbs=0"}
FALLBACK_TUNNELS = Path("/proc/sys/net/core/fb_tunnels_only_for_init_net")
NOWHERE = "2"
# These change each new namespace: by filtering on its bridges, or with fallback devices.
INTRUSIVE = "br_netfilter", "ip_gre", "ip6_gre", "ip_vti", "ip6_vti", "ip6_tunnel"

loaded: set[str] = set()


def present(name: str) -> bool:
    return Path("/sys/module", name).exists()


def load(*lists: str) -> None:
    for name in " ".join(lists).split():
        if name not in loaded and not present(name):
            need_modules(f"{name} {PARAMETERS.get(name, '')}")
        loaded.add(name)


@contextmanager
def tidy_guest() -> Iterator[None]:
    ours = [name for name in INTRUSIVE if not present(name) or name == "br_netfilter"]
    before = FALLBACK_TUNNELS.read_text()
    FALLBACK_TUNNELS.write_text(NOWHERE)
    with open("/proc/self/ns/net") as home:
        try:
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)
            FALLBACK_TUNNELS.write_text(before)
            if names := [*filter(present, ours)]:
                subprocess.run(["rmmod", *names], check=True)
