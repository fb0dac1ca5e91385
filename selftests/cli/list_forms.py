#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Each form of list gives the right prefixes, or a refusal with its line and cause."""

import json

from tap import TMP, check, finish, flowctl

NET = "192.0.2.0/24"
HOST = "198.51.100.7/32"
BOTH = f"{NET} {HOST}"
SIX = "2001:db8::/48"
ODD = "203.0.113.10/31 203.0.113.12/32"

RULESET = """define lan = 10.9.0.0/16
table inet f {
	set bad {
		type ipv4_addr
		flags interval,timeout
		counter
		elements = { 192.0.2.0/24 counter packets 0 bytes 0 timeout 1h comment "a, 10.0.0.1 }",
			     198.51.100.7 expires 59m, 203.0.113.10-203.0.113.12 }
	}
	set bad6 { typeof ip6 saddr; flags interval; elements = { 2001:db8::/48 } }
	set ports { type inet_service; elements = { 22, 80-90 } }
	set macs { typeof ether saddr; elements = { 00:11:22:33:44:55 } }
	map m {
		type ipv4_addr : ipv4_addr
		elements = { 10.1.1.1 : 10.2.2.2 }
	}
	chain c { # handle 1
		type filter hook input priority filter; policy accept;
		ip saddr { 10.0.0.1, 10.0.0.9 } accept
		ip saddr $lan add @bad { ip saddr }
	}
}
"""
RULESET_JSON = {"nftables": [
    {"metainfo": {"version": "1.0.6.1"}},
    {"set": {"name": "bad", "type": "ipv4_addr", "flags": ["interval"], "elem": [
        {"elem": {"val": {"prefix": {"addr": "192.0.2.0", "len": 24}}, "comment": "10.0.0.1"}},
        {"elem": {"val": "198.51.100.7", "timeout": 3600}},
        {"range": ["203.0.113.10", "203.0.113.12"]}]}},
    {"set": {"name": "bad6", "elem": [{"prefix": {"addr": "2001:db8::", "len": 48}}]}},
    {"set": {"name": "ports", "elem": [22, {"range": [80, 90]}]}},
    {"map": {"name": "m", "elem": [["10.1.1.1", "10.2.2.2"]]}},
    {"rule": {"expr": [{"match": {"right": {"set": ["10.0.0.1", "10.0.0.9"]}}}]}}]}
IPSET_LIST = """Name: a
Type: hash:ip
Revision: 6
Header: family inet hashsize 1024 maxelem 65536 netmask 24 bucketsize 12 initval 0x14c1f73b
Size in memory: 248
References: 0
Number of entries: 1
Members:
192.0.2.0

Name: b
Type: hash:net
Header: family inet6 timeout 100 counters comment
Members:
2001:db8::/48 timeout 99 packets 0 bytes 0 comment "nomatch"
"""

