"""Each day's last quotes, and the history that closed days roll into."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from engine.delivery.catalog import Catalog
from engine.delivery.instruments import Power
from engine.delivery.periods import Interval, Spot
from engine.market.closing import closing_history
from engine.market.history import NO_PRICES, History
from engine.market.pricer import Quote
from engine.monitor.table import Table


class PriceLog:
    """`history` is the history that the monitor was given, with the days closed since on top.

    The given history holds settlements, which come after every tick of their day. So on its days
    a tick counts only where it has no price, unless the monitor closed that day itself.
    """

    def __init__(self, table: Table[dict[str, Quote]], given: History, catalog: Catalog) -> None:
        self.history = given
        self._table, self._given, self._catalog = table, given, catalog
        self._own_from: date | None = None
        self._latest: dict[str, Quote] = {}
        self._latest_at = 0.0

    def restore(self, own_from: date | None, as_of: date) -> None:
        """Rebuild the history up to `as_of`. The monitor's own closes began after `own_from`."""
        self._own_from = own_from
        days = [day for day in self._days() if day <= as_of]
        fills = self._closing([day for day in days if own_from is None or day <= own_from])
        own = self._closing([day for day in days if own_from is not None and day > own_from])
        self.history = fills.overlaid(self._given).overlaid(own).compact()
        self._find_latest(as_of)

    def rolled(self, previous: date, as_of: date) -> History:
        """The history with the days after `previous` up to `as_of` added."""
        days = [day for day in self._days() if previous < day <= as_of]
        return self.history.overlaid(self._closing(days)).compact()

    def roll(self, previous: date, as_of: date, rolled: History) -> None:
        """Go on from a close, with the history that `rolled` gave for it."""
        self._own_from, self.history = self._own_from or previous, rolled
        self._find_latest(as_of)

    def add(self, day: date, quotes: Mapping[str, Quote]) -> dict[str, Quote]:
        """File quotes under an open or later day; return those that are their instrument's newest."""
        kept, latest, newest = self._table.get(day.isoformat(), {}), self._latest, dict(quotes)
        # Quotes nearly always come in time order, and then none needs looking up.
        if min(quotes.values())[0] < self._latest_at:
            for name in [name for name, quote in quotes.items() if quote[0] < latest.get(name, quote)[0]]:
                quote = newest.pop(name)
                if quote[0] >= kept.get(name, quote)[0]:
                    kept[name] = quote
        self._latest_at = max(self._latest_at, max(quotes.values())[0])
        kept.update(newest)
        latest.update(newest)
        self._table[day.isoformat()] = kept
        return newest

    def correct(self, day: date, quotes: Mapping[str, Quote], as_of: date) -> list[str]:
        """File late quotes under a closed day; return the instruments whose price they change."""
        own = self._own_from is not None and day > self._own_from
        kept, changed = self._table.get(day.isoformat(), {}), []
        for name, quote in quotes.items():
            last = kept.get(name)
            if (last is None or quote[0] >= last[0]) and (own or self._is_gap(name, day, as_of)):
                kept[name] = quote
                self._table[day.isoformat()] = kept
                if last is None or last[1] != quote[1]:
                    changed.append(name)
        return changed

    def latest(self) -> Mapping[str, Quote]:
        """The newest quote of each instrument since the last close."""
        return self._latest

    def days_after(self, as_of: date) -> list[date]:
        return [day for day in self._days() if day > as_of]

    def on(self, day: date) -> Mapping[str, Quote]:
        return self._table.get(day.isoformat(), {})

    def _days(self) -> list[date]:
        return sorted(map(date.fromisoformat, self._table))

    def _find_latest(self, as_of: date) -> None:
        self._latest = {name: quote for day in self.days_after(as_of) for name, quote in self.on(day).items()}
        self._latest_at = max(self._latest.values(), default=(0.0,))[0]

    def _closing(self, days: list[date]) -> History:
        history = closing_history({day: self.on(day) for day in days}, self._catalog)
        for day in days:
            self._table.pack(day.isoformat())
        return history

    def _is_gap(self, name: str, day: date, as_of: date) -> bool:
        instrument, given = self._catalog.parse(name), self._given
        spot = given.spot.get(instrument.market.code) if isinstance(instrument, Power) else None
        ordinal = np.array([day.toordinal()])
        match instrument:
            case Power(period=Interval(start, minutes)):
                return spot is None or bool(np.isnan(spot.between(start, start + 60 * minutes)).any())
            case Power(period=Spot()) if spot is not None and np.isfinite(spot.base.on(ordinal)[0]):
                return False
        return day == as_of and bool(np.isnan(given.daily.get(name, NO_PRICES).on(ordinal)[0]))
