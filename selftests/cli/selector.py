#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0
"""Selectors in policy files, and the controller's side of the reports, with no module."""

import json
import os
import re
import socket
import subprocess
import time

from tap import FLOWCTL, TMP, check, finish, flowctl

(TMP / "conf").mkdir()
(TMP / "conf/rules").write_text("10.0.0.0/8 192.0.2.0/24\n2001:db8::/32 any tcp 443\n")
(TMP / "conf/more").write_text("172.16.0.0/12 192.0.2.0/24 udp\n")
(TMP / "conf/bad").write_text("10.0.0.0/8 192.0.2.0/24\n10.0.0.0/33 any\n")
CONTROL = ["selector", "control", "s", "conf/rules", "--dry-run", "--json"]


def policy(*lines):
    (TMP / "conf/policy").write_text("\n".join(lines) + "\n")
    return flowctl("check", "conf/policy")


def explain(*words):
    answer = json.loads(flowctl("explain", *words, "--policy", "conf/policy", "--json").stdout)
    return answer["action"], answer["mirror"]


def test_policy():
    done = policy("selector e file rules more", "selector a approximate 10kB file rules",
                  "selector a file more prefilter 2KiB", "rule selector a mirror ids",
                  "rule selector e track", "default drop")
    check("files are found beside the policy, on any number of lines", not done.returncode, done)
    for words, wanted in {
        "tcp 10.1.2.3:5 192.0.2.7:80": True, "udp 172.16.0.1:5 192.0.2.7:80": True,
        "icmp 10.1.2.3:5 192.0.2.7": True, "tcp [2001:db8::1]:5 [fd00::1]:443": True,
        "tcp 172.16.0.1:5 192.0.2.7:80": False, "tcp [2001:db8::1]:443 [fd00::1]:5": False,
    }.items():
        got = explain(*words.split())
        check(f"explain {words}", got == (("track", "ids") if wanted else ("drop", None)), got)

    for line, cause in {
        "selector s": "needs 'file", "selector s rules": "expected file",
        "selector s file none": "No such file", "selector s file bad": "bad:2: 10.0.0.0/33",
        "selector s file rules approximate": "memory",
        "selector s file rules approximate big": "size",
        "selector s file rules approximate 2GB": "up to 1000000000",
        "selector s file rules approximate 0": "smallest budget",
        "selector s file rules prefilter 5kB": "only an approximate",
        "selector s file rules approximate 9kB prefilter 10": "1000 to 1000000",
        "selector s file rules approximate 9kB prefilter 9kB": "smallest budget",
        "selector t file rules": "policy:2: .* s",
    }.items():
        done = policy(line, "rule selector s mirror ids")
        check(f"refused: {line}", done.returncode == 1 and re.search(cause, done.stderr) and
              "policy:" in done.stderr, done.stderr)
    for action in "track", "pass", "drop", "mark 1":
        done = policy("selector s file rules approximate 9kB", f"rule selector s {action}")
        check(f"an approximate selector cannot {action}", "only mirror" in done.stderr, done)
    least = int(policy("selector s file rules approximate 1").stderr.split()[-1])
    check("the smallest budget is the smallest", [
        policy(f"selector s file rules approximate {size}").returncode
        for size in (least - 1, least)] == [1, 0])


def test_port_forms():
    def ports(text):
        (TMP / "conf/ports").write_text(text)
        done = policy("selector s file ports", "rule selector s drop")
        return done.stderr or [port for port in (79, 80, 81, 443, 444) if
                               explain("tcp", "10.0.0.1:9", f"192.0.2.1:{port}")[0] == "drop"]

    for text, wanted in {
        "10.0.0.0/8 any dport 80, 443": [80, 443], "10.0.0.0/8 any 80 , 443 tcp": [80, 443],
        "src dst dport\n10.0.0.0/8 any 79-80, 444": [79, 80, 444],
        "Source,Destination,FromPort,ToPort\n10.0.0.0/8,any,80,443": [80, 81, 443],
        "src;dst;port_end;port_start\n10.0.0.0/8;any;81;80\nany;192.0.2.1;;444": [80, 81, 444],
        "src,dst,FromPort,ToPort\n10.0.0.0/8,any,-1,-1": [79, 80, 81, 443, 444],
        "from,to,from_port,to_port\n10.0.0.0/8,any,9,443": [443],
    }.items():
        got = ports(text)
        check(f"ports: {text!r}", got == wanted, got)
    check("a range of ports that falls is refused",
          "rising" in ports("src,dst,FromPort,ToPort\n10.0.0.0/8,any,443,80"))


def report(src="10.1.2.3", dst="198.51.100.7", **changes):
    fields = {"type": "unwanted", "proto": 6, "src": src, "sport": 9, "dst": dst, "dport": 80,
              "bytes": 100, **changes}
    return json.dumps({key: value for key, value in fields.items() if value is not None}).encode()


