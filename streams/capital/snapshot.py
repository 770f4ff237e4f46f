"""A monitor's state at one moment, and the capital figures that follow from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import Generic, NamedTuple, TypeVar, cast

from engine.backtest.walk import engine_at
from engine.capital.policy import Policy
from engine.capital.records import Closing, Past
from engine.capital.report import Capital, CapitalReport
from engine.market.history import History
from engine.market.pricer import Quote
from engine.monitor.core import Monitor
from engine.monitor.parts.capital import CapitalRecord
from engine.monitor.parts.day_record import DayRecord
from engine.monitor.position_log import PositionLog, RecentPositions
from engine.monitor.table import Table
from engine.portfolio.positions import Tally
from engine.risk.live import RiskEngine
from engine.risk.settings import Settings
from streams.capital.inputs import tracks_of

_Result = TypeVar("_Result", covariant=True)
Tallies = dict[str, Tally | bytes]
"""A table's rows. In the monitor, some may still be encoded."""


class Market(NamedTuple):
    """What stays the same from one close to the next."""

    history: History
    settings: Settings


@dataclass(frozen=True)
class Job(ABC, Generic[_Result]):
    """`tables` are shallow copies of the monitor's, which are quick to take and never change."""

    policy: Policy
    books: list[str]
    past: Past
    tables: dict[str, Tallies]

    @abstractmethod
    def calculate(self, market: Market) -> _Result: ...

    def _table(self, name: str, _: object = None) -> Table[Tally]:
        # In one order, so that every worker and every restart rounds alike.
        return cast(Table[Tally], dict(sorted(self.tables[name].items())))


@dataclass(frozen=True)
class Snapshot(Job[CapitalReport]):
    as_of: date
    now: float
    quotes: dict[str, Quote]

    @classmethod
    def of(cls, monitor: Monitor, books: list[str]) -> "Snapshot":
        policy, quotes = monitor.part(CapitalRecord).policy, dict(monitor.prices.latest())
        tables = _copies(monitor, "positions")
        return cls(policy, books, _past(monitor), tables, monitor.as_of, monitor.now, quotes)

    def calculate(self, market: Market) -> CapitalReport:
        engine = RiskEngine(market.history, self.as_of, market.settings)
        engine.now = self.now
        engine.quote(self.quotes)
        engine.trade(PositionLog(self._table("positions")).entries())
        return Capital(engine, self.policy).report(self.books, self.past)


@dataclass(frozen=True)
class CloseSnapshot(Job[dict[str, Closing]]):
    """What was held at a recent close."""

    day: date

    @classmethod
    def of(cls, monitor: Monitor, books: list[str], day: date) -> "CloseSnapshot":
        tables = _copies(monitor, "positions", "dealt", "joined")
        return cls(monitor.part(CapitalRecord).policy, books, _past(monitor), tables, day)

    def calculate(self, market: Market) -> dict[str, Closing]:
        held = RecentPositions(PositionLog(self._table("positions")), self._table).at(self.day)
        engine = engine_at(market.history, self.day, market.settings, held)
        return Capital(engine, self.policy).closing(self.books, self.past)


def _copies(monitor: Monitor, *names: str) -> dict[str, Tallies]:
    return {name: monitor.table(name, Tally).copy() for name in names}


def _past(monitor: Monitor) -> Past:
    closes = monitor.part(CapitalRecord).closes
    return Past([closes[day].books for day in sorted(closes)], tracks_of(monitor.part(DayRecord).standings()))
