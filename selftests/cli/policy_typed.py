#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Policies as people type them: each reads as meant, or check says what to write."""

import json
import re

from tap import TMP, TOP, check, finish, flowctl

WARNED = {
    "rule in wan+ drop": "wan*",
    "rule in !lan0 drop": "not in lan0",
    "rule in $WAN drop": "no variables",
    "rule in 'wan0' drop": "without the quotes",
    "rule in {wan0,wan1} drop": "without the braces",
    "rule in any drop": "leave the match out",
    "rule OUT lan0, eth? drop": "the one wildcard",
    "rule in eth0.5@eth0 drop": "before the @",
    "nat out ppp+ masquerade": "wan*",
    "fastpath lan0 $WAN": "no variables",
    "rule dport 1,024-65,535 drop": "write 1024",
    "rule port 22,5,353 drop": "write 5353",
    "rule sport 1-65,535 drop": "write 65535",
    "list a 192.0.2.0 255.255.255.0": "192.0.2.0/24",
    "list a 192.0.2.0 0.0.0.63": "192.0.2.0/26",
    "rule src 192.0.2.0,255.255.0.0 drop": "192.0.2.0/16",
    "list a 198.51.100.0/2": "lose a digit",
    "rule src ::ffff:192.0.2.1 drop": "no IPv4 packet",
    "rule in wan0 drop\nrule in wan0 proto tcp dport 22 accept": "policy:2: line 1 hides",
    "rule addr 10.0.0.0/8 pass\nrule src 10.1.0.0/16 mirror ids": "policy:2: line 1 hides",
}
CLEAN = [
    "rule in wan*,br-lan.5 dport 80,443,20-22,993 drop",
    "list a 192.0.2.1 255.255.255.255 192.0.2.77/24 224.0.0.0/4 ::ffff:0:0/96",
    "rule in wan0 dport 22 accept\nrule in wan0 drop",
    "rule dport 22 mirror ids\nrule dport 22 drop",
    "rule dport 22 rate-over 3/m drop\nrule dport 22 accept",
    "rule dport 22 drop\nrule in lo dport 22 mark 1",
    "rule log \"in wan+\" drop",
]
# Each drops just the second of the packets below
MEANT = [
    "rule dport ssh drop",
    "rule proto tcp \\\n     dport 21,\\\n# and\n 22 \\ # why\n drop",
    "rule dport 23 drop # as in C:\\\nrule dport 22 drop",
    "rule src [2001:db8::1] drop",
    "list a [2001:db8::]/32\nrule addr @a drop",
    "list a file 'my list'\nrule addr @a drop",
    "selector s file 'my rules' # quoted\nrule selector s drop",
    "pool web 1,2,3\nrule dport 80 balance web\ndefault log 'no # comment' drop",
]
HINTS = {
    "rlue drop": "rule", "rule dprot 22 drop": "dport", "rule saddr 10.0.0.1 drop": "src",
    "rule in wan0 dorp": "drop", "rule proto tpc drop": "tcp", "rule chain foward drop": "forward",
    "default deny": "drop", "set stgae filter": "stage", "list a fiel x": "file",
    "list office\nrule src @ofice drop": "office", "pool web 1\nrule balance wbe": "web",
    "rule xyzzy": None, "rule mark": None, "rule src 10.0.0.300 drop": None,
}


def checked(text, *options):
    (TMP / "policy").write_text(text + "\n")
    return flowctl("check", "policy", *options)


def actions():
    runs = [flowctl("explain", "tcp", *ends, "--policy", "policy", "--json") for ends in
            (("192.0.2.1:9", "192.0.2.2:80"), ("[2001:db8::1]:9", "[fd00::1]:22"))]
    return [done.stderr or json.loads(done.stdout)["action"] == "drop" for done in runs]


for text, advice in WARNED.items():
    lax, strict = checked(text), checked(text, "--strict")
    check(f"{text!r} is warned of, and fails --strict", (lax.returncode, strict.returncode) == (0, 1)
          and advice in lax.stderr and "warning: policy:" in lax.stderr and not strict.stdout, lax)
for text in CLEAN:
    done = checked(text, "--strict")
    check(f"{text!r} is not", done.returncode == 0 and not done.stderr, done)

(TMP / "my list").write_text("2001:db8::1\n")
(TMP / "my rules").write_text("[2001:db8::1] any\n")
for text in MEANT:
    checked(text)
    check(f"{text!r} reads as meant", actions() == [False, True], actions())
done = checked("rule dport 22 drop\nrule \\\n dport 23 \\")
check("a file may not end within a statement", "policy:2: the file ends" in done.stderr, done)

for text, word in HINTS.items():
    done = checked(text)
    check(f"{text!r} suggests {word}", done.returncode == 1 and
          re.findall(r"did you mean '(.*)'", done.stderr) == ([word] if word else []), done)


def lines_blamed(*arguments):
    return sorted(map(int, re.findall(r"^flowctl: policy:(\d+):", checked(*arguments).stderr, re.M)))


got = lines_blamed('rule src @none drop\nrule dorp\nlist a file absent\nrule addr @a drop\n"x\n'
                   "pool p 0\nselector s file absent\nrule balance q")
check("every bad line is told, and no other", got == [1, 2, 3, 5, 6, 7, 8], got)
got = lines_blamed("rule dport 1 mark 256\nrule dport 2 mark 1\nrule mark 257", "--mark-mask", "255")
check("so is each that fails to build", got == [1, 3], got)
check("up to a limit", len(lines_blamed("x\n" * 1000)) == 50)

page = (TOP / "tools/packaging/flowctl.8.in").read_text()
done = checked(re.search(r"\.nf\n(list bans.*?)\.fi", page, re.S)[1], "--strict")
check("the man page's policy is clean", done.returncode == 0, done)
manual = (TOP / "Documentation/migrating.md").read_text()
checked("list bad 192.0.2.2\n" + re.search(r"`ip saddr @bad drop`.*?`(rule .*?)`", manual)[1])
check("the manual's ban stops connections to a banned host too", actions()[0] is True, actions())

check("-V prints the release", flowctl("-V").stdout == flowctl("--version").stdout != "")
for words, word in ("aply", "apply"), ("list flsuh", "flush"):
    check(f"flowctl {words} suggests {word}", f"mean '{word}'" in flowctl(*words.split()).stderr)
finish()
