"""What a worker knows of the partitions that other workers read."""

import time
from collections.abc import Collection, Mapping

from streams.risk_loop import RiskLoop
from streams.store.connection import Store

_STUCK_SECONDS = 2.5
_GIVE_UP_SECONDS = 20.0
"""Longer than Kafka takes to hand a dead worker's partitions on."""


async def stored_offsets(store: Store) -> dict[str, int]:
    stored = await store.redis.hgetall(store.key("offsets"))
    return {name.decode(): int(offset) for name, offset in stored.items()}


class Peers:
    def __init__(self, store: Store, risk: RiskLoop) -> None:
        self.unread: dict[str, int] = {}
        """Where each partition with unread records ends; 0 for one that is no longer waited for."""
        self.lag = 0
        self.stuck: list[str] = []
        """Partitions whose records nobody has read for a few seconds."""
        self._store, self._risk = store, risk
        self._since: dict[tuple[str, int], float] = {}

    async def look(self, ends: Mapping[str, int], own: Collection[str]) -> bool:
        """Compare the partitions' ends with what is stored. Returns whether one is newly given up."""
        others = {name: end for name, end in ends.items() if name not in own}
        stored, now = await stored_offsets(self._store) if others else {}, time.monotonic()
        places = [(name, stored.get(name, 0)) for name, end in others.items() if stored.get(name, 0) < end]
        self._since = {place: self._since.get(place, now) for place in places}
        idle = {name: now - since for (name, _), since in self._since.items()}
        before = self.unread
        self.unread = {name: others[name] if idle[name] < _GIVE_UP_SECONDS else 0 for name in idle}
        self.lag = sum(others[name] - offset for name, offset in places)
        self.stuck = sorted(name for name in idle if idle[name] > _STUCK_SECONDS)
        return any(before.get(name) and not end for name, end in self.unread.items())

    async def have_reached(self, close: float, barrier: Mapping[str, int], own: Collection[str]) -> bool:
        """Say that `own` partitions wait at a close, and tell whether all others are read up to it."""
        holds, sequencer = self._store.key("holds"), self._risk.sequencer
        await self._store.redis.hset(holds, mapping=dict.fromkeys(own, close))
        stored, held = await stored_offsets(self._store), await self._store.redis.hgetall(holds)
        # A partition that is held at a close of its own has nothing earlier left, and can't go on.
        return all(
            stored.get(name, 0) >= end
            or float(held.get(name.encode(), 0)) >= close
            or sequencer.is_paused_after(name, close)
            for name, end in barrier.items()
            if name not in own
        )
