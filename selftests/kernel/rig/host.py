# SPDX-License-Identifier: GPL-2.0
"""A network namespace that ends with the test, and wires from it to the test."""

import ctypes
import fcntl
import os
import select
import socket
import struct
import subprocess

from .tap import GUEST, Missing, skip_all, story

CLONE_NEWNET = 0x40000000
TUNSETIFF, IFF_TUN, IFF_TAP, IFF_NO_PI = 0x400454ca, 1, 2, 0x1000
# No duplicate detection, solicitations or lingering reports, and no limit on ICMP errors
QUIET = [f"ipv6/conf/default/{setting}" for setting in (
    "addr_gen_mode=1", "accept_dad=0", "accept_ra=0", "mldv2_unsolicited_report_interval=1")] + \
    ["ipv4/icmp_ratemask=0", "ipv6/icmp/ratelimit=0"]

if not GUEST:
    skip_all("run it in a guest, with selftests/vm")
libc = ctypes.CDLL(None, use_errno=True)


def need_modules(*names: str) -> None:
    """A name may have parameters after it."""
    for name in names:
        if subprocess.run(["modprobe", "-q", *name.split()]).returncode:
            raise Missing(f"this kernel has no module {name.split()[0]}")


def received(sock: socket.socket) -> tuple[str, int] | None:
    """The sender of a datagram that is waiting."""
    try:
        address, port, *_ = sock.recvfrom(99)[1]
        return address, port
    except BlockingIOError:
        return None


class Host:
    def __init__(self) -> None:
        self.wires: dict[str, int] = {}
        self.poll = select.poll()
        if libc.unshare(CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "unshare")
        self.namespace = os.open("/proc/self/ns/net", os.O_RDONLY)
        self.path = f"/proc/{os.getpid()}/fd/{self.namespace}"
        self.sysctl(*QUIET)

    def enter(self) -> None:
        if libc.setns(self.namespace, CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "setns")

    def attempt(self, *command: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        self.enter()
        story.append(("$", *command, stdin[:400].replace("\n", "; ")))
        return subprocess.run(command, input=stdin, capture_output=True, text=True)

    def run(self, *command: str, stdin: str = "") -> str:
        done = self.attempt(*command, stdin=stdin)
        if done.returncode:
            raise AssertionError(f"{command[0]} exits {done.returncode}: {done.stderr}")
        return done.stdout

    def start(self, *command: str) -> subprocess.Popen[str]:
        self.enter()
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)

    def ip(self, *lines: str) -> str:
        return self.run("ip", "-batch", "-", stdin="\n".join(lines))

    def nft(self, ruleset: str) -> None:
        self.run("nft", "-f", "-", stdin=f"flush ruleset\n{ruleset}\n")

    def sysctl(self, *settings: str) -> None:
        """PATH=VALUE, under /proc/sys/net."""
        self.enter()
        for setting in settings:
            path, value = setting.split("=")
            with open(f"/proc/sys/net/{path}", "w") as file:
                file.write(value)

    def socket(self, address: str, port: int, kind: int = socket.SOCK_DGRAM,
               reuse: bool = False) -> socket.socket:
        """Bound, and never blocking."""
        self.enter()
        made = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET,
                             kind | socket.SOCK_NONBLOCK)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)
        made.bind((address, port))
        return made

    def add_wire(self, name: str, kind: int = IFF_TAP) -> None:
        if not os.path.exists("/dev/net/tun"):
            need_modules("tun")
        self.enter()
        wire = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(wire, TUNSETIFF, struct.pack("16sH22x", name.encode(), kind | IFF_NO_PI))
        self.wires[name] = wire
        self.poll.register(wire, select.POLLIN)

    def remove_wire(self, name: str) -> None:
        """Its device goes with it. This returns once nothing refers to the device."""
        self.poll.unregister(self.wires[name])
        os.close(self.wires.pop(name))

    def frames(self) -> list[tuple[str, bytes]]:
        """What has left by each wire since the last call."""
        found = []
        while ready := {wire for wire, event in self.poll.poll(0) if event & select.POLLIN}:
            found += [(name, os.read(wire, 65600)) for name, wire in self.wires.items()
                      if wire in ready]
        return found
