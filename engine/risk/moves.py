"""What books gain or lose when prices jump at once. Options are repriced in full, and no time passes."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.market.options import ALL
from engine.risk.live import RiskEngine

_LOWEST_VOLATILITY_SHARE = 0.01


class Moves(NamedTuple):
    """Changes in price units, with a column per case. A contract moves by its legs and by `contracts`."""

    factors: Floats
    contracts: Floats | None = None
    volatilities: Floats | None = None
    """By option."""


class Revaluation:
    """Some moves, at the engine's present prices. Only the `options` given are repriced."""

    def __init__(self, engine: RiskEngine, moves: Moves, options: Ints) -> None:
        self._prices, self._holdings, self._valuation = engine.prices, engine.holdings, engine.valuation
        self._moves, prices, table = moves, engine.prices, engine.prices.options
        self._slots = table.slots[options]
        self._repriced = np.zeros((0, moves.factors.shape[1]))
        if len(options):
            slots, places = np.unique(table.underlyings[options], return_inverse=True)
            price = prices.marks[slots, None] + np.array([self._change(slot) for slot in slots.tolist()])
            volatility = table.volatilities[options, None]
            if moves.volatilities is not None:
                lowest = _LOWEST_VOLATILITY_SHARE * volatility
                volatility = np.maximum(volatility + moves.volatilities[options], lowest)
            gains = table.values(price[places], volatility, options) - prices.marks[self._slots, None]
            self._repriced = np.where(np.isnan(gains), 0.0, gains)

    def pnl(self, rows: Ints | slice = ALL) -> Floats:
        """Shape (rows, cases), in the reporting currency. A position with no price counts for nothing."""
        prices, held = self._prices, self._valuation.held()[rows]
        exposure = self._holdings.exposure[: len(self._holdings.scopes), : len(prices.factors)][rows]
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
    held = engine.valuation.held()[rows][:, engine.prices.options.slots]
    return Revaluation(engine, moves, np.flatnonzero(held.any(axis=0))).pnl(rows)


def dependence(engine: RiskEngine, factors: Ints) -> Floats:
    """Shape (rows, factors): above zero where a row depends on a factor, through options and rates too."""
    held, prices = engine.valuation.held(), engine.prices
    table = np.abs(engine.holdings.exposure[: len(held), factors])
    if len(prices.options.slots) or prices.conversions:
        table = table + np.abs(held) @ engine.scenarios(rows=factors[:0]).repricing.dependence(factors)
    return np.where(table > 1e-7, table, 0.0)
