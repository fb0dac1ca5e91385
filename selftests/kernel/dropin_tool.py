#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The conntrack tool and the sysctls. conntrack passes the same checks. rig/router.py has the map."""

import re
import select
from pathlib import Path

from rig.dropin import CONNTRACK, DROPIN, run_cases_under
from rig.packet import ICMP, TCP, UDP
from rig.router import V4, V6, Router
from rig.talk import Talk, outbound
from rig.tap import case, check, check_eq, must, wait_for

SYSCTLS = Path("/proc/sys/net/netfilter")


def router() -> Router:
    r = Router()
    r.nft("""table inet t {
        chain a { type nat hook postrouting priority 100; oifname wan0 masquerade; }
        chain b { type filter hook forward priority 0; udp dport 53 ct mark set 7
            iifname wan0 ct state new drop; }
    }""")
    r.run("conntrack", "-F")
    return r


def plain(text: str) -> list[str]:
    """Without the timeouts."""
    return sorted(" ".join(re.sub(r"^(\w+ +\d+) \d+|use=\d+", r"\1", line).split()) for line in text.splitlines())


def listed(r: Router, *words: str) -> list[str]:
    return plain(r.run("conntrack", "-L", *words))


def three_flows(r: Router) -> list[Talk]:
    talks = [Talk(r, TCP, (V4.lan(2), 1001), (V4.far(7), 443)).open(), Talk(r, UDP, (V6.lan(2), 1002), (V6.far(7), 53)),
             Talk(r, ICMP, (V4.lan(3), 1003), (V4.far(7), 0)).open()]
    must(talks[1].ask())
    return talks


FLOWS = ["icmp 1 src=10.0.0.3 dst=192.0.2.7 type=8 code=0 id=1003 src=192.0.2.7 dst=198.51.100.1 type=0 code=0 id=1003 mark=0",
         "tcp 6 ESTABLISHED src=10.0.0.2 dst=192.0.2.7 sport=1001 dport=443 src=192.0.2.7 dst=198.51.100.1 sport=443 "
         "dport=1001 [ASSURED] mark=0",
         "udp 17 src=fd00::2 dst=2001:db8:2::7 sport=1002 dport=53 [UNREPLIED] src=2001:db8:2::7 dst=2001:db8:1::1 "
         "sport=53 dport=1002 mark=7"]


@case
def listing() -> None:
    r = router()
    three_flows(r)
    check_eq("-L lists both tuples, the state and the mark", listed(r), FLOWS)
    check_eq("and chooses by family, protocol, mark, status and address", [listed(r, *words.split()) for words in (
        "-f ipv6", "-p icmp", "-m 7", "-u ASSURED", "-q 198.51.100.1", "-s 10.0.0.3")],
        [FLOWS[2:], FLOWS[:1], FLOWS[2:], FLOWS[1:2], FLOWS[:2], FLOWS[:1]])
    check_eq("-G gets one", plain(r.run("conntrack", *"-G -p tcp -s 10.0.0.2 -d 192.0.2.7 --sport 1001 --dport 443".split())),
             FLOWS[1:2])
    check_eq("-C counts them, as the sysctl does",
             (r.run("conntrack", "-C"), (SYSCTLS / "nf_conntrack_count").read_text()), ("3\n", "3\n"))
    check("-S has the counters", re.match(r"cpu=0\s+found=\d+ invalid=\d+ insert=\d+", r.run("conntrack", "-S")))
    talks = [outbound(r, V4, UDP) for _ in range(400)]
    check_eq("a long listing has each flow once", (all(talk.ask() for talk in talks), len({*listed(r)}), len(listed(r))),
             (True, 403, 403))
    r.sysctl("netfilter/nf_conntrack_acct=1")
    outbound(r, V4, UDP, 99).open()
    check("with nf_conntrack_acct it has their counters", "packets=1 bytes=33" in listed(r, "-p", "udp", "--dport", "99")[0])


@case
def deleting() -> None:
    r = router()
    talks = three_flows(r)
    r.run("conntrack", "-D", "-p", "tcp", "--dport", "443")
    check("-D deletes the flows that it names, and their replies are strangers",
          listed(r) == FLOWS[::2] and not talks[0].answer() and talks[1].answer())
    r.run("conntrack", "-U", "-f", "ipv6", "-m", "9")
    check_eq("-U changes a mark", len(listed(r, "-m", "9")), 1)
    r.run("conntrack", "-F")
    check("-F deletes all", not talks[1].answer() and not listed(r, "-p", "icmp"))


@case
def events() -> None:
    r = router()
    listener = r.start("stdbuf", "-oL", "conntrack", "-E", "-e", "NEW,DESTROY")
    out = must(listener.stdout)
    must(wait_for(lambda: outbound(r, V4, UDP, 9).ask() and select.select([out], [], [], 0.2)[0]))
    three_flows(r)
    r.run("conntrack", "-D", "-p", "tcp")
    heard: list[str] = []
    while len(heard) < 2:
        heard += re.findall(r"\[(\w+)\] tcp .* sport=1001 .*dst=198.51.100.1", out.readline())
    check_eq("-E tells of a flow's start and its end", heard, ["NEW", "DESTROY"])
    listener.kill()


@case
def timeouts() -> None:
    r = Router()
    r.nft("table inet t { chain b { type filter hook forward priority 0; iifname wan0 ct state new drop; }; }")
    check_eq("an established connection has five days",
             (SYSCTLS / "nf_conntrack_tcp_timeout_established").read_text(), "432000\n")
    r.sysctl("netfilter/nf_conntrack_udp_timeout=1")
    talk = outbound(r, V4, UDP)
    check("a timeout's sysctl ends flows",
          talk.ask() and wait_for(lambda: not listed(r, "-p", "udp")) and not talk.answer())
    check("the limit can be read", int((SYSCTLS / "nf_conntrack_max").read_text()) > 1000)


run_cases_under(CONNTRACK, DROPIN)
