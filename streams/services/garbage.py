"""Chooses the moments of garbage collection, as each pauses the monitor."""

import asyncio
import gc
import sys
import time
import weakref

from streams.memory import release_memory
from streams.runtime import Runtime

_YOUNG_SECONDS = 0.1
_REST = 100
"""Times as long as the last collection took. It is long while large batches pass, which free themselves."""
_LOOK_SECONDS = 10.0
_GROWTH = 1.3


async def collect(runtime: Runtime) -> None:
    """New objects are looked at often, while they are few. Older ones are once all have grown by 30%.

    What survives that is set aside until the engine is replaced, as looking at it takes a tenth of a second.
    """
    engine = weakref.ref(runtime.monitor.engine)
    gc.freeze()
    blocks, took = sys.getallocatedblocks(), 0.0
    try:
        while True:
            look_at = time.monotonic() + _LOOK_SECONDS
            while time.monotonic() < look_at:
                await asyncio.sleep(min(max(_YOUNG_SECONDS, _REST * took), _LOOK_SECONDS))
                began = time.thread_time()
                gc.collect(0)
                took = time.thread_time() - began
            if sys.getallocatedblocks() > _GROWTH * blocks:
                if engine() is not runtime.monitor.engine:
                    engine = weakref.ref(runtime.monitor.engine)
                    gc.unfreeze()
                release_memory()
                gc.freeze()
                blocks = sys.getallocatedblocks()
    finally:
        gc.unfreeze()


SERVICE = collect
