#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""No guess widens a list. A file with two meanings is refused, and an option settles it."""

import json

from tap import TMP, check, finish, flowctl

A, B, NET = "192.0.2.1", "198.51.100.7", "203.0.113.0/24"
SETS = f"create whitelist hash:ip\nadd whitelist {A}\ncreate bans hash:ip\nadd bans {B}\n"
NFT = (f"table ip f {{\nset trusted {{ type ipv4_addr; elements = {{ {A} }} }}\n"
       f"set spam {{ type ipv4_addr; elements = {{ {B} }} }}\n}}\n")

# The file, the options that its refusal names and that settle it, and the result with them
DOUBTFUL = {
    "a count called length": (f"ip,length\n{B},16\n", "--column ip", B),
    "a count called block": (f"ip,block\n{B},8\n", "--column 1", B),
    "a count in JSON": ([{"ip": B, "len": 16}], "--key ip", B),
    "a number with no header": ("203.0.113.0,24\n", "--column 1/2", NET),
    "two near hosts in a log": (f"{A},192.0.2.9,tcp\n", "--scan", f"{A} 192.0.2.9"),
    "a log that starts with a host and itself": (f"{A} {A}\n{A} {B}\n", "--scan", f"{A} {B}"),
    "a log with one pair like a block": (f"192.0.2.0 192.0.2.3\n{A} {B}\n192.0.2.2 {B}\n", "--scan",
                                         f"192.0.2.0/30 {B}"),
    "such a pair under src and dst": ("src,dst\n192.0.2.0,192.0.2.3\n", "--column src-dst",
                                      "192.0.2.0/30"),
    "a header over two hosts and a country": (f"host,gateway,cc\n{A},192.0.2.9,NZ\n", "--column host", A),
    "a DHCP request": ("0.0.0.0,255.255.255.255,udp\n", "--column 1", "0.0.0.0"),
    "from and to": (f"from,to\n{A},{B}\n", "--column from", A),
    "from and to in JSON": ([{"from": A, "to": B}], "--scan", f"{A} {B}"),
    "a column for each verdict": (f"allow,deny\n{A},\n,{B}\n", "--column deny", B),
    "camel-case keys": ({"allowedIPs": [A], "blockedIPs": [B]}, "--key blockedIPs", B),
    "a negated key": ({"do_not_ban": [A], "ips": [B]}, "--key ips", B),
    "good and bad": ({"good": [A], "bad": [B]}, "--key BAD", B),
    "verdicts above the same key": ({"allow": {"cidr_blocks": [A]}, "x": {"cidr_blocks": [B]}},
                                    "--key x.cidr_blocks", B),
    "a default beside both kinds": ({"default": "allow", "allow": [A], "deny": [B]}, "--key deny", B),
    "only deletions": ({"deleted": [{"value": A}], "new": None}, "--key nowhere", None),
    "an error with an address": ({"message": "slow down", "ip": A}, "--key ip", A),
    "a failure with an address": ({"status": "fail", "query": A}, "--key query", A),
    "two ipsets": (SETS, "--key bans", B),
    "two listed ipsets": (f"Name: bans\nType: hash:ip\nMembers:\n{B}\n\n"
                          f"Name: allow\nType: hash:ip\nMembers:\n{A}\n", "--key bans", B),
    "two nft sets": (NFT, "--key spam", B),
    "two nft variables": (f"define ALLOW = {{ {A} }}\ndefine DENY = {{ {B} }}\n", "--key DENY", B),
    "two sets of nft -j": ({"nftables": [{"set": {"name": "allow", "elem": [A]}},
                                         {"set": {"name": "s", "elem": [B]}}]}, "--key s", B),
    "a web server's rules": (f"deny {NET};\ndeny {B};\n", "--scan", f"{B} {NET}"),
}

