"""What a close measures. The live monitor and the backtest both call these."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Mask, known
from engine.backtest.booking import book_all
from engine.backtest.expiry import held_up_by_expiry
from engine.backtest.record import BookDay, Frozen, Pnl
from engine.delivery.instruments import Power
from engine.delivery.periods import Rolling
from engine.market.factors import MAX_CARRIED_DAYS
from engine.market.prices import Contract, Prices
from engine.portfolio.positions import PositionChange
from engine.risk.live import RiskEngine

_MAX_SPAN_DAYS = 7
_NO_EXPOSURE = 1e-9


class _Marked(NamedTuple):
    """An engine's positions, and each row's P&L at its marks; NaN where that is partly unknown."""

    held: Floats
    pnl: Floats

    @classmethod
    def of(cls, engine: RiskEngine) -> "_Marked":
        engine.prices.refresh()
        return cls(engine.valuation.held().copy(), np.where(engine.pnl_known(), engine.pnl(), np.nan))

    def repriced(self, step: Floats, usable: Mask) -> Floats:
        pnl = self.pnl + self.held[:, usable] @ step[usable]
        return np.where(self.held[:, ~usable].any(axis=1), np.nan, pnl)


def freeze(engine: RiskEngine, model: str) -> dict[str, Frozen]:
    """The risk of each book that has trades. The engine must hold nothing later than its close."""
    rows = _rows(engine)
    figures = [engine.var(0.99, 1, model), engine.var(0.975, 1, model), engine.es(0.975, 1, model)]
    table = np.where(engine.incomplete(), np.nan, figures).T.tolist()
    return {book: Frozen(*map(known, table[row])) for book, row in rows.items()}


def day_pnl(opening: RiskEngine, closing: RiskEngine, dealt: Sequence[PositionChange]) -> dict[str, Pnl]:
    """Each book's P&L from one close to the next.

    `opening` is the earlier close's engine, with the day's quotes and its trades, which are `dealt`.
    They are taken out of it, and it is of no further use: putting them back would take as long again.
    """
    rows, evening = _rows(opening), _Marked.of(opening)
    book_all(opening, (PositionChange(day, key, tally.negated()) for day, key, tally, _ in dealt))
    rows |= _rows(opening)
    morning = _Marked.of(opening)
    held = morning.held != 0
    step, usable, fresh = _at_the_close(opening, closing, evening.held.any(axis=0) | held.any(axis=0))
    theoretical, basis = _theoretical(opening, closing.as_of), _basis(opening, closing)
    priced = (held[:, fresh].any(axis=1) & ~held_up_by_expiry(opening)) | ~held.any(axis=1)
    hypothetical, actual = (marked.repriced(step, usable) + basis for marked in (morning, evening))
    theoretical[np.isnan(hypothetical)] = np.nan
    return {
        book: Pnl(known(hypothetical[row]), known(actual[row]), known(theoretical[row]), bool(priced[row]))
        for book, row in rows.items()
    }


def paired(frozen: Mapping[str, Frozen], pnl: Mapping[str, Pnl]) -> dict[str, BookDay]:
    """Put each book's P&L beside last night's risk, which was nil if it had no trades then."""
    return {book: BookDay(frozen.get(book, Frozen()), gain) for book, gain in pnl.items()}


def _rows(engine: RiskEngine) -> dict[str, int]:
    rows = {book: engine.row(book) for book in engine.books}
    return {book: row for book, row in rows.items() if engine.holdings.trades[row]}


def _at_the_close(opening: RiskEngine, closing: RiskEngine, held: Mask) -> tuple[Floats, Mask, Mask]:
    """By contract: what the close adds to its last mark, whether its P&L is a day's, and whether it is new.

    The close settles delivered hours and takes a day off options. Where delivered hours have no spot
    price, a contract's level is a guess at each close, and only its move with the curve counts.
    """
    before, after = opening.prices, closing.prices
    pairs = [
        (old, after.contract(_fixed_name(old, opening.timeline.today)))
        for old in before.contracts
        if held[old.slot]
    ]
    before.refresh()
    after.refresh()
    recent = closing.timeline.days[-MAX_CARRIED_DAYS - 1 :]
    oldest = closing.settings.calendar.end(date.fromordinal(recent[0])) if len(recent) else np.inf
    one_day = (closing.as_of - opening.as_of).days <= _MAX_SPAN_DAYS
    silent = np.array([np.isnan(factor.changes(1)[-1:]).all() for factor in before.factors], dtype=bool)
    rates = opening.valuation.rates()
    step, usable, fresh = np.zeros(len(held)), np.zeros_like(held), np.zeros_like(held)
    for old, new in pairs:
        slot, priced_at = old.slot, after.priced_at[new.slot]
        if old.valued and new.valued:
            step[slot] = (new.close - before.marks[slot]) * rates[slot]
            if 0 < abs(new.open_share) < 1:
                # In delivery a contract is no longer quoted, and the auction is its new price.
                priced_at = max(priced_at, closing.closed_at)
        usable[slot] = one_day and not (priced_at < oldest or _after_a_gap(old, before, silent))
        fresh[slot] = not priced_at <= opening.closed_at
    return step, usable & np.isfinite(step), fresh


def _basis(opening: RiskEngine, closing: RiskEngine) -> Floats:
    """By row: what futures earn at their own settlements, beyond the finer quotes that the curve follows.

    A book with no exposure, such as a year against its quarters, would show only rounding, and stays flat.
    """
    old, new = (
        {
            name: gap
            for p in engine.prices.forward_pricers()
            if p.curve
            for name, gap in p.curve.closing_gaps.items()
        }
        for engine in (opening, closing)
    )
    held, moves = opening.valuation.held(), np.zeros(len(opening.prices.contracts))
    if not any(old.values()) and not any(new.values()):
        return np.zeros(len(held))
    for contract in opening.prices.contracts:
        name = _fixed_name(contract, opening.timeline.today)
        if name in old and name in new:
            moves[contract.slot] = new[name] - old[name]
    exposure = np.abs(opening.holdings.exposure[: len(held)]).sum(axis=1)
    exposed = exposure > _NO_EXPOSURE * np.abs(held).sum(axis=1)
    return np.where(exposed, held @ np.nan_to_num(moves * opening.valuation.rates()), 0.0)


def _fixed_name(contract: Contract, day: date) -> str:
    # At the new close `M+1` may mean the next month, and a roll is not a profit.
    power = contract.instrument
    if isinstance(power, Power) and isinstance(power.period, Rolling):
        return Power(power.market, power.profile, power.days(day)).name
    return power.name


def _after_a_gap(contract: Contract, prices: Prices, silent: Mask) -> bool:
    # A first price after a long silence moves by many days' worth, which no one-day VaR speaks of.
    own = silent[contract.factors]
    # One quiet contract doesn't silence a whole curve.
    return bool(own.any() and (own.all() or prices.factors[contract.factors[0]].kind != "forward"))


def _theoretical(engine: RiskEngine, day: date) -> Floats:
    """What the scenarios add up, at the realised moves: exposures, options in full, and currencies."""
    held, prices = engine.valuation.held(), engine.prices
    factors = prices.factors
    moves = prices.levels - np.array([factor.close for factor in factors])
    if day != engine.timeline.today:
        # The engine follows only the auction of the day after its close.
        moves[[factor.kind in ("spot", "shape") for factor in factors]] = np.nan
    exposure = engine.holdings.exposure[: len(engine.holdings.scopes), : len(factors)]
    unknown = (np.abs(exposure[:, np.isnan(moves)]) > _NO_EXPOSURE).any(axis=1)
    rates, options = np.nan_to_num(prices.exchange_rates(prices.closes)), prices.options.slots
    gains = held * np.nan_to_num(prices.marks - prices.closes)
    pnl = exposure @ np.nan_to_num(moves * rates[prices.factor_currency])
    pnl += gains[:, options] @ rates[prices.contract_currency[options]]
    if prices.conversions:
        rate_moves = (prices.exchange_rates(prices.marks) - rates)[prices.contract_currency]
        pnl += np.nan_to_num((engine.valuation.values() - gains) * rate_moves).sum(axis=1)
    return np.where(unknown, np.nan, pnl)
