"""Price history: day-ahead prices by quarter-hour, and one price a day for everything else."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints
from engine.delivery.hours import Hours, day_start, delivery_hours, local_day
from engine.delivery.markets import Market
from engine.delivery.periods import Days
from engine.delivery.profiles import BASE, Profile

QUARTER = 900
"""Seconds in a quarter-hour."""


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """Prices on rising date ordinals. A day with no price is left out."""

    days: Ints
    prices: Floats
    times: Floats | None = None
    """When each was quoted, for prices that came as ticks. A settlement's is NaN."""

    @classmethod
    def of(cls, prices: Mapping[date, float]) -> "DailyPrices":
        days = sorted(prices)
        ordinals = np.array([day.toordinal() for day in days], dtype=np.int64)
        return cls(ordinals, np.array([prices[day] for day in days], dtype=float))

    def on(self, days: Ints) -> Floats:
        """The price on each of `days`, NaN where there is none."""
        if not len(self.days):
            return np.full(len(days), np.nan)
        at = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        return np.where(self.days[at] == days, self.prices[at], np.nan)

    def overlaid(self, newer: "DailyPrices") -> "DailyPrices":
        days, first = np.unique(np.concatenate([newer.days, self.days]), return_index=True)
        prices = np.concatenate([newer.prices, self.prices])[first]
        if self.times is None and newer.times is None:
            return DailyPrices(days, prices)
        times = [
            np.full(len(part.days), np.nan) if part.times is None else part.times for part in (newer, self)
        ]
        return DailyPrices(days, prices, np.concatenate(times)[first])

    def taken(self, which: Ints | slice) -> "DailyPrices":
        return DailyPrices(
            self.days[which], self.prices[which], None if self.times is None else self.times[which]
        )

    def quote(self, day: date, settled_at: float) -> tuple[float, float] | None:
        """The time and price of a day's quote, if there is one."""
        at = int(self.days.searchsorted(ordinal := day.toordinal()))
        if at == len(self.days) or self.days.item(at) != ordinal:
            return None
        time = math.nan if self.times is None else float(self.times[at])
        return settled_at if math.isnan(time) else time, float(self.prices[at])


NO_PRICES = DailyPrices.of({})


