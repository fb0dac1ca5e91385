# SPDX-License-Identifier: GPL-2.0
"""Another build of the module, loaded beside this tree's so that the two can take turns.

A kernel holds only one module and one netlink family of a name. So copies of that build and of
flowctl get another name, of the same length.
"""

import shutil
from pathlib import Path

from lib import Cuckooflow, sh

HOME = Path("/tmp/before")


def load_before(module: str) -> None:
    HOME.mkdir()
    for source, name in (module, "before.ko"), (shutil.which("flowctl"), "flowctl"):
        (HOME / name).write_bytes(Path(str(source)).read_bytes().replace(b"cuckooflow", b"cuckoo_old"))
    sh(f"cd {HOME} && chmod +x flowctl && insmod before.ko && ./flowctl stop")


class Before(Cuckooflow):
    def sh(self, command: str, stdin: str | None = None) -> str:
        return super().sh(f"PATH={HOME}:$PATH; {command}", stdin)