# Rows that disagree, and the word that shows it
MIXED = {
    "an action": (f"ip;Action\n{A};PERMIT\n{B};drop\n", "PERMIT"),
    "an action with no header": (f"{B}\n{A} whitelist\n", "whitelist"),
    "an action and a note": (f"{B} deny a scanner\n{A} allow the office\n", "allow the office"),
    "a mild word as the verdict": (f"ip,status\n{A},trusted\n{B},new\n", "trusted"),
    "an action that is not known": (f"ip,action\n{A},erlauben\n{B},block\n", "erlauben"),
    "a flag": (f"ip,blocked\n{A},no\n{B},yes\n", "blocked"),
    "a switch": (f"ip,enabled\n{A},0\n{B},1\n", "enabled"),
    "an entry that has expired": (f"ip,state\n{A},expired\n{B},active\n", "expired"),
    "sections": (f"# Block list\n{B}\n\n# Allow list\n{A}\n", "Allow list"),
    "an action in JSON": ([{"ip": A, "action": "allow"}, {"action": "deny", "ip": B}], "allow"),
    "a flag in JSON": ({"data": [{"ip": A, "isWhitelisted": True}, {"ip": B}]}, "isWhitelisted"),
    "an action after its addresses": ([{"ips": [A], "do": "pass"}, {"ips": [B]}], "pass"),
    "addresses as keys": ({A: "allow", B: "deny"}, "allow"),
    "addresses as keys of objects": ({A: {"action": "allow"}, B: {}}, "allow"),
    "rows as arrays": ([[A, "allow"], [B, "deny"]], "allow"),
}

CUT = {
    "IPv4": f"{A}\n198.51.100.0/2", "with no host bits": f"{A}\n192.0.0.0/2",
    "with a line end": f"{A}\n198.51.100.0/2\n", "IPv6": f"{A}\n2001:db8::/3",
    "a column": "net,prefix length\n198.51.100.0,2", "ipset": f"add s {A}\nadd s 198.51.100.0/1",
    "nft": f"define a = {A}\ndefine b = 198.51.100.0/2",
}

PLAIN = {
    "a count called networks": (f"ip,networks\n{B},8\n", "", B),
    "an allow list": (f"# Whitelist\nip,action\n{A},allow\n{B},allow\n", "", f"{A} {B}"),
    "an allow list with a note": (f"{A} office\n{B} trusted\n", "", f"{A} {B}"),
    "an allow list in JSON": ({A: "allow", B: "allow"}, "", f"{A} {B}"),
    "a name that has such a word": (f"{A},Safe Pass Hosting\n{B},spam\n", "", f"{A} {B}"),
    "a count of no blocks": (f"ip,blocks\n{A},0\n{B},1\n", "", f"{A} {B}"),
    "a log in JSON Lines": (f'{{"ip":"{A}","message":"x"}}\n{{"ip":"{B}","status":"failed"}}', "",
                            f"{A} {B}"),
    "a last line with no end": (f"{A}\n10.0.0.0/8\n224.0.0.0/3", "", f"10.0.0.0/8 {A} 224.0.0.0/3"),
    "both halves": ("0.0.0.0/1\n128.0.0.0/1", "", "0.0.0.0/0"),
    "ranges that show it late": ("192.0.2.2 192.0.2.3\n203.0.113.0 203.0.113.255\n", "",
                                 f"192.0.2.2/31 {NET}"),
    "an ipset with a short netmask": (f"create s hash:ip netmask 4\nadd s {A}\n", "", "192.0.0.0/4"),
    "an empty ipset": ("create bans hash:ip family inet\n", "", ""),
    "an empty listed ipset": ("Name: a\nType: hash:net\nNumber of entries: 0\nMembers:\n", "", ""),
    "an empty nft set": ("table ip f {\nset s {\ntype ipv4_addr\n}\n}\n", "", ""),
    "an empty set of nft -j": ({"nftables": [{"set": {"name": "s", "type": "ipv4_addr"}}]}, "", ""),
    "a column under a title": (f"Report\n\nSource IP;Dest-IP\n{A};{B}\n", "--column dest_ip", B),
    "a column in a comment": (f"# the peer is last\n# host peer\n{A}  {B}\n", "--column peer", B),
    "a column by number": (f'a,b,c\n"x,\ny",{A},{B}\n', "--column 3", B),
    "a column that is scanned": (f"by,ip\n{A},Ip:{B}\n", "--column ip --scan", B),
    "a key under a remark": ({"meta": {"peers": [B]}, "ips": [A]}, "--key peers", B),
    "ports and punctuation": (f"[{A}:80] <{B}>. [2001:db8::1]:443, Ip:2001:db8::2: x", "--scan",
                              f"{A} {B} 2001:db8::1/128 2001:db8::2/128"),
    "what only looks like an address": (f"1.2.3.4.5 v1.2.3.4 12:30:45 0:11:22:33:44:55 std::bad :: "
                                        f"1.2.3.4.example 1.2.3.256 1:2:3:4:5:6:7:8:9 {A}", "--scan", A),
    "paths and dashes": (f"http://{A}/8 {B}/16.html {A} - {B} {B}/2026", "--scan", f"{A} {B}"),
    "prefixes and ranges in text": ('"203.0.113.0\\/25" x 203.0.113.128-203.0.113.255.', "--scan", NET),
}


