#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Python's ipaddress judges `list parse`, on random lists and on real feeds."""

import random
import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network, summarize_address_range

from tap import SHARED, UNSANITIZED, check, finish, flowctl, skip

LISTS = SHARED / "lists"


def cover(ranges):
    merged = []
    for version, first, last in sorted((a.version, int(a), int(b)) for a, b in ranges):
        if merged and merged[-1][0] == version and first <= merged[-1][2] + 1:
            merged[-1][2] = max(merged[-1][2], last)
        else:
            merged.append([version, first, last])
    kinds = {4: IPv4Address, 6: IPv6Address}
    return [str(net) for version, first, last in merged
            for net in summarize_address_range(kinds[version](first), kinds[version](last))]


def judge(name, done, ranges):
    # inet_ntop() and Python spell the addresses of ::/80 differently.
    got = [str(ip_network(net)) if net[:2] == "::" else net for net in done.stdout.split()]
    expected = cover(ranges)
    check(name, done.returncode == 0 and got == expected,
          f"{done.stderr} {sorted(set(got) ^ set(expected))[:9]}")


def ends(text):
    net = ip_network(text, strict=False)
    return net[0], net[-1]


def random_entry(rng, spread):
    """Entries crowd both ends of each family, and the carry between IPv6's halves."""
    kind, bits = rng.choice([(IPv4Address, 32), (IPv6Address, 128)])
    base = rng.choice([0 if bits == 32 else 1 << 64, 1 << bits - 1, 1 << bits])
    first = (base + rng.randrange(-1 << spread, 1 << spread)) % (1 << bits)
    if rng.random() < 0.5:
        text = f"{kind(first)}/{bits - rng.randrange(5)}"
        return text, ends(text)
    pair = kind(first), kind(min(first + rng.randrange(40), (1 << bits) - 1))
    return f"{pair[0]}-{pair[1]}", pair


for seed, (count, spread) in enumerate([(5, 4), (40, 8), (3000, 6), (3000, 13), (9000, 31)]):
    rng = random.Random(seed)
    texts, ranges = zip(*(random_entry(rng, spread) for _ in range(count)))
    judge(f"{count} random entries within 2^{spread}",
          flowctl("list", "parse", "-", stdin="\n".join(texts).encode()), ranges)

# Each of these ranges takes 254 prefixes.
wide = b"::1-" + b"ffff:" * 7 + b"fffe\n"
done = flowctl("list", "parse", "-", "--skip-invalid", stdin=wide * 70000, program=UNSANITIZED)
check("a list past the limit is refused there", done.returncode == 1 and
      f":{2**24 // 254 + 1}: the list passes the limit of 16777216" in done.stderr, done)

if not LISTS.is_dir():
    skip("real feeds", f"no {LISTS}")
    finish()

for row in (LISTS / "traps" / "expected.tsv").read_text().splitlines()[1:]:
    name, expected = row.split("\t")
    done = flowctl("list", "parse", LISTS / "traps" / name)
    refusal = re.match(r"refused(?: at line (\d+))?(?:; with (--.*),)?", expected)
    passed = "warning" not in expected or "matches no IPv4" in done.stderr
    if refusal:
        passed = done.returncode == 1 and not done.stdout and \
            f"{name}:{refusal[1] or ''}" in done.stderr
    if refusal and refusal[2]:
        passed = passed and refusal[2].split()[0] in done.stderr
        done = flowctl("list", "parse", LISTS / "traps" / name, *refusal[2].split())
    if not refusal or refusal[2]:
        passed = passed and done.returncode == 0 and \
            done.stdout.split() == re.findall(r"[\w.:]+/\d+", expected)
    check(name, passed, done)

for row in (LISTS / "forms" / "expected.tsv").read_text().splitlines()[1:]:
    name, expected = row.split("\t")
    done = flowctl("list", "parse", LISTS / "forms" / name)
    if refusal := re.fullmatch(r"refused(?: at line (\d+))?", expected):
        check(name, done.returncode == 1 and not done.stdout and
              f"{name}:{refusal[1] or ''}" in done.stderr, done)
    else:
        check(name, done.returncode == 0 and done.stdout.split() == expected.split(), done)

for name, read in {
    "asn-country-ipv4.csv": lambda line: map(ip_address, line.split(",")[:2]),
    "blocklist.p2p": lambda line: map(ip_address, line.split(":", 1)[1].split("-")),
    "ipsum.txt": lambda line: [ip_address(line.split()[0])] * 2,
    "ipverse_all-countries_ipv4.txt": ends,
    "ipverse_all-countries_ipv6.txt": ends,
}.items():
    lines = (LISTS / name).read_text().splitlines()
    judge(name, flowctl("list", "parse", LISTS / name),
          (read(line) for line in lines if line and line[0] != "#"))
finish()
