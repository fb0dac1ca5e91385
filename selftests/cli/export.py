# SPDX-License-Identifier: GPL-2.0
"""Captures exported as IPFIX to collectors on loopback. nfdump and tshark are the judges."""

import json
import resource
import signal
import socket
import struct
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address
from pathlib import Path

from tap import FLOWCTL, SHARED, TMP, UNSANITIZED, check, finish, flowctl, skip

EPOCH = 1_700_000_000
SYN, FIN_ACK, ACK = 0x02, 0x11, 0x10
ADDRESSES = 8, 12, 27, 28, 225, 226, 281, 282
IDLE, ACTIVE, END, FORCED, RESOURCES = 1, 2, 3, 4, 5


def packet(src, sport, dst, dport, size=0, flags=None, seq=0, ack=0):
    src, dst, proto = ip_address(src), ip_address(dst), 17 if flags is None else 6
    body = (struct.pack(">HHHH", sport, dport, 8 + size, 0) if flags is None else
            struct.pack(">HHIIBBHI", sport, dport, seq, ack, 0x50, flags, 0, 0)) + bytes(size)
    head = (struct.pack(">BxHIBBH", 0x45, 20 + len(body), 0, 64, proto, 0) if src.version == 4 else
            struct.pack(">IHBB", 6 << 28, len(body), proto, 64))
    return (proto, str(src), sport, str(dst), dport), head + src.packed + dst.packed + body


def write_capture(name, timed):
    """Returns the packets and the bytes of each direction."""
    totals = Counter()
    with open(TMP / name, "wb") as file:
        file.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
        for seconds, (key, data) in timed:
            file.write(struct.pack("<IIII", EPOCH + int(seconds), round(seconds % 1 * 1e6),
                                   len(data), len(data)) + data)
            totals.update({(*key, "packets"): 1, (*key, "bytes"): len(data)})
    return totals


def traffic():
    for second in range(200):
        yield second, packet("10.0.0.1", 1, "10.0.0.2", 53, second)
        yield second + 0.25, packet("10.0.0.2", 53, "10.0.0.1", 1, 1000)
        yield second + 0.5, packet("2001:db8::1", 2, "2001:db8::2", 443, 7, ACK)
        for n in range(10):
            yield second + 0.75, packet(f"2001:db8:1::{second + 1:x}", 100 + n, "2001:db8::2", 9)
            yield second + 0.75, packet(f"10.1.0.{second}", 100 + n, "10.0.0.2", 9)
        if second in (3, 100):
            yield second + 0.875, packet("10.0.0.3", 3, "10.0.0.2", 22, 5, ACK)
        if second == 7:
            for turn, segment in enumerate([(SYN, 0, 0), (SYN | ACK, 0, 1), (FIN_ACK, 1, 1),
                                            (FIN_ACK, 1, 2), (ACK, 2, 2)]):
                ends = ("10.0.0.4", 4, "10.0.0.2", 80)
                yield 7.875, packet(*(ends[2:] + ends[:2] if turn % 2 else ends), 0, *segment)


def split(stream):
    while stream:
        length = struct.unpack_from(">H", stream, 2)[0]
        yield stream[:length]
        stream = stream[length:]


def decode(messages):
    """Records by element number, and whether each message's number counted those before it."""
    templates, records, numbered = {}, [], True
    for message in messages:
        numbered &= struct.unpack_from(">H6xI", message) == (10, len(records))
        for one_set in split(message[16:]):
            set_id, body = struct.unpack_from(">H", one_set)[0], one_set[4:]
            while body and set_id == 2:
                template, count = struct.unpack_from(">HH", body)
                templates[template] = list(struct.iter_unpack(">HH", body[4:4 + 4 * count]))
                body = body[4 + 4 * count:]
            while body:
                record = {}
                for element, size in templates[set_id]:
                    field, body = body[:size], body[size:]
                    record[element] = (str(ip_address(field)) if element in ADDRESSES else
                                       int.from_bytes(field, "big"))
                records.append(record)
    return records, numbered


