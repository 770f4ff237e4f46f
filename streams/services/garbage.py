"""Chooses the moments of garbage collection, as each pauses the monitor."""

import asyncio
import gc
import sys

from streams.memory import release_memory
from streams.runtime import Runtime

_YOUNG_SECONDS = 0.1
_YOUNG_PER_LOOK = 100
_GROWTH = 1.3


async def collect(runtime: Runtime) -> None:
    """New objects are looked at often, while they are few. All are once they have grown by 30%."""
    blocks = sys.getallocatedblocks()
    while True:
        for _ in range(_YOUNG_PER_LOOK):
            await asyncio.sleep(_YOUNG_SECONDS)
            gc.collect(0)
        if sys.getallocatedblocks() > _GROWTH * blocks:
            release_memory()
            blocks = sys.getallocatedblocks()


SERVICE = collect
