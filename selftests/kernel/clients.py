#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""NAT with Linux's own stack at both ends, outside judges, and no conntrack in the kernel.

    inside -------- lan0  router  wan0 -------- isp -------- outside
    10.0.0.2, .3                  198.51.100.1               192.0.2.7, .8

The router's devices compute checksums themselves and the ends verify them, whatever came in.
"""

import os
import re
import socket
import subprocess
import threading
from random import Random

from rig.host import Host
from rig.router import FAMILIES, V4, Family, Tracker, each_family, endpoint
from rig.tap import PATIENCE, case, check, check_eq, must, run_cases, wait_for

UDP_SEGMENT = 103
FORWARDS = [f"nat dst {f.wan(1)} proto tcp dport 8080 dnat {endpoint(f.lan(3), 80)}" for f in FAMILIES]
HOME = *FORWARDS, "nat out wan0 masquerade", "rule nat dnat,cone track", "rule in wan0 drop"
DATA = Random(1).randbytes(300000)


def unload(module: str) -> bool:
    """With all that holds it. An earlier test's namespaces may take a moment to let go."""
    if os.path.exists(f"/sys/module/{module}/holders"):
        for holder in os.listdir(f"/sys/module/{module}/holders"):
            unload(holder)
        subprocess.run(["rmmod", module], capture_output=True)
    return not os.path.exists(f"/sys/module/{module}")


def addresses(dev: str, net: str, *hosts: int) -> list[str]:
    return [f"link set {dev} up", *each_family(*(
        f"address add {{f.{net}.start}}{host}/{{f.lan.length}} dev {dev}" for host in hosts))]


def waiting(made: socket.socket) -> socket.socket:
    made.settimeout(PATIENCE)
    return made


def carries(sender: socket.socket, receiver: socket.socket) -> bool:
    thread = threading.Thread(target=sender.sendall, args=(DATA,))
    thread.start()
    got = receiver.makefile("rb").read(len(DATA))
    thread.join()
    return got == DATA


def connect(client: Host, source: str, target: tuple[str, int], listener: socket.socket) -> str:
    """The address that the server sees, if data arrives whole in both directions."""
    with waiting(client.socket(source, 0, socket.SOCK_STREAM)) as near:
        near.connect(target)
        far, peer = listener.accept()
        with waiting(far):
            return str(peer[0]) * (carries(near, far) and carries(far, near))


def datagrams(f: Family) -> bool:
    """A train of them each way, sent as one."""
    with waiting(inside.socket(f.lan(2), 0)) as near, waiting(outside.socket(f.far(7), 0)) as far:
        target, got = far.getsockname(), b""
        for sender, receiver in (near, far), (far, near):
            sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
            sender.sendto(DATA[:20000], target)
            for _ in range(20):
                data, target = receiver.recvfrom(2000)
                got += data
        return got == DATA[:20000] * 2


def checksum_errors() -> int:
    total = 0
    for host in inside, outside:
        host.enter()
        with open("/proc/self/net/snmp") as snmp, open("/proc/self/net/snmp6") as snmp6:
            rows = [line.split() for line in snmp]
            total += sum(int(values[names.index("InCsumErrors")])
                         for names, values in zip(rows[::2], rows[1::2]) if "InCsumErrors" in names)
            total += sum(int(line.split()[1]) for line in snmp6 if "InCsumErrors" in line)
    return total


def offload(host: Host, dev: str, features: str) -> None:
    host.run("ethtool", "-K", dev, *features.split())


check("conntrack is not loaded", wait_for(lambda: unload("nf_conntrack")))
r, inside, isp, outside = Tracker(*HOME), Host(), Host(), Host()
r.remove_wire("lan0")
r.remove_wire("wan0")
r.ip(f"link add lan0 type veth peer name up0 netns {inside.path}",
     f"link add wan0 type veth peer name down0 netns {isp.path}",
     *addresses("lan0", "lan", 1), *addresses("wan0", "wan", 1), "address add fe80::1/64 dev lan0",
     "address add fe80::1/64 dev wan0", *each_family("route add {f.everything} via {f.wan.start}254"))
isp.sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1")
isp.ip(f"link add up0 type veth peer name down0 netns {outside.path}",
       *addresses("down0", "wan", 254), *addresses("up0", "far", 1),
       "address add fe80::2/64 dev down0", "address add fe80::2/64 dev up0")
inside.ip("link set lo up", *addresses("up0", "lan", 2, 3),
          *each_family("route add {f.everything} via {f.lan.start}1"))
