"""The monitor: applies steps in order, closes days, and runs its parts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TypeVar, cast

from engine.arrays import Floats, Ints
from engine.backtest.booking import book_all
from engine.delivery.instruments import Power
from engine.delivery.trading_days import iso_time
from engine.errors import counted
from engine.limits.limit import Limit
from engine.limits.measure import Basis
from engine.market.history import History
from engine.market.pricer import Quote
from engine.monitor.next_close import NextClose
from engine.monitor.part import Part
from engine.monitor.position_log import PositionLog
from engine.monitor.price_log import PriceLog
from engine.monitor.shares import EVERY_BOOK, Findings, Share
from engine.monitor.steps import Notice, Outputs, Step, Tables
from engine.monitor.table import Table
from engine.portfolio.books import FIRM
from engine.portfolio.positions import PositionChange
from engine.registry import collect
from engine.risk.batch import last_trading_day
from engine.risk.holdings import Scope
from engine.risk.live import RiskEngine
from engine.risk.settings import Settings

_Part = TypeVar("_Part")
_MOST_TRIED = 300


class Monitor:
    """Call `apply` for each step, `evaluate` when figures should be checked, and store `outputs`.

    A monitor built from the stored tables carries on exactly where the last one stopped.
    """

    def __init__(
        self, history: History, settings: Settings, limits: Sequence[Limit] = (), stored: Tables | None = None
    ) -> None:
        self.settings, self.configured_limits = settings, limits
        self._stored = stored or {}
        self._tables: dict[str, Table[Any]] = {}
        self._position_logs: dict[str, PositionLog] = {}
        self._notices: list[Notice] = []
        self._state: Table[float] = self.table("state", float)
        self.positions = self.position_log("positions")
        self.prices = PriceLog(self.table("prices", dict[str, Quote]), history, settings.catalog)
        self.as_of = max(last_trading_day(history, settings), self._stored_day("closed") or date.min)
        self.now = max(self._state.get("now", 0.0), settings.calendar.end(self.as_of))
        """Event time: the latest that any step has had."""
        self.prices.restore(self._stored_day("closing_from"), self.as_of)
        self.positions.settle(self.as_of.toordinal())
        self.dealt: list[PositionChange] = []
        """The netted trades of the day that is closing, for `Part.closed`."""
        self._corrections: dict[date, list[str]] = defaultdict(list)
        kinds = sorted(collect("engine.monitor.parts", "PART").values(), key=lambda kind: kind.order)
        self._parts: dict[str, Part] = {kind.name: kind(self) for kind in kinds}
        self.rebuild()

    def table(self, name: str, row_type: Any) -> Table[Any]:
        """The stored table of this name, whose rows are JSON values of `row_type`."""
        if name not in self._tables:
            self._tables[name] = Table(row_type, self._stored.pop(name, {}))
        return self._tables[name]

    def position_log(self, name: str) -> PositionLog:
        """The stored table of this name, whose rows are positions."""
        if name not in self._position_logs:
            self._position_logs[name] = PositionLog(self._stored.pop(name, {}))
        return self._position_logs[name]

    def part(self, kind: type[_Part]) -> _Part:
        return cast(_Part, self._parts[cast(type[Part], kind).name])

    def supplied(self, basis: Basis, rows: Ints) -> Floats:
        """A limit measure that one of the parts calculates."""
        return next(part for part in self._parts.values() if part.supplies == basis.measure).figures(
            basis, rows
        )

    def prepare(self, step: Step) -> NextClose | None:
        """If a step closes a day, work that may be done beside the monitor before the step is applied.

        Call its `engine` and give it to `apply`, with no other step in between. The result is the
        same without.
        """
        if step.close is None or step.quotes or step.intervals or step.changes or self._corrections:
            return None
        days = self._days_to_close(step.close)
        return self._next_close(days[0]) if days else None

    def apply(self, step: Step, prepared: NextClose | None = None) -> Any:
        """Apply a step, and return the result of its command if it has one."""
        if step.quotes:
            self._quote(self.settings.calendar.day_of(step.time), step.quotes)
        if step.intervals:
            for day, quotes in self._by_delivery_day(step.intervals).items():
                self._quote(day, quotes)
        if step.changes:
            self.engine.trade(step.changes)
            self.positions.add(step.changes, self.as_of.toordinal())
            for part in self._parts.values():
                part.traded(step.changes)
        if step.close is not None:
            for day in self._days_to_close(step.close):
                self._close(day, prepared)
        elif step.time > self.now:
            self._advance(step.time)
        if step.command is None:
            return None
        self._take_corrections()
        return self._parts[step.command.part].command(step.command)

    def evaluate(self) -> None:
        """Check limits and everything else that the parts watch, for every book."""
        self.review()
        self.conclude([self.measure(EVERY_BOOK)])

    def review(self) -> None:
        """Begin an evaluation: do what every worker does alike."""
        self._take_corrections()
        for part in self._parts.values():
            part.evaluate()

    def measure(self, share: Share) -> Findings:
        """Calculate the risk of some books. This is the part of an evaluation that workers divide."""
        findings = Findings()
        for part in self._parts.values():
            part.measure(share, findings)
        return findings

    def conclude(self, measured: Sequence[Findings]) -> None:
        """End an evaluation, given findings that together cover every book."""
        findings = Findings()
        for found in measured:
            findings.limits |= found.limits
            findings.windows |= found.windows
        for part in self._parts.values():
            part.conclude(findings)

    def notify(
        self, kind: str, event: str, severity: str, book: str, message: str, /, **details: Any
    ) -> None:
        number = self._state["notices"] = self._state.get("notices", 0.0) + 1
        key = f"{kind}-{self.now:.0f}-{number:.0f}"
        self._notices.append(Notice(key, kind, event, severity, iso_time(self.now), book, message, details))

    @property
    def has_notices(self) -> bool:
        return bool(self._notices)

    def outputs(self) -> Outputs:
        """Hand over everything that has changed since the last call."""
        tables = self._tables | self._position_logs
        rows = {name: changes for name, table in tables.items() if (changes := table.take_changes())}
        notices, self._notices = self._notices, []
        return Outputs(rows, notices)

    def rebuild(self) -> None:
        """Build the engine afresh from the history, the positions and the latest quotes."""
        self.engine = self._engine(self.positions.entries(), self.prices.latest())

    def forget_trials(self) -> None:
        """Call before trying trades that anyone may name, so that what they bring in stays bounded."""
        if self.engine.tried > _MOST_TRIED:
            self.rebuild()

    def _engine(self, changes: Iterable[PositionChange], quotes: Mapping[str, Quote]) -> RiskEngine:
        engine = RiskEngine(self.prices.history, self.as_of, self.settings, self._scopes())
        engine.now = self.now
        engine.quote(quotes)
        book_all(engine, changes)
        return engine

    def _scopes(self) -> list[Scope]:
        return [scope for part in self._parts.values() for scope in part.scopes()]

    def _advance(self, time: float) -> None:
        self.now = self.engine.now = self._state["now"] = time

    def _stored_day(self, key: str) -> date | None:
        return date.fromordinal(int(self._state[key])) if key in self._state else None

    def _by_delivery_day(self, intervals: Mapping[str, Quote]) -> dict[date, dict[str, Quote]]:
        days: dict[date, dict[str, Quote]] = defaultdict(dict)
        for name, quote in intervals.items():
            days[cast(Power, self.settings.catalog.parse(name)).days(self.as_of).first][name] = quote
        return days

    def _quote(self, day: date, quotes: Mapping[str, Quote]) -> None:
        if day > self.as_of:
            self.engine.quote(self.prices.add(day, quotes))
        elif changed := self.prices.correct(day, quotes, self.as_of):
            self._corrections[day] += changed

    def _take_corrections(self) -> None:
        if not self._corrections:
            return
        corrections, self._corrections = self._corrections, defaultdict(list)
        self.prices.restore(self._stored_day("closing_from"), self.as_of)
        self.rebuild()
        for day, instruments in sorted(corrections.items()):
            message = (
                f"late ticks changed {counted(len(instruments), 'price')} of {day}, first {instruments[0]}"
            )
            self.notify(
                "restatement", "prices", "warning", FIRM, message, date=day, instruments=instruments[:100]
            )
            for part in self._parts.values():
                part.corrected(day, instruments)

    def _days_to_close(self, close: date) -> list[date]:
        calendar = self.settings.calendar
        last = calendar.on_or_before(close)
        active = (day for day in self.positions.days() if day > self.as_of.toordinal())
        days = {*map(date.fromordinal, active), *self.prices.days_after(self.as_of), last}
        return sorted(day for day in days if self.as_of < day <= last and day == calendar.on_or_before(day))

    def _next_close(self, day: date) -> NextClose:
        history, pages = self.prices.rolled(self.as_of, day), self.positions.pages(up_to=day.toordinal())
        return NextClose(day, history, self.settings, self._scopes(), pages)

    def _close(self, day: date, prepared: NextClose | None) -> None:
        self._take_corrections()
        last = day.toordinal()
        later_trades = list(self.positions.entries(last))
        later_quotes = any(later > day for later in self.prices.days_after(self.as_of))
        if later_trades or later_quotes:
            days = [earlier for earlier in self.prices.days_after(self.as_of) if earlier <= day]
            self.engine = self._engine(
                self.positions.entries(up_to=last),
                {n: q for earlier in days for n, q in self.prices.on(earlier).items()},
            )
        opening, previous = self.engine, self.as_of
        if self.now <= self.settings.calendar.end(day):
            self.evaluate()
        for part in self._parts.values():
            part.closing(day)
        self.dealt = list(self.positions.entries(previous.toordinal(), last))
        if prepared is None or (prepared.day, prepared.scopes) != (day, self._scopes()):
            prepared = self._next_close(day)
        self.prices.roll(previous, day, prepared.history)
        self.positions.settle(last)
        self.as_of, self._state["closed"] = day, float(last)
        self._state.setdefault("closing_from", float(previous.toordinal()))
        self.engine = prepared.engine()
        self._advance(max(self.now, self.settings.calendar.end(day)))
        for part in self._parts.values():
            part.closed(day, opening)
        self.dealt = []
        del opening
        self.notify("close", "closed", "info", FIRM, f"{day} is closed", date=day)
        self.engine.quote(self.prices.latest())
        self.engine.trade(later_trades)
        self.evaluate()
