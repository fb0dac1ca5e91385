# SPDX-License-Identifier: GPL-2.0
"""Files of saved flows: the sample of version 1, and every way to cut or damage it."""

import gzip
import json
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor

from tap import TMP, TOP, check, finish, flowctl

SAMPLE = (TOP / "selftests/data/version-1.flows").read_bytes()
FLOWS = (TOP / "selftests/data/version-1.json").read_text()
HEADER = 36


def resealed(data):
    """With both checksums made right, by the manual's description of the format."""
    header = data[:28] + struct.pack(">I", zlib.crc32(data[HEADER:]))
    return header + struct.pack(">I", zlib.crc32(header)) + data[HEADER:]


def changed(at, new):
    return SAMPLE[:at] + new + SAMPLE[at + len(new):]


def verify(data):
    return flowctl("restore", "--check", "-", stdin=data)


def refuses(name, files, words):
    with ThreadPoolExecutor(2) as pool:
        wrong = [(i, done.returncode, done.stderr) for i, done in enumerate(pool.map(verify, files))
                 if done.returncode != 1 or done.stdout or words not in done.stderr]
    check(name, not wrong, wrong)


done = flowctl("restore", "--list", "--json", "-", stdin=SAMPLE)
check("the sample of version 1 reads as it always has", done.stdout == FLOWS and not done.returncode,
      done.stdout + done.stderr)
check("its checksums are the manual's", resealed(SAMPLE) == SAMPLE)
(TMP / "flows.gz").write_bytes(gzip.compress(SAMPLE))
done = flowctl("restore", "--check", "--json", "flows.gz")
check("gzipped, it reads too", json.loads(done.stdout)["checked"] == FLOWS.count("\n"), done.stderr)

refuses("an empty file", [b""], "is empty")
refuses("another kind of file", [b"tcp 6 ESTABLISHED src=10.0.0.1\n", changed(0, b"c")],
        "not a file from 'flowctl save'")
refuses("a file cut anywhere",
        [SAMPLE[:n] for n in [1, 9, 35, 36, 104, *range(12, len(SAMPLE), 29), len(SAMPLE) - 1]],
        "cut short")
refuses("a gzip stream without its end", [gzip.compress(SAMPLE)[:-4]], "cut short")
refuses("one changed bit anywhere",
        [changed(n, bytes([SAMPLE[n] ^ 1 << n % 8])) for n in range(11, len(SAMPLE), 7) if n > 11],
        "damaged")
refuses("more after the last flow", [SAMPLE + b"\n"], "goes on after")
refuses("a newer version", [resealed(changed(11, b"\3")), changed(11, b"\3")[:12]],
        "version, 3, is newer")
refuses("version 0", [resealed(changed(11, b"\0"))], "damaged")
refuses("a count beyond the file", [resealed(changed(24, b"\xff" * 4))], "cut short")
refuses("an impossible flow under good checksums",
        [resealed(changed(HEADER + at, new))
         for at, new in [(0, b"\x11"), (1, b"\0"), (1, b"\x08"), (2, b"\x08"), (3, b"\1"),
                         (0, b"\x2f\1")]], "impossible flow")


def version_2(has=3, name=b"lan0", block=64):
    """One translated flow, by the manual's description of the format."""
    flow = struct.pack(">4B2HI6Q4B4B", 6, 4, 0, 0, 1000, 80, 7, 1000, 2000, 1, 2, 40, 80,
                       10, 0, 0, 2, 192, 0, 2, 1)
    flow += struct.pack(">8B6I16s16s4H4B4B", 1, 0x23, 0x12, 0x12, 0, 0, has, 8, 5, 6, 0, 0, 2, 3,
                        name, b"wan0", block, 0, 2050, 80, 198, 51, 100, 1, 192, 0, 2, 1)
    return resealed(b"CUCKFLOW" + struct.pack(">IQ4I", 2, 2000, 1, 0, 0, 0) + flow)


done = flowctl("restore", "--list", "--json", "-", stdin=version_2())
check("version 2 has translations and devices, as the manual lays them out",
      {"src": "10.0.0.2", "nat_src": "198.51.100.1", "nat_sport": 2050, "in": "lan0",
       "out": "wan0"}.items() <= json.loads(done.stdout or "{}").items(), done)
refuses("an impossible flow of version 2",
        [version_2(has=1), version_2(has=131), version_2(name=b"x" * 16)], "impossible flow")

for args in ["save"], ["restore"], ["restore", "a", "b"], ["save", "a", "port", "x"]:
    check(f"'{' '.join(args)}' is bad usage", flowctl(*args).returncode == 2)
done = flowctl("restore", "absent")
check("a missing file is named", done.returncode == 1 and "absent" in done.stderr, done.stderr)
finish()
