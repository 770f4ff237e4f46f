"""Merges partitions by event time, so that a backlog is replayed as it happened."""

import math
from dataclasses import dataclass, field
from itertools import compress, repeat
from operator import gt, itemgetter
from typing import NamedTuple

from streams.events import CLOSE, Event

MAX_BUFFERED = 20_000
"""Events held per partition before it stops being fetched."""
CLOSE_GRACE_SECONDS = 0.25
"""How long a close waits for events that were sent before it but are still on their way."""


class _Close(NamedTuple):
    event: Event
    sent_at: int
    seen_at: float


@dataclass
class Partition:
    """One partition's unprocessed events, with the offset to resume from after each."""

    stored: int | None
    position: int
    end: int
    events: list[Event] = field(default_factory=list)
    resume: list[int] = field(default_factory=list)
    sent_at: list[int] = field(default_factory=list)
    closes: list[_Close] = field(default_factory=list)
    reached: float = -math.inf
    """The event time that it has been read up to."""

    def extend(self, events: list[Event], resume: list[int], sent_at: list[int], now: float) -> None:
        latest = max(map(itemgetter(0), events))
        self.reached = max(self.reached, latest) if self.events else latest
        if CLOSE in map(itemgetter(1), events):
            self.closes += [
                _Close(event, sent_at[i], now) for i, event in enumerate(events) if event[1] == CLOSE
            ]
        self.events += events
        self.resume += resume
        self.sent_at += sent_at

    @property
    def full(self) -> bool:
        return len(self.events) >= MAX_BUFFERED

    def before_close(self) -> int:
        """How many events precede its first close."""
        if not self.closes:
            return len(self.events)
        return next(i for i, event in enumerate(self.events) if event is self.closes[0].event)

    def up_to(self, moment: float) -> int:
        """How many leading events are no later than `moment`, stopping at a close."""
        limit = self.before_close()
        if self.reached <= moment:
            return limit
        later = compress(range(limit), map(gt, map(itemgetter(0), self.events), repeat(moment)))
        return next(later, limit)


class Merge:
    """Releases an event only when no partition that is behind can hold an earlier one.

    A backlog is released in whole seconds where it can be, as each part of one costs an evaluation.

    A close is released when every partition has been read to where its end was just after the
    close arrived. Until then nothing of a later day is.
    """

    def __init__(self, partitions: dict[str, Partition]) -> None:
        self.partitions = partitions
        self._barrier: dict[str, int] = {}
        self._barrier_at = -math.inf
        self.others_reached = -math.inf
        """The latest close for which other workers' partitions have been read."""

    @property
    def closing(self) -> bool:
        """Whether a close has been read and not yet released."""
        return any(partition.closes for partition in self.partitions.values())

    @property
    def behind(self) -> bool:
        """Whether Kafka is known to hold more."""
        return any(partition.position < partition.end for partition in self.partitions.values())

    def barrier_due(self) -> float | None:
        """When the partitions' ends must next be looked up, if a close is waiting for that."""
        first = self._first_close()
        due = first[1].seen_at + CLOSE_GRACE_SECONDS if first else -math.inf
        return due if due > self._barrier_at else None

    def set_barrier(self, ends: dict[str, int], asked_at: float) -> None:
        self._barrier, self._barrier_at = ends, asked_at
        self.note_ends(ends)

    def note_ends(self, ends: dict[str, int]) -> None:
        for name, partition in self.partitions.items():
            partition.end = max(partition.end, ends.get(name, 0))

    def waiting_close(self) -> tuple[float, dict[str, int]] | None:
        """The time and barrier of a close that now waits only for other workers' partitions."""
        first = self._first_close()
        return (first[1].event[0], self._barrier) if first and self._own_are_read(first[1]) else None

    def take(self) -> tuple[list[Event], dict[str, int]]:
        """The events that are ready, and the offset each partition then resumes from."""
        events: list[Event] = []
        offsets: dict[str, int] = {}
        while True:
            first = self._first_close()
            behind = [
                p.reached if first or p.full else _before_its_second(p.reached)
                for p in self.partitions.values()
                if p.position < p.end
            ]
            moment = min([first[1].event[0] if first else math.inf, *behind])
            for name, partition in self.partitions.items():
                events += self._pop(name, partition.up_to(moment), offsets)
            if first is None or not self._own_are_read(first[1]):
                break
            if self._barrier.keys() - self.partitions.keys() and self.others_reached < first[1].event[0]:
                break
            events += self._close(*first, offsets)
        for name, partition in self.partitions.items():
            # Offsets that hold no record, such as a transaction's marker, count as read too.
            if not partition.events and partition.position > offsets.get(name, partition.stored or 0):
                offsets[name] = partition.position
        return events, offsets

    def _first_close(self) -> tuple[str, _Close] | None:
        closes = [
            (name, partition.closes[0]) for name, partition in self.partitions.items() if partition.closes
        ]
        return min(closes, key=lambda pair: pair[1].event[0], default=None)

    def _own_are_read(self, close: _Close) -> bool:
        return self.barrier_due() is None and all(
            partition.position >= self._barrier[name]
            or (partition.full and partition.reached >= close.event[0])
            or (partition.full and bool(partition.closes))
            for name, partition in self.partitions.items()
        )

    def _close(self, own: str, close: _Close, offsets: dict[str, int]) -> list[Event]:
        day_end, taken = close.event[0], []
        for name, partition in self.partitions.items():
            count = partition.before_close()
            if name != own:
                # The day's events that were sent before the close count, even behind a later day's.
                least = partition.up_to(day_end)
                while count > least and (
                    partition.events[count - 1][0] > day_end or partition.sent_at[count - 1] > close.sent_at
                ):
                    count -= 1
            taken += self._pop(name, count, offsets)
        del self.partitions[own].closes[0]
        closing = self._pop(own, 1, offsets)
        return [e for e in taken if e[0] <= day_end] + closing + [e for e in taken if e[0] > day_end]

    def _pop(self, name: str, count: int, offsets: dict[str, int]) -> list[Event]:
        if not count:
            return []
        partition = self.partitions[name]
        events, offsets[name] = partition.events[:count], partition.resume[count - 1]
        del partition.events[:count], partition.resume[:count], partition.sent_at[:count]
        return events


def _before_its_second(moment: float) -> float:
    return math.nextafter(moment // 1, -math.inf) if math.isfinite(moment) else moment