def parse(content, options=""):
    (TMP / "feed").write_text(content if isinstance(content, str) else json.dumps(content))
    return flowctl("list", "parse", "feed", *options.split())


def gives(done, expected):
    return done.returncode == 0 and done.stdout.replace("/32", "").split() == expected.split()


def refused(done, words):
    return done.returncode == 1 and not done.stdout and words in done.stderr


for name, (content, options, expected) in DOUBTFUL.items():
    plain, settled = parse(content), parse(content, options)
    check(f"{name}: refused, until {options}", refused(plain, options.split()[0]) and
          (gives(settled, expected) if expected else refused(settled, "nowhere")), (plain, settled))

for name, (content, word) in MIXED.items():
    runs = parse(content), parse(content, "--skip-invalid")
    check(f"refuses {name}", all(refused(done, f'{word}" mark') for done in runs), runs)

for name, content in CUT.items():
    done = parse(content)
    check(f"refuses a cut length: {name}", refused(done, "feed:2: ") and "all of" in done.stderr, done)

for name, (content, options, expected) in PLAIN.items():
    done = parse(content, options)
    check(f"reads {name}", gives(done, expected) and not done.stderr, done)

done = parse(MIXED["an action"][0], "--column ip")
check("a column takes every row, and warns", gives(done, f"{A} {B}") and "PERMIT" in done.stderr, done)
done = parse(MIXED["a flag in JSON"][0], "--key data")
check("a key does not settle what lies under it", refused(done, "OUTER.INNER"), done)
done = parse(f"{NET}\n{A} {B}\n", "--skip-invalid")
check("a doubtful pair can be skipped", gives(done, NET) and "skipped 1 " in done.stderr, done)
done = parse(f"::ffff:{A}\n")
check("a mapped address is warned of", done.returncode == 0 and "no IPv4 packet" in done.stderr, done)
for options, words in ("--column port", "no column port"), ("--column 3", "no column 3"), \
        ("--key ip", "use --column"):
    done = parse(f"ip,n\n{A},1\n", options)
    check(f"{options} is refused where it does not fit", refused(done, words), done)
for options in "--column 0", "--key a --scan", "--column":
    check(f"{options} is bad usage", parse(A, options).returncode == 2)


def verdicts(line):
    (TMP / "policy").write_text(f"{line}\nrule src @bad drop\n")
    return ["drop" in flowctl("explain", "udp", f"{host}:1", "10.0.0.1:1", "--policy", "policy").stdout
            for host in (A, B)]


(TMP / "t.csv").write_text(f"by,peer\n{A},{B}\n")
(TMP / "sets").write_text(SETS)
(TMP / "text").write_text(f"deny {B};\n")
for line in "column peer file t.csv", "file t.csv --column 2", "key bans file sets", "file text scan":
    check(f"a policy takes '{line}'", verdicts(f"list bad {line}") == [False, True])
(TMP / "one").write_text(A)
(TMP / "scan").write_text(B)
check("a file may be named as an option is", verdicts("list bad file one scan") == [True, True])

for prefix in "0.0.0.0/8", "224.0.0.0/3":
    (TMP / "policy").write_text(f"list bad {prefix}\nrule addr @bad drop\n")
    done = flowctl("check", "policy")
    check(f"a drop list with {prefix} is warned of", done.returncode == 0 and
          f"covers {prefix}." in done.stderr and "DHCP" in done.stderr, done)
finish()
