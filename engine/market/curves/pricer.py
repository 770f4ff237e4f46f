"""Prices a market's forwards, PPAs and single hours from its curve."""

from datetime import date
from functools import cache, partial

import numpy as np

from engine.arrays import Floats, Mask, Sparse
from engine.delivery.catalog import Catalog
from engine.delivery.hours import delivery_hours
from engine.delivery.instruments import Power
from engine.delivery.markets import Market
from engine.delivery.periods import Days, Interval, Rolling
from engine.delivery.profiles import BASE, Profile
from engine.market.curves.curve import ForwardCurve, delivered, open_load
from engine.market.curves.fit import CurveFit, Load
from engine.market.curves.prior import Prior
from engine.market.curves.settlements import Settlements, chained, forward_prices
from engine.market.curves.strip import BLOCKS
from engine.market.factors import Factor, Timeline
from engine.market.history import NO_PRICES, History
from engine.market.pricer import Marks, Quote, Terms


class ForwardPricer:
    """The risk factors are the contracts that determined the closing curve.

    A position's exposure is its value's sensitivity to each of them. That is linear in its
    delivery hours, so a year against its four quarters has none.
    """

    def __init__(self, market: Market, history: History, timeline: Timeline, catalog: Catalog) -> None:
        self.market, self._history, self._timeline, self._catalog = market, history, timeline, catalog
        self._prices, self._spot = forward_prices(history, market, catalog), history.spot.get(market.code)
        self.curve = ForwardCurve.at_close(market, self._prices, self._spot, timeline)
        self.factors: list[Factor] = []
        self._factor_places: dict[int, int] = {}
        self._settlements: dict[Profile, Settlements] = {}
        self._tracked: list[tuple[Power, Load | None]] = []
        self._closing_sensitivities: dict[int, Floats] = {}
        self._constants: list[float] = []
        self._places: dict[str, int | None] = {}
        self._own_quotes: dict[str, Quote] = {}
        self._slots: dict[str, list[int]] = {}
        self._mapped: tuple[CurveFit, int] | None = None

    def track(self, instrument: Power) -> Terms:
        power, as_of, curve = self._fixed(instrument, self._timeline.today), self._timeline.as_of, self.curve
        load = curve.open_load(power) if curve else open_load(power, as_of, Prior.fit(None, as_of))
        past = delivered(power, as_of, self._spot)
        notes = ["some delivered hours have no spot price"] if past.unpriced else []
        if load is None:
            self._add(instrument, None, past.value)
            return Terms(past.value, open_share=0.0, valued=not past.unpriced, notes=notes)
        share = float(load.energy.sum()) if past.priced or past.unpriced else 1.0
        problem = self._unpriceable(power)
        if curve is None or problem:
            self._add(instrument, None, np.nan)
            return Terms(np.nan, open_share=share, problem=problem)
        fit = curve.closing_fit
        sensitivity = fit.sensitivity(load)
        legs = {self._factor(int(index)): float(sensitivity[index]) for index in np.flatnonzero(sensitivity)}
        constant = curve.settled(power, load) + load.prior
        close = constant + float(sensitivity @ curve.closing_values)
        own = self._prices.get(power, NO_PRICES).quote(as_of, 0.0)
        if own and not curve.takes(power):
            constant, close = constant + own[1] - close, own[1]
        elif load.days[-1] > fit.last_day or load.days[0] < fit.first_day:
            notes.append("priced on the extended curve, outside the quoted periods")
        if power.profile != curve.level_profile and not fit.has_spread:
            notes.append("no peak quotes, so it moves with the base curve")
        self._closing_sensitivities[len(self._tracked)] = sensitivity
        self._add(instrument, load, constant)
        return Terms(close, legs, share, valued=bool(own) or not past.unpriced, notes=notes)

    def quote(self, name: str, quote: Quote) -> None:
        place = self._places.get(name, -1)
        if place == -1:
            power = self._catalog.parse(name)
            assert isinstance(power, Power)
            if isinstance(power.period, Rolling):
                self.quote(self._fixed(power, self._timeline.calendar.day_of(quote[0])).name, quote)
                return
            place = self._places[name] = (
                self.curve.place(power) if self.curve and self.curve.takes(power) else None
            )
        if place is None:
            self._own_quotes[name] = quote
        elif self.curve:
            self.curve.quote(place, quote)

    def marks(self) -> Marks:
        curve, levels = self.curve, np.empty(0)
        if curve is None:
            prices, priced_at = np.array(self._constants), np.full(len(self._constants), np.inf)
        else:
            values, closing_basis = curve.values()
            if self._mapped != (curve.fit, len(self._tracked)):
                self._map(curve)
            prices = self._offsets + self._by_value.dot(values)
            newest = np.maximum.reduceat(curve.freshness()[self._overlapping], self._overlap_starts)
            priced_at = np.maximum(newest, self._never_old)
            levels = closing_basis[self._factor_order] + self._factor_priors
        for name in self._own_quotes.keys() & self._slots.keys() if self._own_quotes else ():
            priced_at[self._slots[name]], prices[self._slots[name]] = self._own_quotes[name]
        return Marks(prices, priced_at, levels)

    def roll_gap(self, instrument: Power, since: date) -> float:
        """How far rolls since a day have moved a rolling contract's price; NaN if not quoted then."""
        assert isinstance(instrument.period, Rolling)
        gap, day, front = 0.0, since, Rolling(instrument.period.unit, 1)
        while (roll := front.on(day).first) <= self._timeline.today:
            old, new = (self._prices.get(self._fixed(instrument, on), NO_PRICES) for on in (day, roll))
            common = np.intersect1d(old.days[old.days < roll.toordinal()], new.days)[-1:]
            if not len(common):
                return np.nan
            gap, day = gap + float(new.on(common)[0] - old.on(common)[0]), roll
        return gap

    def settlements(self, profile: Profile) -> Settlements:
        if profile not in self._settlements:
            week, days = self._timeline.calendar.week, self._history.days
            key, days = ("settlements", self.market, profile, week), days[(days - 1) % 7 < week]
            contracts = [contract for contract in self._prices if contract.profile == profile]
            if key not in self._history.derived:
                self._history.derived[key] = np.array([self._prices[c].on(days) for c in contracts]).T
                self._history.derived[key].flags.writeable = False
            # Every timeline is the start of these days, so all closes share the one table.
            prices = self._history.derived[key][: len(self._timeline.days)]
            self._settlements[profile] = Settlements(contracts, prices, self._timeline)
        return self._settlements[profile]

    def _fixed(self, power: Power, day: date) -> Power:
        return (
            Power(power.market, power.profile, power.days(day))
            if isinstance(power.period, Rolling)
            else power
        )

    def _add(self, instrument: Power, load: Load | None, constant: float) -> None:
        power = self._fixed(instrument, self._timeline.today)
        if load is not None or np.isnan(constant):
            self._slots.setdefault(power.name, []).append(len(self._tracked))
        self._tracked.append((power, load))
        self._constants.append(constant)

    def _unpriceable(self, power: Power) -> str | None:
        curve = self.curve
        if curve is None:
            return f"no forward quotes for {self.market.code}"
        if power.profile == curve.level_profile and not isinstance(power.period, Interval):
            return None
        if curve.level_profile != BASE:
            hours = delivery_hours(self.market.timezone, power.days(curve.as_of))
            outside = power.profile.weights(self.market, hours) @ (
                1 - curve.level_profile.weights(self.market, hours)
            )
            if outside:
                return f"no base quotes for {self.market.code}"
        in_blocks = power.profile in BLOCKS and not isinstance(power.period, Interval)
        flat_days = (
            bool(power.profile.shape) and not np.ptp(np.reshape(power.profile.shape, (-1, 24)), axis=1).any()
        )
        if curve.prior.shape is None and not (
            flat_days or (in_blocks and curve.closing_fit.has_spread) or power in self._prices
        ):
            lack = "no peak quotes and no" if in_blocks else "no"
            return f"{lack} hourly prices of {self.market.code} to price its hours by"
        return None

    def _factor(self, index: int) -> int:
        if index not in self._factor_places:
            assert self.curve is not None
            fit, timeline = self.curve.closing_fit, self._timeline
            place = fit.basis[index]
            contract, settlements = (
                fit.strip.contracts[place],
                self.settlements(fit.strip.contracts[place].profile),
            )
            close = float(self.curve.closing_values[index] + fit.strip.prior[place])
            before, after = settlements.pairs(contract)
            lowest = np.concatenate([[np.nan], np.minimum(before, after)])[: len(timeline.days)]
            lowest[-1:] = np.fmin(lowest[-1:], close)
            shocks = timeline.shocks_for(contract.name, lowest, "relative")
            changes = cache(partial(chained, timeline, before, after, shocks))
            first = date.fromordinal(fit.strip.grid.first + int(fit.strip.begins[place]))
            delivery = Days(first, contract.days(first).last)
            self._factor_places[index] = len(self.factors)
            self.factors.append(
                Factor(
                    contract.name,
                    "forward",
                    shocks,
                    close,
                    changes,
                    self.market.code,
                    contract.profile.name,
                    delivery,
                    settlements,
                )
            )
        return self._factor_places[index]

    def _map(self, curve: ForwardCurve) -> None:
        fit, strip = curve.fit, curve.fit.strip
        done = self._mapped[1] if self._mapped and self._mapped[0] is fit else 0
        loads = [load for _, load in self._tracked[done:]]
        rows = np.zeros((len(loads), len(fit.basis)))
        for row, load in enumerate(loads):
            if load is not None:
                closing = self._closing_sensitivities[done + row]
                rows[row] = closing if fit is curve.closing_fit else fit.sensitivity(load)
        self._sensitivities: Floats = np.vstack([self._sensitivities, rows]) if done else rows
        self._by_value = Sparse(self._sensitivities)
        spans = np.reshape([(load.days[0], load.days[-1]) if load else (0, 0) for load in loads], (-1, 2))
        spans = spans - strip.grid.first
        overlaps = (strip.begins <= spans[:, 1:]) & (strip.ends > spans[:, :1])
        # An instrument is as fresh as the newest contract that it overlaps, or else as the whole curve.
        overlaps[~overlaps.any(axis=1)] = True
        self._overlaps: Mask = np.vstack([self._overlaps, overlaps]) if done else overlaps
        owners, self._overlapping = np.divmod(np.flatnonzero(self._overlaps), len(strip.contracts))
        self._overlap_starts = owners.searchsorted(np.arange(len(self._tracked)))
        self._offsets = np.array(self._constants)
        self._never_old = np.array([-np.inf if load else np.inf for _, load in self._tracked])
        self._factor_order = np.array(list(self._factor_places), dtype=np.int64)
        self._factor_priors = curve.closing_fit.strip.prior[curve.closing_fit.basis[self._factor_order]]
        self._mapped = (fit, len(self._tracked))
