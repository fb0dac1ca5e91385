#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Policy files, without the module: check, explain --policy and replay --policy."""

import json
import socket
import struct

from tap import TMP, check, finish, flowctl

POLICY = """\
list bad file feeds/one.txt "feeds/with space.txt"
list office 192.0.2.0/24 2001:db8::/32
pool web 1 2 3

rule src @office track
rule addr @bad drop
rule proto tcp dst 203.0.113.10 dport 80,443 balance web
rule proto udp dport 5060-5070 mark 7
rule in wan0 drop
default track
"""
QUESTIONS = {
    "tcp 192.0.2.1:1 198.51.100.7:80": ("track", 1, "192.0.2.0/24"),
    "tcp [2001:db8::1]:1 [fd00::1]:80": ("track", 1, "2001:db8::/32"),
    "proto udp src 10.0.0.1 sport 1 dst 198.51.100.7 dport 5060": ("drop", 2, "198.51.100.7/32"),
    "icmp 198.51.100.200 10.0.0.1": ("drop", 2, "198.51.100.128/25"),
    "tcp 10.0.0.1:1 203.0.113.10:443": ("balance", 3, None),
    "udp 10.0.0.1:1 10.0.0.2:5070": ("mark", 4, None),
    "udp 10.0.0.1:1 10.0.0.2:5071 in wan0": ("drop", 5, None),
    "udp 10.0.0.1:1 10.0.0.2:5071 in wan01": ("track", 6, None),
}
ERRORS = {
    "rule src @nowhere drop": "no list named nowhere",
    "rule balance nowhere": "no pool named nowhere",
    "rule src 10.0.0.256 drop": "256 is above 255",
    "rule src example.com drop": "example.com",
    "rule dport 65536 drop": "up to 65535",
    "rule dport 9-1 drop": "rising range",
    "rule dport , drop": "dport drop",
    "rule proto icmp dport 80 drop": "only tcp, udp and sctp have ports",
    "rule src 10.0.0.0/8 dst 2001:db8::/32 drop": "both an IPv4 and an IPv6 address",
    "rule proto icmp addr 2001:db8::/32 drop": "IPv6 ones with icmpv6",
    "rule src 10.0.0.1 src 10.0.0.2 drop": "src is given twice",
    "rule state established drop": "cannot match on state",
    "rule in abcdefghijklmnop drop": "1 to 15 bytes",
    "rule src 10.0.0.1": "action",
    "rule refuse": "'refuse' is neither a match nor an action",
    "rule drop now": "unexpected 'now'",
    "rule mark": "the mark is missing",
    "pool web 1 1": "given twice",
    "pool web 0": "from 1 to",
    "pool web 1 weight 1001": "from 1 to 1000",
    "pool web 40000 # wide\nrule balance web compact": "end at 32767",
    "list bad file nowhere.txt": "nowhere.txt",
    'list bad file "open': "quote is not closed",
    "list b\x1b[2Jd": r"b\x1b[2Jd",
    "default mark 7": "track, pass or drop",
    "default drop\ndefault drop": "line 2 has set the default",
    "rule dport " + ",".join(map(str, range(300))) + " drop": "more than 256 values",
    "rule drop\n" * 16384 + "rule drop": "at most 16384 rules",
    "<html>": "a line begins with",
}

(TMP / "etc/feeds").mkdir(parents=True)
(TMP / "etc/feeds/one.txt").write_text("198.51.100.7\n")
(TMP / "etc/feeds/with space.txt").write_text("198.51.100.128/25\n")


def answers(content):
    (TMP / "etc/policy").write_bytes(content)
    result = {}
    for question in QUESTIONS:
        done = flowctl("explain", "--json", "--policy", "etc/policy", *question.split())
        got = json.loads(done.stdout) if not done.returncode else done.stderr
        result[question] = done.stderr or (
            got["action"], got["rule"], got["entries"][0]["prefix"] if got["entries"] else None)
    return result


shouted = POLICY.replace("rule ", "RULE\t").replace("tcp", "TCP").replace("drop", "Drop")
for name, content in {
    "with another case, tabs and spaced commas": shouted.replace(",", " , ").encode(),
    "from Windows": POLICY.replace("\n", " # note\r\n").encode("utf-16"),
    "with its lists last": "\n".join(POLICY.split("\n")[3:] + POLICY.split("\n")[:3]).encode(),
    "as it is": POLICY.encode(),
}.items():
    got = answers(content)
    check(f"a policy {name}", got == QUESTIONS, got)

