# SPDX-License-Identifier: GPL-2.0
"""One event loop for all the sockets of a box and its peers."""

import select
import socket
from collections.abc import Callable

from ..tap import GUEST

TICK_MS = 20
# How many silent ticks show that a packet is lost. A stall of the guest costs one at most.
PATIENCE = 60 if GUEST == "uml" else 250


class Loop:
    def __init__(self) -> None:
        self.poll = select.poll()
        self.handlers: dict[int, Callable[[], None]] = {}

    def watch(self, sock: socket.socket, handler: Callable[[], None],
              events: int = select.POLLIN) -> None:
        self.handlers[sock.fileno()] = handler
        self.poll.register(sock, events)

    def forget(self, sock: socket.socket) -> None:
        if self.handlers.pop(sock.fileno(), None):
            self.poll.unregister(sock)

    def step(self, milliseconds: int = 0) -> bool:
        """False if no socket became ready."""
        ready = self.poll.poll(milliseconds)
        for number, _ in ready:
            if handler := self.handlers.get(number):
                handler()
        return bool(ready)

    def until(self, condition: Callable[[], object], patience: int = PATIENCE) -> bool:
        while patience and not condition():
            patience -= not self.step(TICK_MS)
        return bool(condition())
