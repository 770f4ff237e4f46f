"""Every book's loss in every stress scenario, kept up with ticks and trades."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats, Ints, chosen
from engine.delivery.instruments import Power, Series, Volatility
from engine.delivery.periods import Days, Spot
from engine.delivery.profiles import BASE
from engine.market.currencies import currency_pair
from engine.market.factors import Factor, Timeline
from engine.risk.live import RiskEngine
from engine.risk.moves import Moves, Revaluation, dependence
from engine.risk.settings import Settings
from engine.risk.stress_plan import Scenario, Shift, scenario_key
from engine.stress.built_in import DECOUPLING, NAMES, NEGATIVE_MIDDAY, WORST_DAYS, built_in_scenarios
from engine.stress.history import whole_history
from engine.stress.shifts import share, spot_hours


def scenario_names(settings: Settings) -> list[str]:
    """The firm's own, then the built-in ones that none of them replaces."""
    own = {scenario_key(scenario.name): scenario.name for scenario in settings.stress.scenarios}
    return [*own.values(), *(name for name in NAMES if settings.stress.built_in and name not in own)]


class PriceScenarios:
    """The P&L of price scenarios, as tables with a column for each.

    Absolute shifts are applied to each contract's own hours. Relative ones are applied to the risk
    factors at their live levels. Either way a position that nets out has no loss. In the scenarios
    `by_size` they are shares of a price's size, so that a rise is a rise from a negative price too.
    """

    def __init__(self, scenarios: Sequence[Scenario], by_size: Sequence[Scenario] = ()) -> None:
        self.scenarios = scenarios
        self._by_size = np.array([one in by_size for one in scenarios], dtype=bool)
        self._shifts = [(column, shift) for column, one in enumerate(scenarios) for shift in one.shifts]
        empty = np.zeros((0, len(scenarios)))
        self._absolute, self._relative, self._contracts = empty, empty, empty
        self._volatility = np.zeros((0, 2, len(scenarios)))
        self._priced = -1
        self._revaluation: Revaluation | None = None
        self._split: list[tuple[int, Floats]] = []
        self._unknown, self._gaps = np.zeros((0, len(scenarios)), dtype=bool), np.zeros(0, dtype=np.int64)

    def pnl(self, engine: RiskEngine, rows: Ints | None = None) -> Floats:
        """Shape (rows, scenarios); NaN where a replay lacks a price that the row depends on."""
        engine.valuation.held()
        if self._revaluation is None or self._priced != engine.prices.version:
            self._priced, self._revaluation = engine.prices.version, self._revalue(engine)
        pnl = self._revaluation.pnl(chosen(rows))
        if len(self._gaps):
            pnl[dependence(engine, self._gaps)[chosen(rows)] @ self._unknown[self._gaps] > 0] = np.nan
        return pnl

    def _revalue(self, engine: RiskEngine) -> Revaluation:
        prices = engine.prices
        if len(self._contracts) < len(prices.contracts):
            self._extend(engine)
        levels = np.where(np.isnan(prices.levels), 0.0, prices.levels)[:, None]
        factors = self._absolute + self._relative * self._base(levels)
        for first, relative in self._split:
            hours = relative * self._base(levels[first] + levels[first + 1 : first + 25])
            factors[first] += hours.mean(axis=0)
            factors[first + 1 : first + 25] += hours - hours.mean(axis=0)
        volatilities = self._volatility[:, 0] + self._volatility[:, 1] * prices.options.volatilities[:, None]
        return Revaluation(
            engine, Moves(factors, self._contracts, volatilities), np.arange(len(volatilities))
        )

    def _base(self, levels: Floats) -> Floats:
        return np.where(self._by_size, np.abs(levels), levels) if (levels < 0).any() else levels

    def _extend(self, engine: RiskEngine) -> None:
        prices, timeline, first = engine.prices, engine.timeline, len(self._absolute)
        tables = np.zeros((2, len(prices.factors) - first, len(self.scenarios)))
        for index, factor in enumerate(prices.factors[first:]):
            if factor.kind != "volatility":
                tables[int(factor.shocks != "absolute"), index] = self._replayed(factor, timeline)
                tables[1, index] += self._relative_shifts(engine, first + index)
        self._unknown = np.vstack([self._unknown, np.isnan(tables).any(axis=0)])
        self._gaps = np.flatnonzero(self._unknown.any(axis=1))
        self._absolute = np.vstack([self._absolute, np.nan_to_num(tables[0])])
        self._relative = np.vstack([self._relative, np.nan_to_num(tables[1])])
        added, live = prices.contracts[len(self._contracts) :], set(prices.options.slots.tolist())
        contracts = np.zeros((len(added), len(self.scenarios)))
        for row, contract in zip(contracts, added, strict=True):
            if not (isinstance(contract.instrument, Volatility) or contract.slot in live):
                for column, shift in self._shifts:
                    if shift.absolute and not shift.volatility:
                        selected = share(shift, contract.instrument, timeline)
                        row[column] += shift.absolute * contract.open_share * selected
        self._contracts = np.vstack([self._contracts, contracts])
        options = range(len(self._volatility), len(prices.options.slots))
        self._volatility = np.vstack([self._volatility, *([self._option(engine, one)] for one in options)])

    def _relative_shifts(self, engine: RiskEngine, index: int) -> Floats:
        factors, found = engine.prices.factors, np.zeros(len(self.scenarios))
        factor = factors[index]
        if factor.kind == "shape":
            return found
        subject = engine.settings.catalog.parse(factor.name)
        assert isinstance(subject, Power | Series)
        shifts = [
            (column, shift) for column, shift in self._shifts if shift.relative and not shift.volatility
        ]
        if isinstance(subject, Power) and any(
            other.kind == "shape" for other in factors[index + 1 : index + 2]
        ):
            hours = np.zeros((24, len(self.scenarios)))
            for column, shift in shifts:
                hours[:, column] += shift.relative * spot_hours(shift, Power(subject.market, BASE, Spot()))
            self._split.append((index, hours))
            return found
        for column, shift in shifts:
            found[column] += shift.relative * share(shift, subject, engine.timeline)
        return found

    def _option(self, engine: RiskEngine, option: int) -> Floats:
        prices, found = engine.prices, np.zeros((2, len(self.scenarios)))
        for slot in prices.options.quoted[option][::-1]:
            for factor in (prices.factors[index] for index in prices.contracts[slot].factors):
                replayed = self._replayed(factor, engine.timeline)
                found[:, np.isfinite(replayed)] = 0
                found[int(factor.shocks != "absolute")] += np.nan_to_num(replayed)
        for column, shift in self._shifts:
            if shift.volatility:
                selected = share(shift, prices.options.options[option], engine.timeline)
                found[:, column] += _sizes(shift) * selected
        return found

    def _replayed(self, factor: Factor, timeline: Timeline) -> Floats:
        return np.array(
            [_change(factor, one.replay, timeline) if one.replay else 0.0 for one in self.scenarios]
        )