def test_reports():
    black = {"type": "blackkey", "src": "0.0.0.0/0", "dst": "196.0.0.0/6"}
    done = flowctl(*CONTROL, stdin=b"\xef\xbb\xbf" + report(later={"src": [1]}) + b"\r\n\n")
    check("a report gives a blackkey, whatever else it holds",
          not done.returncode and json.loads(done.stdout.splitlines()[0]) == black, done)
    done = flowctl(*CONTROL, stdin=report(dst="192.0.2.7"))
    check("one of wanted traffic gives only a whitekey", json.loads(done.stdout) == {
        "type": "whitekey", "src": "10.0.0.0/8", "dst": "192.0.2.0/24"}, done)
    for encoding, end in ("utf-16", "\r\n"), ("utf-8", "\r"):
        (TMP / "saved").write_bytes(f"{end}{report().decode()}{end}hello".encode(encoding))
        done = flowctl(*CONTROL, "--report", "saved")
        check(f"a file of reports may be {encoding} with {end!r}",
              "saved:3: report refused: not JSON" in done.stderr and "1 report" in done.stderr and
              json.dumps(black, separators=(",", ":")) in done.stdout, done)
    period = {"type": "period", "receiver": "ids1", "digest": "0" * 16, "wanted_bytes": 1,
              "unwanted_bytes": 1}
    done = flowctl(*CONTROL, stdin=json.dumps(period).encode())
    check("a receiver with other rules is named", "ids1 has other rules" in done.stderr, done)

    for line, cause in {
        b"hello": "not JSON", report()[:-1]: "not JSON", report() + b"{}": "not JSON",
        b"[1]": "not a JSON object", b"[" * 1000: "not JSON", b"x" * 100000: "longer than",
        report().decode().encode("utf-16-be"): "NUL", report(type="other"): '"type" is not',
        report(bytes=None): '"bytes" is missing', report(bytes=-1): '"bytes" is not a whole',
        report(bytes=1.5): '"bytes" is not a whole', report(bytes=1 << 64): '"bytes" is not',
        report(dport=65536): "up to 65535", report(proto="6"): '"proto" is not',
        report(src="10.0.0.0/8"): '"src" is not an IP', report(dst="::1"): "IPv4 and the other",
        report()[:-1] + b',"src":"10.0.0.1"}': "twice",
        json.dumps(period | {"digest": "12"}).encode(): '"digest" is not',
        json.dumps(period | {"receiver": "\x1b[2J"}).encode(): '"receiver" is not',
    }.items():
        done = flowctl(*CONTROL, stdin=b"\n" + line + b"\n" + report())
        check(f"refused, and the next is read: {cause}", done.returncode == 1 and done.stdout and
              re.search(f"standard input:2: report refused: .*{cause}", done.stderr), done)


def start(*options):
    return subprocess.Popen([FLOWCTL, *CONTROL, "--period", "0.05", *options], cwd=TMP,
                            stdout=subprocess.PIPE)


def connect():
    deadline = time.monotonic() + 60
    while True:
        sender = socket.socket(socket.AF_UNIX)
        if not sender.connect_ex(str(TMP / "socket")) or time.monotonic() > deadline:
            return sender
        sender.close()
        time.sleep(0.02)


def next_type(controller):
    return json.loads(controller.stdout.readline())["type"]


def test_channels():
    wanted = report(dst="192.0.2.7") + b"\n"
    controller = start("--socket", "socket")
    with connect() as first, connect() as second:
        first.sendall(report()[:20])
        second.sendall(wanted)
        types = [next_type(controller)]
        first.sendall(report()[20:] + b"\n")
        types.append(next_type(controller))
    check("two receivers' lines do not mix", types == ["whitekey", "blackkey"], types)
    done = flowctl(*CONTROL, "--socket", "socket")
    check("a second controller is refused", done.returncode == 1 and "another" in done.stderr, done)
    done = flowctl(*CONTROL, "--socket", "conf/rules")
    check("a file in the socket's place stays",
          done.returncode == 1 and (TMP / "conf/rules").is_file())

    controller.kill()
    controller.communicate()
    controller = start("--socket", "socket")
    with connect() as sender:
        sender.sendall(wanted)
        check("a killed controller's socket is taken over", next_type(controller) == "whitekey")
    controller.terminate()
    controller.communicate()
    check("a signal ends it cleanly", not controller.returncode and not (TMP / "socket").exists())

    os.mkfifo(TMP / "fifo")
    controller, types = start("--report", "fifo"), []
    for _ in range(2):
        (TMP / "fifo").write_bytes(wanted)
        types.append(next_type(controller))
    check("a FIFO outlasts its writers", types == ["whitekey"] * 2, types)
    controller.terminate()
    controller.communicate()


test_policy()
test_port_forms()
test_reports()
test_channels()
finish()