def add_up(rows):
    totals = Counter()
    for *key, packets, size in rows:
        totals.update({(*key, "packets"): packets, (*key, "bytes"): size})
    return +totals


def totals_of(records):
    return add_up((r[4], r.get(8) or r[27], r[7], r.get(12) or r[28], r[11], r[2], r[1])
                  for r in records)


def to_file(capture, *options):
    done = flowctl("export", "file", "out.ipfix", "--capture", capture, *options)
    assert done.returncode == 0, done.stderr
    return decode(split((TMP / "out.ipfix").read_bytes()))


def story(records, sport):
    """Reason, packets, start and end of each record from one port."""
    return [(r[136], r[2], r[152] / 1000 - EPOCH, r[153] / 1000 - EPOCH)
            for r in records if r[7] == sport]


def bound(kind):
    server = socket.socket(type=kind)
    server.bind(("127.0.0.1", 0))
    server.settimeout(60)
    return server, server.getsockname()[1]


def udp_queue(port):
    """Bytes that wait at this port, or None if nothing listens."""
    for line in Path("/proc/net/udp").read_text().splitlines()[1:]:
        if line.split()[1] == f"0100007F:{port:04X}":
            return int(line.split()[4].split(":")[1], 16)
    return None


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def through_nfcapd(capture):
    """A relay takes the export's bursts, so that a starved nfcapd drops nothing."""
    directory = TMP / f"nf-{Path(capture).name}"
    directory.mkdir()
    messages = over_udp(capture)
    probe, port = bound(socket.SOCK_DGRAM)
    probe.close()
    with subprocess.Popen(["nfcapd", "-b", "127.0.0.1", "-p", str(port), "-w", directory],
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as nfcapd:
        try:
            wait_for(lambda: udp_queue(port) is not None)
            with socket.socket(type=socket.SOCK_DGRAM) as relay:
                for count, message in enumerate(messages, 1):
                    relay.sendto(message, ("127.0.0.1", port))
                    if count % 32 == 0 or count == len(messages):
                        wait_for(lambda: not udp_queue(port))
        finally:
            nfcapd.send_signal(signal.SIGTERM)
        log = nfcapd.communicate()[0]
    lines = subprocess.check_output(["nfdump", "-R", directory, "-qN6", "-o",
                                     "fmt:%pr %sa %sp %da %dp %pkt %byt"], text=True).splitlines()
    return add_up((int(proto), str(ip_address(src)), int(sport), str(ip_address(dst)),
                   int(dport) if proto in ("6", "17") else 0, int(packets), int(size))
                  for proto, src, sport, dst, dport, packets, size in map(str.split, lines)), log


def over_udp(capture, *options, rate=200):
    server, port = bound(socket.SOCK_DGRAM)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    server.settimeout(0.05)
    messages = []
    with server, ThreadPoolExecutor() as pool:
        export = pool.submit(flowctl, "export", "udp", f"127.0.0.1:{port}", "--capture", capture,
                             "--rate", rate, *options)
        while not export.done() or udp_queue(port):
            try:
                messages.append(server.recv(65535))
            except TimeoutError:
                pass
    assert export.result().returncode == 0, export.result().stderr
    return messages


def test_records(sent):
    records, numbered = to_file("made.pcap")
    check("a file's totals are the traffic's, in each direction", totals_of(records) == sent)
    check("sequence numbers count records", numbered)
    busy = story(records, 1)
    check("a busy flow is reported at each active timeout, and at the end",
          [row[0] for row in busy] == [ACTIVE] * 3 + [FORCED] and busy[0][2] == 0 and
          all(59 <= end - start <= 65 for _, _, start, end in busy[:-1]), busy)
    quiet = story(records, 3)
    check("a flow that pauses has a record for each spell",
          [row[:2] for row in quiet] == [(IDLE, 1)] * 2 and 95 <= quiet[1][2] <= 100.875, quiet)
    check("a closed connection says so", story(records, 4) == [(END, 3, 7.875, 7.875)] and
          story(records, 80) == [(END, 2, 7.875, 7.875)], story(records, 4))

    records, _ = to_file("made.pcap", "--active", "1d", "--idle", "1d")
    check("long timeouts leave it to the table's", len(story(records, 1)) == 1 and
          story(records, 100)[0][0] == IDLE and totals_of(records) == sent)
    records, _ = to_file("made.pcap", "--active", 1, "--idle", 1)
    check("short timeouts change no total", totals_of(records) == sent and
          len(story(records, 1)) > 99)
    records, _ = to_file("made.pcap", "--max-flows", 64)
    check("an eviction is a lack of resources", any(r[136] == RESOURCES for r in records))
    records, _ = to_file("made.pcap", "dport", 53)
    check("a filter keeps both directions of its flows", {r[7] for r in records} == {1, 53})


def test_templates(sent):
    def elements(records):
        return {tuple(record) for record in records}

    first = {(152, 153, 1, 2, *ends, 7, 11, 4, 136) for ends in ((8, 12), (27, 28))}
    records, _ = to_file("made.pcap", "--basic")
    stream = (TMP / "out.ipfix").read_bytes()
    check("--basic has templates 256 and 257 as they always were",
          elements(records) == first and totals_of(records) == sent and
          {one[:2] for message in split(stream) for one in split(message[16:])} ==
          {b"\0\2", b"\1\0", b"\1\1"})
    records, _ = to_file("made.pcap")
    check("records have each direction's TCP flags",
          {(r[7], r[6]) for r in records if r[6]} ==
          {(2, ACK), (3, ACK), (4, SYN | FIN_ACK), (80, SYN | FIN_ACK)})

    (TMP / "nat").write_text("nat dst 198.51.100.1 dport 8080 dnat 10.0.0.3:80\n"
                             "nat dst 2001:db8::1 dport 8080 dnat [fd00::3]:80\n")
    for peer, outside, inside, post in (("192.0.2.7", "198.51.100.1", "10.0.0.3", (225, 226)),
                                        ("2001:db8::7", "2001:db8::1", "fd00::3", (281, 282))):
        sent = write_capture("nat.pcap", [(0, packet(peer, 5, outside, 8080)),
                                          (1, packet(inside, 80, peer, 5))])
        records, _ = to_file("nat.pcap", "--policy", "nat")
        check(f"{outside}: a translated flow has its addresses before and after, each way",
              totals_of(records) == sent and
              [(r[post[0]], r[227], r[post[1]], r[228]) for r in records] ==
              [(peer, 5, inside, 80), (outside, 8080, peer, 5)], records)

    (TMP / "nat").write_text("nat out wan0 masquerade\n")
    write_capture("nat.pcap", [(0, packet("10.0.0.2", 5000, "192.0.2.7", 53)),
                               (1, packet("192.0.2.7", 53, "198.51.100.1", 5000))])
    records, _ = to_file("nat.pcap", *"--policy nat --in lan0 --out wan0 --outside 198.51.100.1".split())
    check("--outside gives masquerade its address, and a capture's devices have no indexes",
          [(r[225], r[226], r[10], r[14]) for r in records] ==
          [("198.51.100.1", "192.0.2.7", 0, 0), ("192.0.2.7", "10.0.0.2", 0, 0)], records)


def test_clock():
    days = 50 * 86400
    for name, times in ("50 days", [0, days]), ("a step back", [days, days + 70, days + 10, 0]):
        sent = write_capture("time.pcap", [(t + n, packet("10.0.0.1", 1, "10.0.0.2", 2, 0, ACK))
                                           for t in times for n in range(3)])
        records, _ = to_file("time.pcap")
        check(f"{name}: totals hold, and times are absolute", totals_of(records) == sent and
              story(records, 1)[0][2] == times[0] and
              max(row[3] for row in story(records, 1)) == max(times) + 2, story(records, 1))


def test_transports(sent):
    messages = over_udp("made.pcap", "--refresh", 1, "--domain", 77, rate=100)
    records, numbered = decode(messages)
    check("UDP: totals hold", totals_of(records) == sent)
    check("UDP: messages fit a tunnel, and name their domain",
          all(len(m) <= 1280 - 48 and m[12:16] == struct.pack(">I", 77) for m in messages))
    check("UDP: templates come again between records, and are not counted",
          numbered and sum(m[16:18] == b"\0\2" for m in messages[:-1]) > 1)

    with open(TMP / "udp.pcap", "wb") as file:
        file.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
        for message in messages:
            data = packet("127.0.0.1", 1, "127.0.0.1", 4739, len(message))[1][:28] + message
            file.write(struct.pack("<IIII", 0, 0, len(data), len(data)) + data)
    lines = subprocess.run(["tshark", "-r", TMP / "udp.pcap", "-Tfields", "-e", "_ws.expert", "-e",
                            "_ws.malformed", "-e", "cflow.octets"], capture_output=True,
                           text=True).stdout.splitlines()
    check("tshark decodes every byte count, with no warning",
          all(line.startswith("\t\t") for line in lines) and
          sum(int(n) for line in lines for n in line.strip().split(",") if n) ==
          sum(r[1] for r in records), lines[:3])

    server, port = bound(socket.SOCK_STREAM)
    server.listen()
    with server, ThreadPoolExecutor() as pool:
        export = pool.submit(flowctl, "export", "tcp", f"127.0.0.1:{port}", "--capture",
                             "made.pcap", "--json")
        records, numbered = decode(split(server.accept()[0].makefile("rb").read()))
    check("TCP: totals hold", totals_of(records) == sent and numbered and
          json.loads(export.result().stdout)["records"] == len(records))

    server, port = bound(socket.SOCK_STREAM)
    server.listen()
    with server, subprocess.Popen([FLOWCTL, "export", "tcp", f"127.0.0.1:{port}", "--capture", "-"],
                                  stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as export:
        collector = server.accept()[0]
        collector.shutdown(socket.SHUT_WR)
        with ThreadPoolExecutor() as pool:
            pool.submit(export.communicate, (TMP / "made.pcap").read_bytes())
            records, _ = decode(split(collector.makefile("rb").read()))
    check("TCP: a collector that closes its sending side gets the records",
          export.returncode == 0 and totals_of(records) == sent)

    for kind, name in (socket.SOCK_STREAM, "tcp"), (socket.SOCK_DGRAM, "udp"):
        holder, port = bound(kind)
        if name == "udp":
            # A connected socket keeps the port, and refuses everyone else.
            holder.connect(holder.getsockname())
        done = flowctl("export", name, f"127.0.0.1:{port}", "--capture", "made.pcap")
        check(f"{name}: with no collector, a capture's export fails",
              done.returncode == 1 and "refused" in done.stderr, done.stderr)
        holder.close()


def test_nfdump(sent):
    got, log = through_nfcapd("made.pcap")
    check("nfdump's totals are the traffic's", got == sent, (got - sent, sent - got))
    check("nfcapd finds no fault", "Sequence Errors: 0, Bad Packets: 0" in log, log)
    for name in "ndpi_gnutella.pcap", "nfstream_alexa-app.pcapng":
        capture = SHARED / "captures" / name
        if not capture.exists():
            skip(name, "no shared data")
            continue
        rows = []
        for flow in map(json.loads, flowctl("replay", capture, "--json").stdout.splitlines()):
            ports = flow["proto"] in (6, 17)
            ends = [(str(ip_address(flow[a])), flow[p] * ports)
                    for a, p in (("src", "sport"), ("dst", "dport"))]
            rows += [(flow["proto"], *ends[0], *ends[1], flow["packets"], flow["bytes"]),
                     (flow["proto"], *ends[1], *ends[0], flow["reply_packets"], flow["reply_bytes"])]
        got, sent = through_nfcapd(capture)[0], add_up(rows)
        check(f"{name}: nfdump agrees with replay", sent and got == sent, (got - sent, sent - got))


def cpu_seconds(*words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    assert flowctl(*words, program=UNSANITIZED).returncode == 0
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def test_thin_capture():
    """The same flows, begun at 10 a second and at 10,000. To walk the table each second makes
    the first cost hundreds of times more, which no noise does."""
    ask = packet("10.0.0.1", 1, "10.0.0.2", 80, 0, ACK)[1]
    for rate in 10, 10_000:
        with open(TMP / f"{rate}.pcap", "wb") as file:
            file.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
            for n in range(60_000):
                file.write(struct.pack("<IIII", EPOCH + n // rate, 0, 40, 40) + ask[:12] +
                           struct.pack(">I", 11 << 24 | n) + ask[16:])
    for words in ("replay",), ("export", "file", "thin.ipfix", "--capture"):
        thin, dense = (cpu_seconds(*words, f"{rate}.pcap", "--timeout-tcp-one-way", "1d")
                       for rate in (10, 10_000))
        check(f"{words[0]}: work goes by the packets, not the seconds", thin < 10 * dense + 0.5,
              (thin, dense))


def test_any_device():
    def warns(link_type, *frames):
        with open(TMP / "any.pcap", "wb") as file:
            file.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link_type))
            for device, way, ttl, src, dst in frames:
                ip = bytearray(packet(src, 5, dst, 5, 10)[1])
                kind, ip[7 if ":" in src else 8] = 0x86dd if ":" in src else 0x800, ttl
                data = (struct.pack(">HHH8xH", way, 1, 6, kind) if link_type == 113 else
                        struct.pack(">H2xIHBB8x", kind, device, 1, way, 6)) + ip
                file.write(struct.pack("<IIII", EPOCH, 0, len(data), len(data)) + data)
        said = {"1 packets count twice" in flowctl(*words, "any.pcap").stderr
                for words in (["replay"], ["export", "file", "any.ipfix", "--capture"])}
        return said.pop() if len(said) == 1 else None

    a, b, arrives, leaves = "10.0.0.2", "192.0.2.1", 0, 4
    for link in 113, 276:
        for name, wanted, *frames in (
                ("forwarded", True, (1, arrives, 64, a, b), (2, leaves, 63, a, b)),
                ("translated", True, (1, arrives, 64, a, b), (2, leaves, 63, "192.0.2.9", b)),
                ("IPv6", True, (1, arrives, 9, "fd::1", "fd::2"), (2, leaves, 8, "fd::1", "fd::2")),
                ("echoed", False, (1, arrives, 64, a, b), (1, leaves, 64, b, a)),
                ("sent again", False, (1, arrives, 64, a, b), (1, arrives, 64, a, b))):
            check(f"tcpdump -i any, link type {link}, {name}: {'a' if wanted else 'no'} warning",
                  warns(link, *frames) is wanted)
    check("a bridge and its port get the warning too",
          warns(276, (1, arrives, 64, a, b), (2, arrives, 64, a, b)))


def test_refusals():
    before = (TMP / "out.ipfix").read_bytes()
    done = flowctl("export", "file", "out.ipfix", "--capture", "absent.pcap")
    check("a failed export leaves the old file, and no other",
          done.returncode == 1 and (TMP / "out.ipfix").read_bytes() == before and
          len(list(TMP.glob("out.ipfix*"))) == 1, done.stderr)
    done = flowctl("export", "file", "absent/out", "--capture", "made.pcap")
    check("an unwritable file is named", done.returncode == 1 and "absent/out" in done.stderr)
    for words in ("", "udp", "sctp 127.0.0.1", "udp 127.0.0.1:0", "udp 127.0.0.1:65536", "tcp [::1",
                  "udp :5", "file f --active 0", "file f --idle soon", "file f --buffer 1"):
        check(f"'export {words}' is bad usage", flowctl("export", *words.split()).returncode == 2)


SENT = write_capture("made.pcap", traffic())
test_records(SENT)
test_templates(SENT)
test_clock()
test_transports(SENT)
test_nfdump(SENT)
test_thin_capture()
test_any_device()
test_refusals()
finish()