done = flowctl("check", "etc/policy")
check("check passes it", (done.returncode, done.stderr) == (0, "") and "5 rules" in done.stdout, done)

done = flowctl("check", "-", stdin=b"rule proto icmp,icmpv6 src 10.0.0.1,::2 dst ::3 drop\n")
check("a rule may have both families", done.returncode == 0, done)
for devices, hint in ("", True), ("in lan0", False):
    done = flowctl("explain", "--policy", "etc/policy", *f"gre 10.0.0.1 10.0.0.2 {devices}".split())
    check(f"explain {'asks' if hint else 'does not ask'} for devices",
          done.returncode == 0 and ("'in DEV'" in done.stderr) == hint, done)

for text, cause in ERRORS.items():
    (TMP / "wrong").write_text("# first\n" + text + "\n")
    done = flowctl("check", "wrong")
    where = f"wrong:{2 + text.count(chr(10))}: "
    check(f"refused: {text[:40]!r}".replace("#", ""),
          done.returncode == 1 and where in done.stderr and cause in done.stderr, done.stderr)

done = flowctl("check", "-", stdin=b"# nothing\n")
check("an empty policy is refused", done.returncode == 1 and "empty" in done.stderr, done)
done = flowctl("check", "-", "--mark-mask", "0xff", stdin=b"rule mark 256\n")
check("check knows the mask", done.returncode == 1 and "wider" in done.stderr, done)

done = flowctl("apply", "nowhere", "--confirm", "5m")
check("--confirm takes minutes", done.returncode == 1 and "nowhere" in done.stderr, done)

(TMP / "dirty.txt").write_text("192.0.2.1\nhost.example\n")
for line, status in (("list a file dirty.txt", 1), ("list a skip-invalid file dirty.txt", 0)):
    done = flowctl("check", "-", stdin=line.encode())
    check(f"{line}: exit {status}", done.returncode == status and "dirty.txt" in done.stderr, done)


def udp(src, sport, dst, dport):
    packet = struct.pack("!BBHIBBH4s4sHHHH", 0x45, 0, 28, 0, 64, 17, 0, socket.inet_aton(src),
                         socket.inet_aton(dst), sport, dport, 8, 0)
    return struct.pack("<IIII", 1700000000, 0, 28, 28) + packet


capture = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101) + b"".join([
    udp("10.0.0.1", 1, "10.0.0.2", 5060), udp("10.0.0.2", 5060, "10.0.0.1", 1),
    udp("198.51.100.7", 1, "10.0.0.2", 5060)])
done = flowctl("replay", "-", "--policy", "etc/policy", "--json", stdin=capture)
got = [(f["src"], f["reply_packets"], f["value"]) for f in map(json.loads, done.stdout.splitlines())]
check("replay --policy marks and drops", got == [("10.0.0.1", 1, 7)], done)
check("and warns of a rule about devices", "policy:9: " in done.stderr, done.stderr)
done = flowctl("replay", "-", "--policy", "etc/policy", "--json", "--stats", stdin=capture)
stats, *rules = map(json.loads, done.stdout.splitlines())
check("and counts each rule's hits",
      (stats["dropped"], [rule["hits"] for rule in rules]) == (1, [0, 1, 0, 2, 0, 0]), done)

(TMP / "limited").write_text("set timeout-udp-one-way 1\nrule dport 1 rate-over 1/h burst 2 per src reject\n"
                             "rule dport 2 flows-over 1 log drop\n")
later = struct.pack("<I", 1700000005) + udp("10.0.0.1", 9, "10.0.0.2", 2)[4:]
capture = capture[:24] + b"".join(udp("10.0.0.1", sport, "10.0.0.2", dport)
                                  for dport in (1, 2) for sport in (1, 2, 3)) + later
done = flowctl("replay", "-", "--policy", "limited", "--json", stdin=capture)
got = sorted((f["dport"], f["sport"]) for f in map(json.loads, done.stdout.splitlines()))
check("replay knows limits, and a policy's settings", got == [(1, 1), (1, 2), (2, 1), (2, 9)], done)
finish()