@dataclass(frozen=True, eq=False)
class SpotPrices:
    """A market's day-ahead prices for each quarter-hour from `start`; NaN where unknown.

    An hourly price fills four quarters, so every mean is time-weighted.
    """

    market: Market
    start: int
    quarters: Floats

    @classmethod
    def of(cls, market: Market, starts: Ints, minutes: Ints, prices: Floats) -> "SpotPrices":
        """Build from intervals; where they overlap, the later in the arrays wins."""
        start, counts = int(starts.min()), minutes // 15
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        cells = np.repeat((starts - start) // QUARTER, counts) + within
        quarters = np.full(cells.max() + 1, np.nan)
        quarters[cells] = np.repeat(prices, counts)
        return cls(market, start, quarters)

    @property
    def end(self) -> int:
        return self.start + QUARTER * len(self.quarters)

    @cached_property
    def hours(self) -> Hours:
        """Every hour of every day that has a price."""
        timezone = self.market.timezone
        return delivery_hours(
            timezone, Days(local_day(timezone, self.start), local_day(timezone, self.end - 1))
        )

    @cached_property
    def hourly(self) -> Floats:
        """The price of each of `hours`; NaN unless all four quarters are known."""
        return self.over(self.hours)

    @cached_property
    def by_clock_hour(self) -> Floats:
        """Shape (days, 24) from the first day. Autumn's two 02:00 are averaged; spring's is NaN."""
        cell = 24 * (self.hours.day - self.hours.day[0]) + self.hours.hour
        with np.errstate(invalid="ignore"):
            return (np.bincount(cell, self.hourly) / np.bincount(cell)).reshape(-1, 24)

    @cached_property
    def base(self) -> DailyPrices:
        return self.daily(BASE)

    def between(self, start: int, end: int) -> Floats:
        """A copy of the quarter-hour prices from `start` up to `end`."""
        prices = np.full((end - start) // QUARTER, np.nan)
        first, last = max(start, self.start), min(end, self.end)
        if first < last:
            own = self.quarters[(first - self.start) // QUARTER : (last - self.start) // QUARTER]
            prices[(first - start) // QUARTER : (last - start) // QUARTER] = own
        return prices

    def over(self, hours: Hours) -> Floats:
        """The price of each of `hours`."""
        quarters = self.between(hours.start, hours.start + 3600 * len(hours))
        return np.asarray(quarters.reshape(-1, 4).mean(axis=1))

    def daily(self, profile: Profile) -> DailyPrices:
        """Each day's mean over the profile's hours, for days on which all of them are known."""
        weights = profile.weights(self.market, self.hours)
        day = self.hours.day - self.hours.day[0]
        with np.errstate(invalid="ignore"):
            means = np.bincount(day, np.where(weights > 0, weights * self.hourly, 0)) / np.bincount(
                day, weights
            )
        whole = np.flatnonzero(np.isfinite(means))
        return DailyPrices(whole + self.hours.day[0], means[whole])

    def overlaid(self, newer: "SpotPrices") -> "SpotPrices":
        start, end = min(self.start, newer.start), max(self.end, newer.end)
        top = newer.between(start, end)
        return SpotPrices(self.market, start, np.where(np.isnan(top), self.between(start, end), top))


@dataclass(frozen=True, eq=False)
class History:
    """Day-ahead prices by market code, and daily prices by canonical instrument name."""

    spot: Mapping[str, SpotPrices] = field(default_factory=dict)
    daily: Mapping[str, DailyPrices] = field(default_factory=dict)
    derived: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    """Tables made from this history, kept so that each close of a backtest can use them."""

    @classmethod
    def of(cls, spot: Iterable[SpotPrices] = (), daily: Mapping[str, DailyPrices] | None = None) -> "History":
        return cls({prices.market.code: prices for prices in spot}, daily or {})

    @cached_property
    def days(self) -> Ints:
        """Ordinals of the days on which anything has a whole day's price."""
        series = [NO_PRICES, *self.daily.values(), *(spot.base for spot in self.spot.values())]
        return np.unique(np.concatenate([prices.days for prices in series]))

    def overlaid(self, newer: "History") -> "History":
        """Both histories in one; `newer` wins where both have a price."""
        spot, daily = dict(self.spot), dict(self.daily)
        for code, quarters in newer.spot.items():
            spot[code] = spot[code].overlaid(quarters) if code in spot else quarters
        for name, prices in newer.daily.items():
            daily[name] = daily[name].overlaid(prices) if name in daily else prices
        return History(spot, daily)

    def compact(self) -> "History":
        """The same history, in which series with no gaps share one array of days."""
        days = np.unique(np.concatenate([prices.days for prices in (NO_PRICES, *self.daily.values())]))
        daily = dict(self.daily)
        for name, prices in self.daily.items():
            if len(prices.days):
                first = int(days.searchsorted(prices.days[0]))
                run = days[first : first + len(prices.days)]
                if run[-1] == prices.days[-1]:
                    daily[name] = DailyPrices(run, prices.prices, prices.times)
        return History(self.spot, daily)

    def until(self, last: date) -> "History":
        """The history as it stood at the end of a day."""
        spot = []
        for prices in self.spot.values():
            end = day_start(prices.market.timezone, last + timedelta(days=1))
            if end > prices.start:
                spot.append(
                    SpotPrices(
                        prices.market, prices.start, prices.quarters[: (end - prices.start) // QUARTER]
                    )
                )
        daily = {}
        for name, series in self.daily.items():
            if count := np.searchsorted(series.days, last.toordinal(), "right"):
                daily[name] = series.taken(slice(int(count)))
        return History.of(spot, daily)
