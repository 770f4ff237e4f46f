"""One market's forward curve at a close, and as ticks move it."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, Sparse
from engine.delivery.hours import delivery_hours
from engine.delivery.instruments import Power
from engine.delivery.markets import Market
from engine.delivery.periods import Days, Interval
from engine.delivery.profiles import BASE, OFFPEAK
from engine.market.curves.fit import CurveFit, Load
from engine.market.curves.prior import Prior
from engine.market.curves.reconcile import Reconciler
from engine.market.curves.strip import BLOCKS, DayGrid, Strip, tilt
from engine.market.factors import Timeline
from engine.market.history import DailyPrices, SpotPrices
from engine.market.pricer import Quote

TOLERANCE = 0.05
"""Quotes of one time that differ by more than this are inconsistent, and not merely rounded."""


class Delivered(NamedTuple):
    """A contract's past hours, as shares of its whole volume."""

    value: float
    """What those with a spot price add to the contract's price."""
    priced: float
    unpriced: float


class Conflict(NamedTuple):
    """A quote that finer quotes of the same time overrule."""

    instrument: str
    quoted: float
    implied: float


def delivered(power: Power, as_of: date, spot: SpotPrices | None) -> Delivered:
    """Settle the hours up to the end of `as_of` against the day-ahead price."""
    days = power.days(as_of)
    if days.first > as_of:
        return Delivered(0.0, 0.0, 0.0)
    if isinstance(power.period, Interval):
        start, end = power.period.start, power.period.start + 60 * power.period.minutes
        prices, shares = np.array([spot.between(start, end).mean() if spot else np.nan]), np.ones(1)
    else:
        hours = delivery_hours(power.market.timezone, Days(days.first, min(days.last, as_of)))
        shares = power.profile.weights(power.market, hours) / power.mwh_per_mw(as_of)
        prices = spot.over(hours) if spot else np.full(len(hours), np.nan)
    known = np.isfinite(prices)
    return Delivered(
        float(shares[known] @ prices[known]), float(shares[known].sum()), float(shares[~known].sum())
    )