READ = {
    "Spamhaus DROP": ("; Last-Modified: 1 Jan\n192.0.2.0/24 ; SBL1\n198.51.100.7;SBL2\n", BOTH),
    "addresses in comments": ("192.0.2.0/24 ; was 10.0.0.1, 10.0.0.2\n198.51.100.7#10.0.0.3\n"
                              "198.51.100.7 // 10.0.0.4\n198.51.100.7 # x:10.0.0.0-10.0.0.9", BOTH),
    "DShield": ("#  a comment\nStart\tEnd\tNetmask\tAttacks\tName\tCountry\temail\n"
                "192.0.2.0\t192.0.2.255\t24\t9\tA, B\tUS\tabuse@example.com\n", NET),
    "DShield without its header": ("192.000.002.000\t192.000.002.255\t24\t9\t-\t-\t-\n", NET),
    "a count is no length": ("192.0.2.0\t24\n198.51.100.7\t24\n", f"192.0.2.0/32 {HOST}"),
    "a count by its header": ("ip count\n192.0.2.0 24\n", "192.0.2.0/32"),
    "uniq -c": ("     12 198.51.100.7\n      3 192.0.2.0/24\n", BOTH),
    "a time first": ("2026-01-02 03:04:05 198.51.100.7\n", HOST),
    "a time and a date after": ("198.51.100.7,12:30:45,21.12.2026,00:11:22:33:44:55\n", HOST),
    "a reverse name after": ("198.51.100.7,7.100.51.198.in-addr.arpa\n", HOST),
    "a dash before a note": ("198.51.100.7 - scanner\n", HOST),
    "a later column": ('1,"Net #5, Inc",192.0.2.0/24\n2,b,198.51.100.7\n', BOTH),
    "titles and a header": ("Blocked networks\nExported,21.12.2026\n\nid;IP address;note\n"
                            "1;192.0.2.0/24;a, b\n;;\n;198.51.100.7;\n", BOTH),
    "a one-word title": ("Scanners,,\n<b>x</b>,198.51.100.7,1\n", HOST),
    "a Markdown fence": ('```json\n["198.51.100.7"]\n```\n', HOST),
    "a one-word header": ("ip\n198.51.100.7\n", HOST),
    "a repeated header": ("ip,n\n192.0.2.0/24,1\nip,n\n198.51.100.7,2\n", BOTH),
    "the header picks the column": ("reporter,ip,first_seen\n10.0.0.1,198.51.100.7,2026\n", HOST),
    "a column for each family": ("ipv4,ipv6\n192.0.2.0/24,2001:db8::/48\n", f"{NET} {SIX}"),
    "a network's name": ("network,dst_ip\noffice,198.51.100.7\n", HOST),
    "a network's dotted name": ("ip,network\n198.51.100.7,Example.com\n", HOST),
    "a netmask under one heading": ("network\n192.0.2.0 255.255.255.0\n", NET),
    "start and end as dates": ("ip,start,end\n198.51.100.7,2026-01-01,2026-02-01\n", HOST),
    "sep=": ("sep=;\nname;cidr\na, b;192.0.2.0/24\n", NET),
    "a Markdown table": ("| name | prefix |\n|---|---|\n| a | 192.0.2.0/24 |\n", NET),
    "a cell of several lines": ('192.0.2.0/24,"a\n10.0.0.1\n""b"""\n198.51.100.7,c\n', BOTH),
    "a cell of several entries": ('name,addresses\na,"192.0.2.0/24, 198.51.100.7"\n', BOTH),
    "several a line": ("192.0.2.0/25 192.0.2.128/25, 198.51.100.7\n", BOTH),
    "a last line of two": ("10.0.0.1 10.0.0.3 10.0.0.5\n10.0.0.7 10.0.0.9\n",
                           " ".join(f"10.0.0.{n}/32" for n in (1, 3, 5, 7, 9))),
    "an en dash and no-break spaces": ("\u00a0192.0.2.0\u00a0\u2013 192.0.2.255\u200b\n", NET),
    "blanks around the slash": ("192.0.2.0 / 24\n192.0.2.0 /25\n", NET),
    "a block as two addresses": ("192.0.2.0 192.0.2.255\n203.0.113.10 203.0.113.12\n",
                                 f"{NET} {ODD}"),
    "a range and a country": ("203.0.113.10;203.0.113.12;NZ\n", ODD),
    "padded semicolons": ("192.0.2.0 ; 192.0.2.255 ; AU\n", NET),
    "a range by its header": ("cc|IP To|IP From\nNZ|203.0.113.12|203.0.113.10\n", ODD),
    "a range by a comment": ("# start,end\n203.0.113.10,203.0.113.12\n", ODD),
    "ranges to the last address": ("192.0.2.0,192.0.2.255,A\n240.0.0.0,255.255.255.255,Z\n",
                                   f"{NET} 240.0.0.0/4"),
    "netmask columns": ("198.51.100.7 255.255.255.255\n192.0.2.0 255.255.255.0\n", BOTH),
    "a length column": ("Network,Prefix Length\n192.0.2.0,24\n2001:db8::,48\n", f"{NET} {SIX}"),
    "a length called cidr": ("ip,cidr\n192.0.2.0,24\n", NET),
    "a netmask called subnet": ("ip,subnet\n192.0.2.0,255.255.255.0\n", NET),
    "a registry's delegations": ("2|apnic|20260101|3|19830613|20260101|+1000\n"
                                 "apnic|*|ipv4|*|1|summary\napnic|JP|asn|173|1|20020801|allocated\n"
                                 "apnic|NZ|ipv4|203.0.113.10|3|20110414|allocated\n"
                                 "apnic|NZ|ipv6|2001:db8::|48|20110414|allocated\n", f"{ODD} {SIX}"),
    "eMule": ("192.000.002.000 - 192.000.002.255 , 100 , 10.0.0.1, \"x\n", NET),
    "P2P names": ('a: "b, #1; c-d:192.0.2.0-192.0.2.127\n10.0.0.1 x:192.0.2.128-192.0.2.255\n'
                  "[x] y: 198.51.100.7 - 198.51.100.7 # z\n", BOTH),
    "a hexadecimal P2P name": ("bad:cafe:2001:db8::10-2001:db8::1f\n", "2001:db8::10/124"),
    "all of IPv6 as a range": ("::-" + ":".join(["ffff"] * 8), "::/0"),

    "AWS": ({"syncToken": "1", "prefixes": [{"ip_prefix": NET, "network_border_group": "a"}],
             "ipv6_prefixes": [{"ipv6_prefix": SIX}]}, f"{NET} {SIX}"),
    "Google": ({"creationTime": "2026-01-02T03:04:05.6",
                "prefixes": [{"ipv4Prefix": NET}, {"ipv6Prefix": SIX}]}, f"{NET} {SIX}"),
    "Azure": ({"values": [{"name": "A.b", "id": "A.b", "properties": {
        "addressPrefixes": [NET, SIX], "networkFeatures": ["API"]}}]}, f"{NET} {SIX}"),
    "Cloudflare": ({"result": {"ipv4_cidrs": [NET], "ipv6_cidrs": [SIX], "etag": "38f7"},
                    "success": True, "errors": []}, f"{NET} {SIX}"),
    "GitHub": ({"ssh_keys": ["ssh-rsa AAAA"], "hooks": [NET], "web": [HOST, SIX],
                "domains": {"website": ["*.example.com"]}}, f"{BOTH} {SIX}"),
    "a bare array": (["203.0.113.10", "203.0.113.12"], "203.0.113.10/32 203.0.113.12/32"),
    "start and end keys": ([{"end": "203.0.113.12", "startAddress": "203.0.113.10"}], ODD),
    "a length key": ([{"network": "192.0.2.0", "prefix": 24},
                      {"ip": "2001:db8::", "prefix_length": "48"}], f"{NET} {SIX}"),
    "the key picks the value": ({"version": "1.2.3.4", "client": "10.0.0.2", "data": [
        {"ipAddress": "198.51.100.7", "reporter": "10.0.0.1", "hostname": "a.example"}]}, HOST),
    "an unknown key": ([{"indicator": "198.51.100.7", "note": "10.0.0.1"}], HOST),
    "addresses as keys": ({"198.51.100.7": {"by": "10.0.0.1"}, NET: 3}, BOTH),
    "rows as arrays": ([["192.0.2.0", "192.0.2.255", "AU"], ["198.51.100.7", "x", 3]], BOTH),
    "escaped slashes": ('["192.0.2.0\\/24"]', NET),
    "nft -j": (RULESET_JSON, f"{BOTH} {ODD} {SIX}"),

    "nft list ruleset": (RULESET, f"{BOTH} {ODD} {SIX}"),
    "an nft script": ("#!/usr/sbin/nft -f\nflush set inet f b\nadd element inet f b {\n"
                      "192.0.2.0/24, # 10.0.0.1\n198.51.100.7,\n}\n"
                      "add rule inet f c ip saddr { 10.0.0.2 } drop\n", BOTH),
    "nft in a shell": ("nft add element inet f b '{ 192.0.2.0/24 }'\n", NET),
    "an nft variable": ("define b = {\n192.0.2.0/24,\n198.51.100.7\n}\n", BOTH),
    "an nft variable in a set": ("define b = { 192.0.2.0/24 }\ndefine c = 10.0.0.1\n"
                                 "table ip f { set s { type ipv4_addr; elements = $b } }\n", NET),
    "ipset list": (IPSET_LIST, f"{NET} {SIX}"),
    "ipset commands": ("ipset -exist create t hash:net\nipset flush t\nipset -A t 192.0.2.0/24\n"
                       "ipset add t 198.51.100.7 -exist\nipset swap t b\nipset destroy t\n", BOTH),
    "nomatch": ("add b 192.0.2.0/24\nadd b 192.0.2.0/25 nomatch\nadd b 192.0.2.9\n",
                "192.0.2.9/32 192.0.2.128/25"),
    "nomatch in a listing": (IPSET_LIST + "2001:db8::/49 timeout 9 nomatch\n",
                             f"{NET} 2001:db8:0:8000::/49"),
    "an ipset of ports": ("create p bitmap:port range 1-99\nadd p 80\ncreate b hash:ip\n"
                          "add b 198.51.100.7\n", HOST),
}

