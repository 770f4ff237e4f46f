"""Sends events at 5,000 a second, open loop, and times probes from when they were due."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Sequence
from itertools import cycle

import aiohttp
import numpy as np
from msgspec import json

from benchmarks import reference_load as load
from streams.store.connection import Store
from streams.store.logs import OUTBOX

PROBE = "probe-"
_PROBE_EVERY, _PROBES_OPEN = 250, 21
"""A breach stays open for over a second, so that its two probes can't fall into one step."""
Send = Callable[[Sequence[tuple[str, bytes]]], Awaitable[None]]


def schedule(seconds: int, first: int) -> list[tuple[str, bytes]]:
    """Events in which every 250th opens a breach of the next desk, or closes an earlier one."""
    events = list(load.events(seconds * load.EVENTS_PER_SECOND, first))
    opening = range(0, len(events) - _PROBES_OPEN * _PROBE_EVERY, 2 * _PROBE_EVERY)
    for index, desk in zip(opening, cycle(load.DESKS)):
        id, later = f"{PROBE}{first + index}", index + _PROBES_OPEN * _PROBE_EVERY
        events[index] = id, load.probe(id, desk, load.moment_of(first + index))
        events[later] = id, load.probe(id, None, load.moment_of(first + later))
    return events


def due_times(events: Sequence[tuple[str, bytes]], start: float) -> dict[bytes, float]:
    """When each probe is due, by its bytes."""
    numbered = enumerate(events)
    return {raw: start + n / load.EVENTS_PER_SECOND for n, (key, raw) in numbered if key.startswith(PROBE)}


async def paced(events: Sequence[tuple[str, bytes]], send: Send, start: float) -> None:
    """Send whatever is due. A slow `send` makes later events late, and that counts against it."""
    sent = 0
    while sent < len(events):
        due = min(int((time.perf_counter() - start) * load.EVENTS_PER_SECOND) + 1, len(events))
        if due > sent:
            await send(events[sent:due])
            sent = due
        await asyncio.sleep(0.001)


async def breach_latencies(events: Sequence[tuple[str, bytes]], send: Send, store: Store) -> list[float]:
    """Milliseconds from when each probe was due until its notice is in Redis."""
    place, start = await OUTBOX.head(store), time.perf_counter() + 0.1
    due: dict[tuple[str, str], deque[float]] = defaultdict(deque)
    desks: dict[str, str] = {}
    for raw, moment in (probes := due_times(events, start)).items():
        trade = json.decode(raw)
        desk = desks.setdefault(trade["id"], trade.get("book"))
        due[f"var-{desk}", "opened" if "book" in trade else "closed"].append(moment)
    sending, latencies = asyncio.create_task(paced(events, send, start)), list[float]()
    while len(latencies) < len(probes):
        entries = await OUTBOX.read(store, place, wait_ms=15_000)
        assert entries, f"{len(probes) - len(latencies)} probes were never answered"
        now, place = time.perf_counter(), entries[-1][0]
        for notice in (json.decode(entry) for _, entry in entries):
            if notice["kind"] == "breach":
                latencies.append(1000 * (now - due[notice["details"]["limit"], notice["event"]].popleft()))
    await sending
    return latencies


async def check_latencies(url: str, seconds: int) -> list[float]:
    """Milliseconds for a pre-trade check, ten times a second, from when each was due."""
    trade = {"book": load.DESKS[9], "instrument": "DE-LU/base/2026", "mw": 25, "price": 80}
    start, latencies = time.perf_counter() + 0.1, []
    async with aiohttp.ClientSession() as session:
        for number in range(10 * seconds):
            await asyncio.sleep((due := start + number / 10) - time.perf_counter())
            async with session.post(f"{url}/api/v1/check", json=trade) as response:
                assert (await response.json())["limits"]
            latencies.append(1000 * (time.perf_counter() - due))
    return latencies


def percentiles(latencies: Sequence[float]) -> str:
    return "{:.1f} / {:.1f} ms".format(*np.percentile(latencies, [50, 99]))
