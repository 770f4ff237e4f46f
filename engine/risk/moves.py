"""What books gain or lose when prices jump at once. Options are repriced in full, and no time passes."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.market.options import ALL, Cases
from engine.risk.by_row import ByRow, rows_times
from engine.risk.live import RiskEngine


class Moves(NamedTuple):
    """Changes in price units, with a column per case. A contract moves by its legs and by `contracts`."""

    factors: Floats
    contracts: Floats | None = None
    volatilities: Floats | None = None
    """By option."""


class Revaluation:
    """Some moves, at the engine's present prices. Only the `options` given are repriced.

    Revaluations of every option whose `moves.contracts` are the same can share what those give, in `kept`.
    """

    def __init__(self, engine: RiskEngine, moves: Moves, options: Ints, kept: ByRow | None = None) -> None:
        self._prices, self._holdings, self._valuation = engine.prices, engine.holdings, engine.valuation
        self._moves, self._kept, prices, cases = moves, kept, engine.prices, moves.factors.shape[1]
        self._slots = prices.options.slots[options]
        self._repriced = np.zeros((0, cases))
        if len(options):
            slots, places, factors, legs = prices.underlyings()
            changes = legs @ moves.factors.take(factors, axis=0)
            if moves.contracts is not None:
                changes += moves.contracts[slots]
            shocks = Cases(np.zeros((1, cases)), np.zeros_like(options))
            if moves.volatilities is not None:
                shocks = Cases(np.ascontiguousarray(moves.volatilities), options)
            self._repriced = prices.options.gains(
                prices.marks, options, Cases(changes, places[options]), shocks
            )

    def pnl(self, rows: Ints | slice = ALL) -> Floats:
        """Shape (rows, cases), in the reporting currency. A position with no price counts for nothing."""
        prices, held, shifts = self._prices, self._valuation.held(), self._moves.contracts
        exposure = self._holdings.exposure[: len(held), : len(prices.factors)]
        if self._kept and shifts is not None and not prices.conversions:
            pnl = rows_times(exposure, rows, self._moves.factors)
            pnl += self._valuation.options_held()[rows] @ self._repriced
            pnl += self._kept.of(held, lambda held: held @ shifts)[rows]
            return pnl
        exposure, held = exposure[rows], held[rows]
        if not prices.conversions:
            return self._gains(exposure, held)
        rates = np.nan_to_num(prices.exchange_rates(prices.marks))
        pnl = self._gains(exposure * rates[prices.factor_currency], held * rates[prices.contract_currency])
        values = np.nan_to_num(self._valuation.values()[rows])
        for currency, way in enumerate(prices.conversions, 1):
            own, slot = prices.contract_currency == currency, prices.rate(currency).slot
            level = prices.marks[slot] + self._change(slot)
            shift = np.nan_to_num(np.where(level > 0, level, np.nan) ** way.exponent - rates[currency])
            local = self._gains(exposure * (prices.factor_currency == currency), held * own)
            pnl += (values[:, own].sum(axis=1, keepdims=True) + local) * shift
        return pnl

    def _change(self, slot: int) -> Floats:
        contract, moves = self._prices.contracts[slot], self._moves
        change: Floats = contract.legs.dot(moves.factors.take(contract.factors, axis=0))
        return change if moves.contracts is None else change + moves.contracts[slot]

    def _gains(self, exposure: Floats, held: Floats) -> Floats:
        pnl = exposure @ self._moves.factors + held.take(self._slots, axis=1) @ self._repriced
        return pnl if self._moves.contracts is None else pnl + held @ self._moves.contracts


def moved_pnl(engine: RiskEngine, moves: Moves, rows: Ints | slice = ALL) -> Floats:
    """The P&L of some rows, shape (rows, cases)."""
    held = engine.valuation.options_held()[rows]
    return Revaluation(engine, moves, np.flatnonzero(held.any(axis=0))).pnl(rows)


def dependence(engine: RiskEngine, factors: Ints) -> Floats:
    """Shape (rows, factors): above zero where a row depends on a factor, through options and rates too."""
    held, prices = engine.valuation.held(), engine.prices
    table = np.abs(engine.holdings.exposure[: len(held), factors])
    if len(prices.options.slots) or prices.conversions:
        table = table + np.abs(held) @ engine.scenarios(rows=factors[:0]).repricing.dependence(factors)
    return np.where(table > 1e-7, table, 0.0)