REFUSED = {
    "a host name first": ("scanner.example.com\n192.0.2.1\n", 1, "never resolved"),
    "a host name with a dash": ("192.0.2.1\nmy-host.example.com\n", 2, "never resolved"),
    "a short name first": ("localhost\n192.0.2.1\n", 1, "not an IP"),
    "a host name in a column": ("1,a.example.com\n2,192.0.2.1\n", 1, "never resolved"),
    "three octets first": ("192.0.2\n192.0.2.1\n", 1, "not an IP"),
    "a letter in the first": ("l92.0.2.1 scanner\n192.0.2.1\n", 1, "not an IP"),
    "commas in the first": ("192,0,2,1\n192.0.2.1\n", 1, "not an IP"),
    "bad IPv6 first": ("2001:db8:zz::1,x\n192.0.2.1\n", 1, "not an IP"),
    "five octets": ("192.0.2.1.5\n", 1, "not an IP"),
    "a footer": ("192.0.2.1\nTotal: 1\n", 2, "not an IP"),
    "a port": ("192.0.2.1:8080\n", 1, "without ports"),
    "a negation": ("!192.0.2.1\n192.0.2.2\n", 1, "not an IP"),
    "prose": ("Your address 192.0.2.1 is rate limited\n", 1, "must start"),
    "a hosts file": ("0.0.0.0 ads.example.com\n", 1, "hosts file"),
    "a short range": ("192.0.2.1-20\n", 1, "whole address"),
    "an open range": ("192.0.2.1 -\n", 1, "whole address"),
    "a range of two families": ("192.0.2.1-2001:db8::1\n", 1, "mixes"),
    "a range of prefixes": ("192.0.2.0/24 - 192.0.3.0/24\n", 1, "single addresses"),
    "a reversed IPv6 range": ("2001:db8::20-2001:db8::10\n", 1, "ends before"),
    "a reversed named range": ("x:192.0.2.9-192.0.2.1\n", 1, "ends before"),
    "a reversed row": ("192.0.2.0,192.0.2.255,A\n192.0.3.9,192.0.3.1,B\n", 2, "ends before"),
    "a bad end": ("192.0.2.0,192.0.2.256,A\n", 1, "above 255"),
    "a cut end": ("192.0.2.0,192.0.2,A\n", 1, "not an IP"),
    "a cut start": ("192.0.2,192.0.2.255,A\n", 1, "not an IP"),
    "a missing end": ("start,end\n192.0.2.0,\n", 2, "missing"),
    "two addresses": ("192.0.2.1 198.51.100.7\n", 1, "or a range?"),
    "a log's two addresses": ("192.0.2.1,198.51.100.7,tcp\n", 1, "or a range?"),
    "source and destination": ("src,dst,n\n192.0.2.1,192.0.2.9,1\n", 2, "or a range?"),
    "a range or a comment": ("192.0.2.0 ; 192.0.2.255\n", 1, "a comment?"),
    "two addresses and a note": ("192.0.2.1 192.0.2.9 scanners\n", 1, "or a range?"),
    "a count or a length": ("192.0.2.0,24\n198.51.100.7,32\n", 1, "count or a prefix length"),
    "a start and a size": ("start,size\n192.0.2.0,256\n", 2, "no end"),
    "a mistyped second prefix": ("192.0.2.0/24,198.51.100/24\n", 1, "not an IP"),
    "a name in a line of several": ("::1 ::3 ::5\n::7 a.example\n", 2, "words"),
    "braces": ("{ 192.0.2.1, 192.0.2.9 }\n", 1, "must start"),
    "a route": ("192.0.2.0/24 via 10.0.0.1\n", 1, "which address"),
    "an address and its network": ("ip,network\n192.0.2.1,192.0.2.0/24\n", 2, "two columns"),
    "a netmask in the same cell": ("id,ip\n1,192.0.2.0 255.255.255.0\n", 2, "in a cell"),
    "an empty address column": ("ip,by\n192.0.2.1,x\n,10.0.0.1\n", 3, "column 1"),
    "a netmask with a hole": ("192.0.2.0 255.0.255.0\n", 1, "not a netmask"),
    "a length that disagrees": ("ip,mask\n192.0.2.0/24,25\n", 2, "disagrees"),
    "an unclear netmask column": ("IP Address Mask\n192.0.2.0 24\n", 2, "names a netmask"),
    "a stray quote": ('192.0.2.1,"a\n192.0.2.2,b\n192.0.2.3,"c"\n', 3, "opens in line 1"),
    "eMule's allowed range": ("192.0.2.0 - 192.0.2.255 , 200 , x\n", 1, "allows it"),
    "a web page": ("\n<!DOCTYPE html>\n192.0.2.1\n", 2, "download fail"),

    "cut JSON": ('{"a": [\n"192.0.2.0/24",\n', 2, "cut short"),
    "broken JSON": ('[\n"192.0.2.0/24"\n"192.0.3.0/24"]', 3, "bad JSON"),
    "a cut JSON line": ('{"ip":"192.0.2.1"}\n{"ip":"192.0.2.2"\n{"ip":"192.0.2.3"}', 2, "cut short"),
    "a bad JSON prefix": ('[\n{"cidr":\n"192.0.2.0/33"\n}]', 3, "above 32"),
    "a name in an array": ('[\n"a.example.com",\n"192.0.2.1"]', 2, "never resolved"),
    "a name as an address": ('{"ip":"192.0.2.1"}\n{"ip":"nowhere"}', 2, "not an IP"),
    "a name under a guessed key": ('{"v":"192.0.2.1"}\n{"v":"a.example"}', 2, "never resolved"),
    "half a JSON range": ('[{"start":"192.0.2.1"}]', 1, "other end"),
    "a JSON pair": ('[["192.0.2.1","192.0.2.9"]]', 1, "or a range?"),
    "two unknown keys": ('{"src":"192.0.2.1","dst":"192.0.2.9"}', 1, "which one"),
    "a guess beside a list": ('{"a":{"server":"10.0.0.1"},"b":["192.0.2.1"]}', 1, '"server"'),
    "JSON with exceptions": ('{"deny":["192.0.2.0/24"],"allow":["192.0.2.1"]}', 1, "exceptions"),
    "addresses inside an entry": ('{"cidr":"192.0.2.0/24","dns":["10.0.0.1"]}', 1, "inside"),
    "an error reply": ('{"ip":"192.0.2.1","error":"rate limited"}', 1, "rate limited"),
    "deep JSON": ("[" * 99, 1, "nested"),
    "nft -j with ports": ('{"nftables":[{"set":{"elem":[{"concat":["192.0.2.1",80]}]}}]}', 1,
                          "more than an address"),

    "a cut ruleset": ("table ip f {\nset s {\nelements = { 192.0.2.1,\n", 3, "cut short"),
    "a name as an element": ("add element ip f s { 192.0.2.1,\na.example.com }\n", 2, "resolved"),
    "an element with a port": ("add element ip f s { 192.0.2.1 . 80 }\n", 1, "more than"),
    "a missing comma": ("add element ip f s { 192.0.2.1\n192.0.2.2 }\n", 1, "not an IP"),
    "nft delete": ("add element ip f s { 192.0.2.1 }\ndelete element ip f s { 192.0.2.1 }\n", 2,
                   "away"),
    "an ipset with ports": ("add b 192.0.2.1,tcp:80\n", 1, "more than"),
    "ipset del": ("add b 192.0.2.1\ndel b 192.0.2.1\n", 2, "away"),
}