def open_load(power: Power, as_of: date, prior: Prior) -> Load | None:
    """The hours after `as_of`; None once there are none."""
    days = power.days(as_of)
    if days.last <= as_of:
        return None
    hours = delivery_hours(power.market.timezone, Days(max(days.first, as_of + timedelta(days=1)), days.last))
    if isinstance(power.period, Interval):
        shares = np.asarray(np.arange(len(hours)) == (power.period.start - hours.start) // 3600, dtype=float)
    else:
        shares = power.profile.weights(power.market, hours)
        shares = shares / (shares.sum() if days.first > as_of else power.mwh_per_mw(as_of))
    if not shares.any():
        return None
    day = hours.day - hours.day[0]
    tilted = (
        np.zeros(day[-1] + 1)
        if power.profile == BASE and isinstance(power.period, Days)
        else np.bincount(day, shares * tilt(power.market, hours))
    )
    return Load(
        hours.day[0] + np.arange(day[-1] + 1),
        np.bincount(day, shares).astype(np.float64),
        tilted.astype(np.float64),
        float(shares @ prior.hourly(hours)),
    )


class ForwardCurve:
    """The curve is `fit` applied to `values()`. `closing_fit` and `closing_values` stay as they closed.

    `settlements` must hold at least one undelivered base, peak or off-peak contract; see `at_close`.
    """

    def __init__(
        self,
        market: Market,
        settlements: dict[Power, DailyPrices],
        spot: SpotPrices | None,
        timeline: Timeline,
    ) -> None:
        conventions = timeline.conventions
        self.market, self.as_of, self._spot, self._flat_end = (
            market,
            timeline.as_of,
            spot,
            conventions.flat_end,
        )
        self.prior = Prior.fit(spot, self.as_of, conventions.prior == "seasonal")
        self.level_profile = next(block for block in BLOCKS if any(c.profile == block for c in settlements))
        self.contracts = [contract for contract in settlements if self.takes(contract)]
        self._place = {contract: index for index, contract in enumerate(self.contracts)}
        self.quotes = np.full((2, len(self.contracts)), np.nan)
        """Each contract's newest time and price."""
        self._cells: list[Any] = [row.data for row in self.quotes]
        """The same rows, which take one number at a time several times faster."""
        self._grid: DayGrid
        self._closing_conflicts: list[Conflict] = []
        self.closing_gaps: dict[str, float] = {}
        """For each contract quoted on the closed day, how far its quote is above what finer ones imply."""
        self._state = self._replay([settlements[contract] for contract in self.contracts], timeline)
        self._known = set(range(len(self.contracts)))
        self.closing_fit = self.fit = CurveFit(self._strip(self.as_of), self._known, self._flat_end)
        self.closing_values = self._values = self.fit.strip.response[self.fit.basis] @ self._state
        self._closed_at = np.array(
            [timeline.calendar.end(date.fromordinal(settlements[c].days[-1])) for c in self.contracts]
        )
        self._levels, self._shifts = self._values, self._state
        self._ticked: dict[int, tuple[float, float]] = {}
        """By place: what delivered hours add to the contract's price, and the share that is left."""
        self._reconciler: Reconciler | None = None
        self._current = True

    @classmethod
    def at_close(
        cls, market: Market, prices: dict[Power, DailyPrices], spot: SpotPrices | None, timeline: Timeline
    ) -> "ForwardCurve | None":
        """The curve at the timeline's close; None if nothing undelivered has been quoted."""
        as_of, alive = timeline.as_of, {}
        for contract, daily in prices.items():
            days = contract.days(as_of)
            if days.last > as_of and daily.days[0] <= as_of.toordinal() and contract.profile in BLOCKS:
                rest = Power(
                    market, contract.profile, Days(max(days.first, as_of + timedelta(days=1)), days.last)
                )
                if (days.last - as_of).days > 3 or rest.mwh_per_mw(as_of):
                    alive[contract] = daily.taken(
                        slice(int(np.searchsorted(daily.days, as_of.toordinal(), "right")))
                    )
        return cls(market, alive, spot, timeline) if alive else None

    def takes(self, contract: Power) -> bool:
        """Whether a quote of this contract bears on the curve."""
        profiles = BLOCKS if self.level_profile == BASE else (self.level_profile,)
        return contract.profile in profiles and isinstance(contract.period, Days)

    def open_load(self, power: Power) -> Load | None:
        """As `open_load`, but from daily sums where they serve, which is many times quicker."""
        grid, days = self._grid, power.period
        if not (isinstance(days, Days) and days.first > self.as_of and power.profile in BLOCKS):
            return open_load(power, self.as_of, self.prior)
        begin, end = days.first.toordinal() - grid.first, days.last.toordinal() + 1 - grid.first
        span = BLOCKS.index(power.profile), slice(begin, end)
        if end > grid.hours.shape[1] or not (hours := grid.hours[span].sum()):
            return open_load(power, self.as_of, self.prior)
        return Load(
            np.arange(grid.first + begin, grid.first + end),
            grid.hours[span] / hours,
            np.zeros(end - begin) if power.profile == BASE else grid.tilt[span] / hours,
            float(grid.prior[span].sum() / hours),
        )

    def place(self, contract: Power) -> int | None:
        """Make ready for ticks of a contract, and return its place; None if it is delivered."""
        untouched = contract in self._place and contract.days(self.as_of).first > self.as_of
        load = None if untouched else self.open_load(contract)
        if load is None and not untouched:
            return None
        if contract not in self._place:
            self._place[contract] = len(self.contracts)
            self.contracts = [*self.contracts, contract]
            self.quotes, self._state = np.pad(self.quotes, ((0, 0), (0, 1))), np.append(self._state, 0.0)
            self._cells = [row.data for row in self.quotes]
            self._closed_at = np.append(self._closed_at, 0.0)
        place = self._place[contract]
        if place not in self._ticked:
            self._ticked[place] = (
                (self.settled(contract, load), float(load.energy.sum())) if load else (0.0, 1.0)
            )
            self._reconciler, self.quotes[0, place] = None, -np.inf
        return place

    def quote(self, place: int, quote: Quote) -> None:
        """Take a tick, unless the contract has a newer one under another name, such as `M+1`."""
        times, prices = self._cells
        if quote[0] >= times[place]:
            times[place], prices[place] = quote
            self._current = False

    def freshness(self) -> Floats:
        """When each contract was last priced. A closed day's last quote counts as of its close."""
        return np.asarray(np.maximum(self.quotes[0], self._closed_at))

    def settled(self, power: Power, load: Load | None) -> float:
        """What delivered hours add to a contract's price. Those with no spot price are put at the rest's."""
        past = delivered(power, self.as_of, self._spot)
        if not past.unpriced or load is None:
            return past.value
        rest = load.prior + self.closing_fit.sensitivity(load) @ self.closing_values
        return past.value + past.unpriced * float(rest / load.energy.sum())

    def values(self) -> tuple[Floats, Floats]:
        """The prices, less their prior, of the contracts of `fit.basis` and of `closing_fit.basis`."""
        if not self._current:
            reconciler = self._reconciler or self._prepare()
            self._shifts = reconciler.apply(*self._ticks())
            values = self._response.dot(self._shifts)
            self._values, self._levels = values[self.fit.basis], values[self.closing_fit.basis]
            self._current = True
        return self._values, self._levels

    def conflicts(self) -> list[Conflict]:
        """Inconsistent quotes at the close that have not ticked since, and among today's ticks."""
        self.values()
        ticked = {self.contracts[place].name for place in self._ticked}
        found = [conflict for conflict in self._closing_conflicts if conflict.instrument not in ticked]
        if self._reconciler is not None:
            found += self._conflicts(self._reconciler, self._quoted, *self._ticks(), self._shares)
        found = [conflict for conflict in found if abs(conflict.implied - conflict.quoted) > TOLERANCE]
        named = {conflict.instrument for conflict in found}
        return found + [conflict for conflict in self._unmatched() if conflict.instrument not in named]

    def _unmatched(self) -> list[Conflict]:
        # Where base is not quoted, peak and off-peak prices of one period can't both set the spread.
        fit, strip, found = self.fit, self.fit.strip, []
        spare = np.setdiff1d(np.flatnonzero(~strip.sets_level & (strip.hours > 0)), fit.basis)
        if any(contract.profile == OFFPEAK for contract in self.contracts):
            weights = fit.level.summed(strip.daily(strip.grid.hours, spare))
            weights += fit.spread.summed(strip.daily(strip.grid.tilt, spare))
            for place, gap in zip(
                spare, weights @ self._values - strip.response[spare] @ self._shifts, strict=True
            ):
                if abs(gap) > TOLERANCE:
                    price = float(self.quotes[1, place])
                    found.append(Conflict(self.contracts[place].name, price, price + float(gap)))
        return found

    def _ticks(self) -> tuple[Floats, Floats]:
        quotes = self.quotes.take(self._quoted, axis=1)
        return quotes[0], (quotes[1] - self._settled) / self._shares - self._priors

    def _prepare(self) -> Reconciler:
        if len(self.contracts) > len(self.fit.strip.contracts):
            self.fit = CurveFit(self._strip(self.as_of), range(len(self.contracts)), self._flat_end)
        self._response = Sparse(self.fit.strip.response)
        self._quoted = np.array(sorted(self._ticked))
        self._settled, self._shares = np.array([self._ticked[place] for place in self._quoted]).T
        self._priors = self.fit.strip.prior[self._quoted]
        self._reconciler = Reconciler(self.fit.strip, self._state, self._known, self._quoted)
        return self._reconciler

    def _strip(self, as_of: date) -> Strip:
        last = max(contract.days(as_of).last for contract in self.contracts)
        if (last - self._first).days >= self._grid.hours.shape[1]:
            self._grid = DayGrid(self.market, Days(self._first, last), self.prior)
        return Strip(self.contracts, self._grid, self.level_profile, as_of)

    def _replay(self, settlements: list[DailyPrices], timeline: Timeline) -> Floats:
        # A contract's last quote has to be seen beside the others of its day, to move with them since.
        days = {int(daily.days[-1]) for daily in settlements}
        days |= {
            max(
                (
                    int(daily.days[-2])
                    for daily in settlements
                    if len(daily.days) > 1 and daily.times is not None
                ),
                default=min(days),
            )
        }
        self._first = date.fromordinal(min(days) + 1)
        last = max(contract.days(self.as_of).last for contract in self.contracts)
        self._grid = DayGrid(self.market, Days(self._first, last), self.prior)
        state, known = np.zeros(len(settlements)), set[int]()
        for day in map(date.fromordinal, sorted(days)):
            end = timeline.calendar.end(day)
            found = {
                place: quote for place, daily in enumerate(settlements) if (quote := daily.quote(day, end))
            }
            strip, quoted = self._strip(day), np.array(list(found))
            self.quotes[:, quoted] = times, prices = np.array(list(found.values())).T
            value, priced, _ = np.array(
                [delivered(self.contracts[place], day, self._spot) for place in found]
            ).T
            open_prices = (prices - value) / (1 - priced) - strip.prior[quoted]
            reconciler = Reconciler(strip, state, known, quoted)
            state = reconciler.apply(times, open_prices)
            known.update(found)
        self._closing_conflicts = self._conflicts(reconciler, quoted, times, open_prices, 1 - priced)
        if day == self.as_of:
            self.closing_gaps = {self.contracts[place].name: 0.0 for place in found}
            self.closing_gaps |= {c.instrument: c.quoted - c.implied for c in self._closing_conflicts}
        return state

    def _conflicts(
        self, reconciler: Reconciler, quoted: Ints, times: Floats, prices: Floats, shares: Floats
    ) -> list[Conflict]:
        found = []
        for index, implied in reconciler.conflicts(times, prices).items():
            place = quoted[index]
            gap, price = float((implied - prices[index]) * shares[index]), float(self.quotes[1, place])
            found.append(Conflict(self.contracts[place].name, price, price + gap))
        return found