def _sizes(shift: Shift) -> Floats:
    return np.array([shift.absolute, shift.relative])


def _change(factor: Factor, days: Days, timeline: Timeline) -> float:
    # From the close before the first day to the close of the last.
    start, end = timeline.days.searchsorted([days.first.toordinal(), days.last.toordinal() + 1]).tolist()
    if not 0 < start < end or timeline.calendar.on_or_before(days.last) > timeline.as_of:
        return np.nan
    change = float(factor.changes(end - start)[end - 1])
    return float(np.expm1(change)) if factor.shocks == "log" else change


class StressLosses:
    """Losses by row in each of `scenario_names`, positive for a loss and NaN where unknown."""

    def __init__(self, engine: RiskEngine) -> None:
        plan, history = engine.settings.stress, engine.prices.history
        self._own = {scenario_key(scenario.name): scenario for scenario in plan.scenarios}
        self._keys = [scenario_key(name) for name in scenario_names(engine.settings)]
        named = {name.partition("/")[0] for name in history.daily if ":" not in name}
        markets = (named | history.spot.keys()) & engine.settings.catalog.markets.keys()
        series = sorted(name for name in history.daily if name in named and not currency_pair(name))
        built_in = built_in_scenarios(sorted(markets), series) if plan.built_in else []
        kept = [one for one in built_in if one.name.partition(":")[0] not in self._own]
        by_size = [one for one in kept if one.name != NEGATIVE_MIDDAY]
        self._prices = PriceScenarios([*plan.scenarios, *kept], by_size)
        self._columns: dict[str, list[int]] = {key: [column] for column, key in enumerate(self._own)}
        for column, scenario in enumerate(kept, len(self._own)):
            self._columns.setdefault(scenario.name.partition(":")[0], []).append(column)
        self._state: object = None
        self._losses = np.zeros((0, 0))
        self._days: Floats | None = None

    def of(self, engine: RiskEngine, name: str, rows: Ints | None = None) -> Floats:
        self._refresh(engine, rows)
        key = scenario_key(name)
        if key in self._columns:
            return np.asarray(self._losses[:, self._columns[key]].max(axis=1))
        if key in WORST_DAYS and key in self._keys:
            return self._worst_days(engine, rows)[:, WORST_DAYS.index(key)]
        return np.full(len(self._losses), 0.0 if key == DECOUPLING and key in self._keys else np.nan)

    def worst(self, engine: RiskEngine, rows: Ints | None = None) -> Floats:
        """Unknown if one of the firm's own scenarios is; worst days that are unknown are passed over."""
        self._refresh(engine, rows)
        if not self._keys:
            return np.full(len(self._losses), np.nan)
        worst: Floats = self._losses.max(axis=1)
        if WORST_DAYS[0] in self._keys and WORST_DAYS[0] not in self._own:
            past = whole_history(engine, rows=rows)
            if past.model.scenarios >= past.coverage.needed:
                days = 0.0 - past.pnl.min(axis=1)
                for row in past.coverage.usable:
                    days[row] = 0.0 - past.known_pnl(row).min(initial=np.inf)
                days[list(past.coverage.short)] = -np.inf
                worst = np.maximum(worst, days[chosen(rows)])
        return worst

    def decoupled(self, engine: RiskEngine, row: int) -> str | None:
        """The market and direction behind a row's decoupling loss."""
        self._refresh(engine, None)
        columns = self._columns.get(DECOUPLING)
        if not columns or DECOUPLING in self._own or not self._losses[row, columns].max() > 0:
            return None
        (shift,) = self._prices.scenarios[columns[self._losses[row, columns].argmax()]].shifts
        return f"{shift.market} {shift.relative:+.0%}"

    def _refresh(self, engine: RiskEngine, rows: Ints | None) -> None:
        engine.prices.refresh()
        state = engine.prices.version, engine.holdings.version, None if rows is None else rows.tobytes()
        if self._state != state:
            self._state, self._losses, self._days = state, 0.0 - self._prices.pnl(engine, rows), None

    def _worst_days(self, engine: RiskEngine, rows: Ints | None) -> Floats:
        if self._days is None:
            past, count = whole_history(engine, rows=rows), len(WORST_DAYS)
            self._days = np.full((len(self._losses), count), np.nan)
            for place, row in enumerate(np.arange(len(past.pnl))[chosen(rows)].tolist()):
                if row not in past.coverage.short and len(pnl := past.known_pnl(row)) >= past.coverage.needed:
                    self._days[place] = 0.0 - np.sort(pnl)[:count]
        return self._days


_LOSSES: WeakKeyDictionary[RiskEngine, StressLosses] = WeakKeyDictionary()


def stress_losses(engine: RiskEngine) -> StressLosses:
    if engine not in _LOSSES:
        _LOSSES[engine] = StressLosses(engine)
    return _LOSSES[engine]


def unknown_markets(engine: RiskEngine) -> list[str]:
    """A note for each shift that moves nothing, because its market or series has no prices."""
    history = engine.prices.history
    priced = {name.partition("/")[0] for name in history.daily} | history.spot.keys()
    return [
        f"{scenario.name}: there are no prices of {shift.market}, so its shift moves nothing"
        for scenario in engine.settings.stress.scenarios
        for shift in scenario.shifts
        if shift.market and shift.market not in priced
    ]