outside.ip("link set lo up", *addresses("down0", "far", 7, 8),
           *each_family("route add {f.everything} via {f.far.start}1"))
web = {(host, f): waiting(host.socket(address, 80, socket.SOCK_STREAM)) for f in FAMILIES
       for host, address in ((inside, f.lan(3)), (outside, f.far(7)))}
for server in web.values():
    server.listen()
offload(r, "lan0", "tx off")
offload(r, "wan0", "tx off")
offload(inside, "up0", "rx off")
offload(outside, "down0", "rx off")


@case
def offloads() -> None:
    for name, senders, receiver in (("GSO", "tx on", "gro off"), ("no offload", "tx off", "rx off"),
                                    ("GRO", "tx off", "rx on gro on rx-udp-gro-forwarding on"),
                                    ("GRO into lists", "tx off", "rx-gro-list on")):
        for host, dev, features in ((inside, "up0", senders), (isp, "down0", senders),
                                    (r, "lan0", receiver), (r, "wan0", receiver)):
            offload(host, dev, features)
        for path in "", "fastpath lan0 wan0":
            r.apply(path, *HOME)
            check_eq(f"TCP and UDP with {name}{path and ', on the fast path'}",
                     [(connect(inside, f.lan(2), (f.far(7), 80), web[outside, f]), datagrams(f))
                      for f in FAMILIES], [(f.wan(1), True) for f in FAMILIES])
    check_eq("no checksum was wrong", checksum_errors(), 0)
    check("the fast path had its share", r.stats()["fast"])


@case
def port_forwards() -> None:
    r.apply(*HOME)
    for f in FAMILIES:
        target, listener = (f.wan(1), 8080), web[inside, f]
        check_eq(f"{f}: a port forward", connect(outside, f.far(8), target, listener), f.far(8))
        check(f"{f}: from inside too", connect(inside, f.lan(2), target, listener) in (f.lan(1), f.wan(1)))
        check(f"{f}: and from the router", connect(r, f.lan(1), target, listener))


@case
def paths() -> None:
    r.apply(*HOME)
    for f in FAMILIES:
        for way in "--udp", "--icmp", "--tcp":
            said = inside.run("traceroute", *f"-n -q1 -N1 -m3 -w{PATIENCE} {way} {f.far(7)}".split())
            check_eq(f"{f}: traceroute {way}", re.findall(r"(?m)^ \d +(\S+)", said),
                     [f.lan(1), f.wan(254), f.far(7)])
    isp.ip(*each_family("route add {f.far.start}7 dev up0 mtu lock 1300"))
    r.ip(*each_family("route add {f.lan.start}2 dev lan0 mtu lock 1290"))
    for f in FAMILIES:
        check(f"{f}: both ends discover the path's MTU",
              connect(inside, f.lan(2), (f.far(7), 80), web[outside, f]) and
              "mtu 1300" in inside.ip(f"route get {f.far(7)} from {f.lan(2)}") and
              "mtu 1290" in outside.ip(f"route get {f.wan(1)} from {f.far(7)}"))


@case
def natdiscovery() -> None:
    def verdicts(*tests: str) -> list[str]:
        said = inside.run("turnutils_natdiscovery", *tests, "-L", V4.lan(2), V4.far(7))
        return sorted(re.findall(r"(?<=NAT with ).*(?=!)|successful hairpinning", said))

    def listening() -> bool:
        outside.enter()
        with open("/proc/self/net/udp") as file:
            return len({*re.findall(r"\w+:0D9[67] ", file.read())}) == 4

    daemon = outside.start("turnserver", "-n", "--stun-only", "--no-cli", "--no-tls", "--no-dtls",
                           "--no-tcp", "-m", "0", "-L", V4.far(7), "-L", V4.far(8),
                           "--no-stdout-log", "-l", "/dev/null", "--pidfile", "/tmp/turnserver.pid")
    try:
        must(wait_for(listening))
        r.apply(*HOME)
        check_eq("coturn finds masquerade's mapping independent of the peer",
                 verdicts("-m"), ["Endpoint Independent Mapping"])
        r.apply(f"nat src {V4.lan} out wan0 snat {V4.wan(1)} cone", *HOME)
        check_eq("and a cone's filtering too, with hairpin", verdicts("-m", "-f", "-H"),
                 ["Endpoint Independent Filtering", "Endpoint Independent Mapping",
                  "successful hairpinning"])
    finally:
        daemon.kill()
        daemon.wait()


@case
def without_conntrack() -> None:
    check("nothing has loaded conntrack meanwhile", not os.path.exists("/sys/module/nf_conntrack"))


run_cases()
