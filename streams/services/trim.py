"""Gives memory back whenever an engine has been built, above all after a close."""

import asyncio
import weakref
from contextlib import suppress

from engine.risk.live import RiskEngine
from streams.memory import trim_heap
from streams.runtime import Runtime
from streams.store.connection import STORE_ERRORS


async def trim(runtime: Runtime) -> None:
    """A close holds two engines at once, and stores every position dealt that day in one write."""
    rebuilt = asyncio.Event()
    last: weakref.ref[RiskEngine] | None = None

    def look(_: int) -> None:
        nonlocal last
        if last is None or last() is not runtime.monitor.engine:
            last = weakref.ref(runtime.monitor.engine)
            rebuilt.set()

    runtime.risk.listeners.append(look)
    try:
        while True:
            await rebuilt.wait()
            rebuilt.clear()
            trim_heap()
            if runtime.config.redis is None:
                # The embedded server trims its heap only when it renews its Lua interpreter. No data
                # is touched. Someone else's server may hold their scripts, so it is left alone.
                with suppress(*STORE_ERRORS):
                    await runtime.store.redis.script_flush("SYNC")
    finally:
        runtime.risk.listeners.remove(look)


SERVICE = trim
