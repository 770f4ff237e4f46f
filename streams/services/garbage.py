"""Runs full garbage collections when there is much to free, as each pauses the monitor."""

import asyncio
import sys

from streams.memory import release_memory
from streams.runtime import Runtime

_POLL_SECONDS = 0.25
_GROWTH = 1.25


async def collect(runtime: Runtime) -> None:
    """Collect once the interpreter's objects have grown by a quarter."""
    blocks = sys.getallocatedblocks()
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        if sys.getallocatedblocks() > _GROWTH * blocks:
            release_memory()
            blocks = sys.getallocatedblocks()


SERVICE = collect
