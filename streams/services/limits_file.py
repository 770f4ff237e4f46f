"""Loads the limits file whenever it changes, and points out limits on books that have no trades."""

import asyncio
import logging
import time
from contextlib import suppress
from pathlib import Path

from engine.errors import InputError, quoted, suggestion
from engine.monitor.limit_log import FILE
from engine.monitor.parts.limit_watch import LimitWatch
from streams.files.limits import read_limits
from streams.runtime import Runtime, Unavailable

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5


async def follow(runtime: Runtime) -> None:
    path = runtime.config.limits
    # A pipe can be read only once.
    if path is None or not path.is_file():
        return
    loaded, seen, warned = None, await asyncio.to_thread(_stamp, path), set[str]()
    while True:
        while runtime.trouble:
            await asyncio.sleep(0.01)
        # A file that is being written can look like a valid, shorter one, so it must be at rest.
        previous, seen = seen, await asyncio.to_thread(_stamp, path)
        if seen == previous and seen != loaded:
            with suppress(Unavailable):
                await _load(runtime, path, seen)
                loaded = seen
        _warn_of_typos(runtime, warned)
        await asyncio.sleep(POLL_SECONDS)


async def _load(runtime: Runtime, path: Path, stamp: tuple[int, ...]) -> None:
    action: str
    arguments: dict[str, object]
    try:
        action, arguments = "load", {"limits": await asyncio.to_thread(read_limits, path, runtime.config)}
    except (InputError, OSError) as error:
        action, arguments = "refuse", {"reason": str(error)}
    if await asyncio.to_thread(_stamp, path) == stamp:
        await runtime.command(LimitWatch.name, action, by=FILE, clock=time.time(), **arguments)


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _warn_of_typos(runtime: Runtime, warned: set[str]) -> None:
    engine = runtime.monitor.engine
    traded = [book for book in engine.books if engine.holdings.trades[engine.row(book)]]
    for limit in runtime.monitor.part(LimitWatch).limits:
        if traded and limit.book not in warned and limit.book not in traded:
            warned.add(limit.book)
            names = quoted(limit.id), quoted(limit.book), suggestion(limit.book, traded)
            log.warning("limit %s is on %s, which has no trades and may be a typo%s", *names)


SERVICE = follow
