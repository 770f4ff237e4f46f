"""A running monitor, as routes, services and metrics see it."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import date
from typing import TYPE_CHECKING, Any

from msgspec import json
from prometheus_client import Histogram

from engine.delivery.trading_days import iso_time
from engine.errors import InputError
from engine.limits.limit import Limit
from engine.monitor.core import Monitor
from engine.monitor.parts.status_watch import StatusWatch
from engine.monitor.steps import Command
from engine.risk.report import RiskReport, risk_report
from engine.risk.settings import Settings
from streams.config.options import Config
from streams.events import CLOSE, REFUSED, TRADE, Event, EventDecoder
from streams.group_commit import GroupCommit
from streams.ledger import Ledger
from streams.risk_loop import RiskLoop
from streams.store.connection import STORE_ERRORS, Store
from streams.store.lease import Lease
from streams.store.logs import JOURNAL, DeadLetter

if TYPE_CHECKING:
    from streams.kafka.link import KafkaLink

_MOST_LAG = 10_000
_MOST_HOLDING_SECONDS = 5.0
_BATCH = 10_000
_ANSWER_SECONDS = 120.0
_LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Unavailable(Exception):
    """Kafka or Redis is away. Trying again later is safe: every event counts once."""


class Runtime:
    """Everything runs on one event loop, so code that doesn't await sees one consistent state."""

    def __init__(self, config: Config, settings: Settings, store: Store, limits: Sequence[Limit]) -> None:
        self.config, self.settings, self.store = config, settings, store
        self.decoder = EventDecoder(settings)
        self.ledger = Ledger(store, settings.calendar)
        self.lease = Lease(store, alone=config.redis is None)
        self.risk = RiskLoop(store, self.lease, settings, limits)
        self._followed: date | None = None
        self._together = GroupCommit(self.ledger, self.risk, _BATCH)
        self.kafka: KafkaLink | None = None
        self.url = ""
        self.label = ""
        """A note on the data, such as "simulated market", for whatever shows the figures."""
        self.latency = Histogram(
            "wattrisk_event_to_result_seconds",
            "From a batch of events reaching the ledger until its figures and breaches are in place.",
            buckets=_LATENCY_BUCKETS,
            registry=None,
        )
        self.risk.listeners.append(self._observe)

    @property
    def monitor(self) -> Monitor:
        """The monitor, and its engine, are replaced after a fault or a close: don't keep either."""
        return self.risk.monitor

    @property
    def trouble(self) -> str | None:
        """Why the monitor is not ready, if it isn't."""
        return self.lease.trouble or self.risk.trouble or (self.kafka.intake.trouble if self.kafka else None)

    @property
    def outage(self) -> str | None:
        """Why every figure is stale, if it is."""
        return self.trouble or self._behind_kafka() or self.monitor.part(StatusWatch).stall

    def report(self) -> RiskReport:
        return risk_report(self.monitor.engine, outage=self.outage)

    async def submit(self, body: bytes, source: str) -> tuple[int, list[DeadLetter]]:
        """Take JSON lines; return the count accepted and those refused, once the figures reflect them."""
        events = self.decoder.decode_lines(body, source)
        refused: list[DeadLetter] = []
        async with self._available():
            if self.kafka is None:
                for start in range(0, len(events), _BATCH):
                    refused += await self._together.commit(events[start : start + _BATCH])
            else:
                good, bad = await self.ledger.screen(events)
                if bad:
                    refused = (await self.ledger.commit(bad)).refused
                await self.kafka.pass_through([(event, _bytes_of(event)) for event in good])
                await self.risk.reached(await JOURNAL.head(self.store))
        return len(events) - len(refused), sorted(refused, key=lambda letter: letter.line)

    async def command(self, part: str, action: str, /, **arguments: Any) -> Any:
        """Have a part of the monitor do something, durably and in order with events.

        Returns what the part returns, and raises the `InputError` that it raises.
        """
        async with self._available():
            number = await self.ledger.submit(Command(part, action, arguments), self.monitor.now)
            await self.risk.applied(number)
        if number not in self.risk.results:
            raise Unavailable(
                "the request is stored, but this worker missed its outcome; look before repeating it"
            )
        if isinstance(result := self.risk.results.pop(number), InputError):
            raise result
        return result

    @asynccontextmanager
    async def _available(self) -> AsyncIterator[None]:
        if self.trouble:
            raise Unavailable(self.trouble)
        loop = asyncio.get_running_loop()
        check: asyncio.TimerHandle

        def give_up_in_trouble() -> None:
            nonlocal check
            if not self.trouble:
                check = loop.call_later(0.5, give_up_in_trouble)
            elif not deadline.expired():
                deadline.reschedule(0)

        try:
            async with asyncio.timeout(_ANSWER_SECONDS) as deadline:
                check = loop.call_later(0.5, give_up_in_trouble)
                try:
                    yield
                finally:
                    check.cancel()
        except TimeoutError:
            raise Unavailable(self.trouble or "the monitor is too far behind") from None
        except STORE_ERRORS as error:
            raise Unavailable(f"the events could not be stored: {error}") from None

    def _behind_kafka(self) -> str | None:
        if intake := self.kafka and self.kafka.intake:
            if (lag := sum(intake.lag.values()) + intake.peers.lag) > _MOST_LAG:
                return f"the monitor is {lag:,} records behind Kafka"
            if intake.peers.stuck:
                return f"no worker is reading {', '.join(intake.peers.stuck)}"
        holding = self.risk.holding_seconds > _MOST_HOLDING_SECONDS
        return "events are waiting for earlier ones on another worker's partitions" if holding else None

    def _observe(self, number: int) -> None:
        if self._followed != self.monitor.as_of:
            self._followed = self.monitor.as_of
            self.decoder.follow(self.monitor.engine)
        # The journal's reader can hear of an entry before its writer does, so look a moment later.
        asyncio.get_running_loop().call_later(0.05, self._record_latency, number, time.monotonic())

    def _record_latency(self, number: int, finished: float) -> None:
        started = self.ledger.started
        while started and started[0][0] <= number:
            self.latency.observe(finished - started.popleft()[1])


def _bytes_of(event: Event) -> bytes:
    moment, kind, subject, detail = event
    if kind in (TRADE, CLOSE, REFUSED):
        return bytes(detail.raw)
    return json.encode({"type": "tick", "time": iso_time(moment), "instrument": subject, "price": detail})