def parse(text, *options):
    (TMP / "feed").write_text(text)
    return flowctl("list", "parse", "feed", *options)


def gives(done, expected):
    return done.returncode == 0 and done.stdout.split() == expected.split()


for name, (content, expected) in READ.items():
    texts = [content] if isinstance(content, str) else \
        [json.dumps(content), json.dumps(content, indent=2)]
    runs = [parse(text) for text in texts]
    check(f"reads {name}", all(gives(done, expected) and not done.stderr for done in runs), runs)

for name, (text, line, cause) in REFUSED.items():
    done = parse(text)
    check(f"refuses {name}", done.returncode == 1 and not done.stdout and
          f"feed:{line}: " in done.stderr and cause in done.stderr, done)

done = parse("192.0.2.0/24\n858.5.5.5\n")
check("an error says what, where and what to do", done.stderr ==
      "flowctl: feed:2: 858.5.5.5: 858 is above 255 (--skip-invalid loads the rest)\n", done)

for name, text in {
    "lines": "x.example\n192.0.2.0/24\n10.0.0.1 858.5.5.5\n198.51.100.7\n",
    "JSON": '["x.example", "192.0.2.0/24", "858.5.5.5", "198.51.100.7"]',
    "JSON Lines": '{"ip":"192.0.2.0/24"}\n["10.0.0.1","10.0.0.2","10.0.0.3"\n{x}\n["198.51.100.7"]',
    "nft": "add element ip f s { x.example, 192.0.2.0/24, 858.5.5.5, 198.51.100.7 }",
    "ipset": "add s 192.0.2.0/24\nadd s 10.0.0.1,80\nadd s x\nadd s 198.51.100.7\n",
}.items():
    done = parse(text, "--skip-invalid")
    check(f"--skip-invalid counts in {name}", gives(done, BOTH) and "skipped 2 " in done.stderr, done)

for name, text in {"an empty file": "", "only comments": "# 192.0.2.1\n", "an empty array": "[]",
                   "only bad lines": "858.5.5.5\n", "a page": "<html>\n192.0.2.1\n"}.items():
    done = parse(text, "--skip-invalid")
    check(f"--skip-invalid still refuses {name}", done.returncode == 1 and not done.stdout and
          "download fail" in done.stderr, done)

done = parse("add a 192.0.2.0/24\nadd b 198.51.100.7\n")
check("merging two sets is said", gives(done, BOTH) and "several sets" in done.stderr, done)

done = parse("192.0.2.1\n\x1b[2Jx\n")
check("a line cannot steer the terminal", "\\x1b[2Jx" in done.stderr, done)

(TMP / "half").write_text("192.0.2.128/25\n")
done = parse("192.0.2.0/25\n", "half", "--json")
check("files merge, and --json gives objects", json.loads(done.stdout) == {"prefix": NET}, done)
done = parse("192.0.2.0/25\n", "absent")
check("one bad file refuses all", done.returncode == 1 and not done.stdout, done)
check("no file is bad usage", flowctl("list", "parse").returncode == 2)
finish()
