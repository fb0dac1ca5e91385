# SPDX-License-Identifier: GPL-2.0
"""An object in a guest of its own. conntrack and the drop-in cannot share a kernel, so each gets
one, and the two take turns."""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any

from lib import guest_command


class Apart:
    """Runs this case with @words in a new guest, where it must call serve()."""

    def __init__(self, memory: int, *words: object) -> None:
        self.home, self.numbers = tempfile.TemporaryDirectory(), count()
        self.guest = subprocess.Popen(guest_command(memory, [sys.argv[0], *map(str, words)]), text=True,
                                      env={**os.environ, "TMPDIR": self.home.name}, stdout=subprocess.PIPE)
        self.answer()

    def answer(self) -> Any:
        assert self.guest.stdout
        return json.loads(self.guest.stdout.readline())

    def ask(self, name: str, *arguments: object) -> Any:
        """A method's result, or an attribute."""
        job = next(Path(self.home.name).glob("*/job"))
        (job / "next").write_text(json.dumps([name, *arguments]))
        (job / "next").rename(job / f"request.{next(self.numbers)}")
        return self.answer()

    def close(self) -> None:
        self.guest.terminate()
        self.guest.wait()
        self.home.cleanup()


def serve(served: object) -> None:
    result = None
    for number in count():
        print(json.dumps(result, default=vars), flush=True)
        request = Path(f"/dev/.job/request.{number}")
        while not request.exists():
            time.sleep(0.05)
        name, *arguments = json.loads(request.read_text())
        result = getattr(served, name)
        if callable(result):
            result = result(*arguments)
