"""Divides each evaluation between the workers by book.

A worker owns the books that go with its partitions of the trades topic. It measures those, posts
the findings, and takes the others' findings for the same step. It holds every position, so it can
stand in for an owner that is slow or gone: no step is left unmeasured while Kafka moves partitions.
"""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import numpy as np
from msgspec import DecodeError, Struct, json, msgpack
from redis.exceptions import NoPermissionError

from engine.delivery.catalog import Catalog
from engine.monitor.core import Monitor
from engine.monitor.parts.limit_watch import LimitWatch
from engine.monitor.shares import EVERY_BOOK, Findings, Share
from engine.risk.settings import Settings
from streams.store.bulletin import Bulletin
from streams.store.claim import Claim
from streams.store.connection import STORE_ERRORS, Store

log = logging.getLogger(__name__)

Mark = tuple[int, int, float]
"""A step's journal entry, its place in the entry, and its time."""

_LEAST_PATIENCE_SECONDS = 0.01
_PATIENCE = 2
"""Times as long as a worker's own books took. By then it could have measured the others'."""
_MARKS_KEPT = 500
_WARNING_SECONDS = 600.0


class _Post(Struct):
    """`terms` is a digest of all that the findings rest on, apart from the journal."""

    mark: Mark
    terms: str
    lots: frozenset[int]
    findings: Findings
    by_owner: bool


class Sharing:
    def __init__(self, store: Store, worker: str, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        """Limits evaluated, by who measured them: `own`, `peer` or `stand-in`."""
        self._store, self._worker, self._settings = store, worker.encode(), settings
        self._source: tuple[Bulletin, Callable[[], Claim | None]] | None = None
        self._basis = ""
        self._posts: dict[Mark, list[_Post]] = {}
        self._heard: dict[int, Mark] = {}
        self._last: Mark = (0, 0, 0.0)
        self._arrived = asyncio.Event()
        self._warned_at = -math.inf

    @property
    def share(self) -> Share:
        """The books that this worker owns now."""
        claim = self._source[1]() if self._source else None
        return Share(claim.partitions, claim.owns) if claim else EVERY_BOOK

    def restart(self, history_digest: bytes) -> None:
        """Forget what was posted, as the journal is about to be read afresh."""
        basis = version("wattrisk"), history_digest, self._settings
        self._basis = sha256(json.encode(basis, enc_hook=_plain, order="deterministic")).hexdigest()
        self._posts, self._heard, self._last = {}, {}, (0, 0, 0.0)

    async def listen(self, claim: Callable[[], Claim | None]) -> None:
        """Take others' posts for ever. While it can't, this worker measures every book."""
        decode = msgpack.Decoder(_Post).decode
        while True:
            try:
                bulletin = Bulletin(self._store, await self._store.identity())
                async for message in bulletin.messages():
                    self._source = bulletin, claim
                    if message and not message.startswith(self._worker):
                        with suppress(DecodeError):
                            self._file(decode(message[len(self._worker) :]))
            except NoPermissionError as error:
                self._warn(f"Redis refuses its channels ({error})")
            except STORE_ERRORS as error:
                log.debug("listening to other workers failed: %r", error)
            finally:
                self._source = None
            await asyncio.sleep(1)

    async def evaluate(self, monitor: Monitor, mark: Mark) -> None:
        """Do what `Monitor.evaluate` does, with help."""
        monitor.review()
        claim = self._source[1]() if self._source else None
        if claim is None or len(claim.owns) == claim.partitions:
            found = [monitor.measure(EVERY_BOOK)]
            self.counts["own"] += len(found[0].limits)
        else:
            found = await self._gather(monitor, mark, claim)
        self._last = mark
        self._posts.pop(mark, None)
        monitor.conclude(found)

    async def _gather(self, monitor: Monitor, mark: Mark, claim: Claim) -> list[Findings]:
        terms = f"{self._basis}|{claim.partitions}|{monitor.part(LimitWatch).digest}"
        missing, found, began = set(range(claim.partitions)), list[Findings](), time.monotonic()

        def receive() -> None:
            for post in self._posts.pop(mark, ()):
                if post.terms != terms:
                    self._warn("another worker has other settings, limits or prices")
                elif post.lots & missing:
                    missing.difference_update(post.lots)
                    found.append(post.findings)
                    self.counts["peer"] += len(post.findings.limits)

        async def measure(lots: frozenset[int], by_owner: bool) -> None:
            missing.difference_update(lots)
            found.append(monitor.measure(Share(claim.partitions, lots)))
            self.counts["own" if by_owner else "stand-in"] += len(found[-1].limits)
            if claim.owns and self._source:
                post = _Post(mark, terms, lots, found[-1], by_owner)
                with suppress(*STORE_ERRORS):
                    await self._source[0].post(claim, self._worker + msgpack.encode(post))
            receive()

        receive()
        if own := claim.owns & missing:
            await measure(own, by_owner=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LEAST_PATIENCE_SECONDS + _PATIENCE * (time.monotonic() - began)):
                # Only an owner that has kept up so far is waited for.
                while any(self._last <= self._heard.get(lot, mark) < mark for lot in missing):
                    self._arrived.clear()
                    await self._arrived.wait()
                    receive()
        receive()
        if missing:
            await measure(frozenset(missing), by_owner=False)
        return found

    def _file(self, post: _Post) -> None:
        if post.by_owner:
            self._heard |= dict.fromkeys(post.lots, post.mark)
        if post.mark > self._last:
            self._posts.setdefault(post.mark, []).append(post)
            if len(self._posts) > _MARKS_KEPT:
                del self._posts[next(iter(self._posts))]
        self._arrived.set()

    def _warn(self, reason: str) -> None:
        if time.monotonic() > self._warned_at + _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            log.warning("%s, so this worker measures every book itself", reason)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.__getstate__() if isinstance(value, Catalog) else str(value)
