#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The matches, nat lines and pools of addresses, through check and explain --policy."""

import json

from tap import check, finish, flowctl

V4, V6 = "10.0.0.2:1 192.0.2.1", "[fd00::2]:1 [2001:db8::1]"
PING4, PING6 = "icmp 10.0.0.2 192.0.2.1", "icmpv6 fd00::2 2001:db8::1"
WEB = f"tcp {V4}:80"

# A match, how it is printed, a packet that it matches, and ones that it does not.
MATCHES = [
    ("dport SSH,http", "dport 22,80", WEB, f"tcp {V4}:23"),
    ("family ip6", "family ipv6", PING6, PING4),
    ("chain input", None, f"{WEB} in a", f"{WEB} in a out b", f"{WEB} out b", f"{WEB} in lo"),
    ("chain forward", None, f"{WEB} in a out b", f"{WEB} in a", f"{WEB} out b"),
    ("chain output", None, f"{WEB} out b", f"{WEB} in a", f"{WEB} in a out b"),
    ("icmp-type ping", "icmp-type echo-request", PING6, f"{PING6} icmp-type 8", WEB),
    ("icmp-type echo-request,13", None, PING4, f"{PING4} icmp-type 128"),
    ("icmp-type packet-too-big", None, f"{PING6} icmp-type 2", f"{PING4} icmp-type 2"),
    ("tcp-flags SYN|FIN", "tcp-flags fin+syn", f"{WEB} tcp-flags syn+fin+ack", WEB),
    ("tcp-flags syn/syn+ack", None, WEB, f"{WEB} tcp-flags syn+ack", f"udp {V4}:80"),
    ("tcp-flags none", "tcp-flags none/all", f"{WEB} tcp-flags ece", WEB, PING4),
    ("fwmark 5-7", None, f"{WEB} fwmark 7", f"{WEB} fwmark 8"),
    ("fwmark 0x100/0xf00", None, f"{WEB} fwmark 0x1101", f"{WEB} fwmark 0x300"),
    ("not dport 22,80", None, PING4, WEB, f"tcp {V6}:22"),
    ("not in lan*", None, f"{WEB} out a", f"{WEB} in lan3"),
    ("src 10.0.0.0/8 not src 10.1.0.0/16", None, WEB, "gre 10.1.0.1 1.1.1.1", "gre 11.0.0.1 1.1.1.1"),
]
# A rule, and how it is printed. No limit is passed for explain, so each matches.
RULES = {
    'not rate-over 3/minute per src burst 5 proto tcp log prefix "a #1: " Reject':
        'proto tcp not rate-over 3/m burst 5 per src log "a #1: " reject',
    "not rate-over 1k/s per dst/24 not flows-over 9 per src/64 log drop":
        "not flows-over 9 per src/64 not rate-over 1000/s per dst/24 log drop",
    'not flows-over 2 per src/24/56 log "mirror" drop': None,
    "log ssh mark 7": 'log "ssh" mark 7',
}
NAT = """
nat dst 198.51.100.1 proto tcp dport 8080 dnat to 10.0.0.3:http
nat dport 53 dnat [fd00::53]:5353
nat src 100.64.0.0/10 out wan1 snat 198.51.100.16/28, 203.0.113.1-203.0.113.3 cone blocks 512 quota 2
nat out wan* masquerade ports 2000-3000
pool web 10.0.2.21:8080
pool six direct 2001:db8::21
fastpath lan0 wan*
clamp-mss wan0
rule dst 10.0.0.3 dport 80 nat dnat mark 1
rule nat dnat,cone accept
rule dport 443 balance web
rule dport 443 balance six
rule in wan0 drop
"""
# A packet, and its rule, dnat line, snat line and backend.
TRANSLATIONS = {
    "tcp 192.0.2.1:1 198.51.100.1:8080 in wan0": (1, 1, None, None),
    "tcp 192.0.2.1:1 10.0.0.3:80 in wan0 out wan1": (5, None, None, None),
    f"udp {V6}:53 in wan0": (2, 2, None, None),
    f"udp {V4}:53 in lan0 out wan0": (6, None, 4, None),
    f"udp {V6}:54 in lan0 out wan1": (6, None, 4, None),
    "udp 100.64.0.1:1 192.0.2.1:1 in lan0 out wan1": (6, None, 3, None),
    f"tcp {V4}:443": (3, None, None, "10.0.2.21:8080"),
    f"tcp {V6}:443": (4, None, None, "2001:db8::21"),
}
FORWARD = "nat proto tcp dport 8080 dnat 10.0.0.3:80\n"
# The rules after that line, and whether they make it useless.
OBSTACLES = {
    "default drop": True,
    "rule in wan0 drop": True,
    "rule dport 8080 accept\ndefault drop": True,
    "rule proto udp accept\nrule family ipv6 accept\nrule nat cone accept\ndefault drop": True,
    "rule addr 10.0.0.0/8 drop\nrule nat dnat accept": True,
    "rule nat dnat accept\ndefault drop": False,
    "rule in guest drop\nrule dst 10.0.0.0/24 dport 80 accept\nrule in wan0 drop": False,
    "rule src 192.0.2.0/24 drop": False,
    "rule in wan0 not nat dnat drop": False,
}
ERRORS = {
    "rule dport no-such-service drop": "/etc/services",
    "rule not drop": "goes before a match",
    "rule not not in a drop": "goes before a match",
    "rule not in a not in b drop": "given twice",
    "rule chain prerouting drop": "input, forward or output",
    "rule family ipv6 src 10.0.0.1 drop": "IPv4 only",
    "rule proto icmp icmp-type packet-too-big drop": "IPv4 only",
    "rule proto tcp icmp-type 8 drop": "only icmp and icmpv6",
    "rule icmp-type 256 drop": "up to 255",
    "rule proto udp tcp-flags syn drop": "only tcp has",
    "rule not proto tcp tcp-flags syn drop": "only tcp has",
    "rule tcp-flags syn/syn,ack drop": "syn/syn+ack",
    "rule tcp-flags syn/ack drop": "lacks bits",
    "rule fwmark 3/1 drop": "lacks bits",
    "rule rate-over 5 drop": "N/s, N/m or N/h",
    "rule rate-over 0/s drop": "from 1 to",
    "rule rate-over 5/s per port drop": "per src or per dst",
    "rule rate-over 5/s per src/129 drop": "src/24/64",
    "rule src 10.0.0.0/8 flows-over 5 per src/64 drop": "end at 32",
    "rule flows-over 5 burst 2 drop": "'burst' is neither",
    "rule flows-over 5 flows-over 6 drop": "given twice",
    "rule flows-over 5 drop\n" * 8 + "rule mirror a": "at most 8 mirror rules and flows-over",
    "rule rate-over 5/s drop\n" * 64 + "rule rate-over 5/s drop": "at most 64 rate-over",
    "rule log mirror a": "takes no log",
    "rule log two words drop": "text in quotes",
    'rule log "text"': "the action",
    f"rule log {'x' * 64} drop": "at most 63 bytes",
    "rule log \x1b[2J drop": "printable",
    "set colour blue": "unknown setting",
    "set stage late": "early or filter",
    "set stage filter\nset stage early": "set twice",
    "set mark-mask 0xff\nrule mark 256": "wider",
    "nat out wan0": "dnat, snat or masquerade",
    "nat out wan0 dnat 10.0.0.1": "cannot match on out",
    "nat nat cone dnat 10.0.0.1": "cannot match on out, chain or nat",
    "nat dnat 10.0.0.0/24": "one address",
    "nat dnat 10.0.0.1:0": "give none",
    "nat dnat 10.0.0.1 cone": "go with snat",
    "nat proto gre dnat 10.0.0.1:80": "have ports",
    "nat dst 2001:db8::1 dnat 10.0.0.1": "cannot turn",
    "nat snat 0.0.0.0/0": "unspecified",
    "nat snat 224.0.0.1": "multicast",
    "nat snat 192.0.2.1:80": "ports LOW-HIGH",
    "nat snat 192.0.2.0/24,192.0.2.7": "overlaps",
    "nat snat 192.0.2.1,2001:db8::1": "one family",
    "nat snat " + ",".join(f"192.0.2.{n}" for n in range(9)): "at most 8 ranges",
    "nat masquerade ports 0-10": "1-65535",
    "nat masquerade blocks 0": "from 1 to 32768",
    "nat masquerade blocks 64 quota 9": "from 1 to 8",
    "nat masquerade quota 2": "needs blocks",
    "nat masquerade ports 2000-2009 blocks 16": "does not fit",
    "nat src @nowhere masquerade": "no list named nowhere",
    "nat masquerade\n" * 256 + "nat masquerade": "at most 256 nat lines",
    "pool web 1 10.0.0.1": "all numbers",
    "pool web 10.0.0.1 1": "all numbers",
    "pool web 10.0.0.1\npool web ::1": "all numbers",
    "pool web 10.0.0.1:80 10.0.0.1:80": "10.0.0.1:80 is given twice",
    "pool web 10.0.0.1:80\npool web direct": "cannot change a flow's port",
    "pool web direct ipip 10.0.0.1": "direct already",
    "pool web direct": "ipv4 or ipv6",
    "pool web 10.0.0.1\nrule balance web compact": "cannot be compact",
    "fastpath": "a device is missing",
    "clamp-mss abcdefghijklmnop": "1 to 15 bytes",
    "fastpath " + " ".join(f"eth{n}" for n in range(65)): "at most 64",
}


