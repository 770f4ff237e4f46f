"""Prints from a thread, as a paused terminal or a pipe that nobody reads must not stop the monitor."""

import asyncio
import os
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue


class Printer:
    """One thread serves every line: the event loop would have to wait for each new one to start."""

    def __init__(self) -> None:
        self._texts: SimpleQueue[bytes] = SimpleQueue()
        self._printed = threading.Event()
        threading.Thread(target=self._write, daemon=True).start()

    async def print(self, text: str) -> None:
        """Return once it is written, or can't be."""
        self._printed.clear()
        self._texts.put(f"{text}\n".encode())
        while not self._printed.is_set():
            await asyncio.sleep(0.05)

    def _write(self) -> None:
        while True:
            rest = self._texts.get()
            with suppress(OSError):
                while rest:
                    rest = rest[os.write(sys.stdout.fileno(), rest) :]
            self._printed.set()