def explain(policy, packet):
    done = flowctl("explain", "--json", "--policy", "-", *packet.split(), stdin=policy.encode())
    return json.loads(done.stdout) if not done.returncode else {"rule": done.stderr}


for match, printed, *packets in MATCHES:
    got = [explain(f"rule {match} accept", packet) for packet in packets]
    check(match, [answer["rule"] for answer in got] == [1] + [2] * (len(packets) - 1) and
          got[0]["text"] == f"rule {printed or match} track", got)

for rule, printed in RULES.items():
    got = explain(f"rule {rule}", WEB)
    check(rule.replace("#", ""), got.get("text") == f"rule {printed or rule}", got)
got = explain("rule rate-over 1/h accept\ndefault log reject", WEB)
check("the default may log and reject", (got["action"], got["text"]) == ("reject", "default log reject"), got)

for packet, want in TRANSLATIONS.items():
    got = explain(NAT, packet)
    lines = [got.get(kind) and got[kind]["nat"] for kind in ("dnat", "snat")]
    check(packet, (got["rule"], *lines, got.get("backend")) == want, got)
got = explain(NAT, "udp 100.64.0.1:1 192.0.2.1:1 out wan1")
check("a nat line is printed whole", got["snat"]["statement"] == "nat src 100.64.0.0/10 out wan1 snat "
      "198.51.100.16/28,203.0.113.1-203.0.113.3 blocks 512 quota 2 cone", got)

done = flowctl("check", "-", "--mark-mask", "1", stdin=NAT.encode())
check("an address is exempt from the mark mask", (done.returncode, done.stderr) == (0, ""), done)
for rules, useless in OBSTACLES.items():
    done = flowctl("check", "-", stdin=(FORWARD + rules).encode())
    check(f"{'a' if useless else 'no'} warning of a dnat under {rules!r}",
          done.returncode == 0 and (":1: no rule admits" in done.stderr) == useless, done)

for word in "not nat direct ipv4 log reject accept chain rate-over set".split():
    got = explain(f"list {word} 10.0.0.2\npool {word} 7\n"
                  f"rule in {word} src @{word} out x, {word} balance {word}", f"{WEB} in {word} out {word}")
    check(f"a list, pool or device may be named {word}", got.get("value") == 7, got)

for text, cause in ERRORS.items():
    done = flowctl("check", "-", stdin=text.encode())
    where = f":{1 + text.count(chr(10))}: "
    check(f"refused: {text[:50]!r}",
          done.returncode == 1 and where in done.stderr and cause in done.stderr, done.stderr)
finish()
