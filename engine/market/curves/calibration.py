"""Fits the volatility term structure to settlement history."""

import numpy as np

from engine.arrays import Floats
from engine.market.curves.settlements import Settlements
from engine.market.curves.term_structure import TRADING_DAYS_PER_YEAR, TermStructure, delivery_points
from engine.market.factors import MIN_CHANGES

_STRESS_DAYS = 250


def calibrate(
    settlements: Settlements, *, stressed: bool = False, seasonal: bool = False
) -> TermStructure | None:
    """Maximum likelihood on the daily log changes of all contracts before their delivery.

    It uses the window, or if `stressed` the 250 days on which the curve moved most. Returns None
    with fewer than 250 days of changes.
    """
    from scipy.optimize import minimize  # Slow to import, and most runs never need it.

    squares, days = _log_changes(settlements) ** 2, settlements.timeline.days
    quoted = np.isfinite(squares)
    span = slice(-settlements.timeline.window, None)
    if stressed and len(squares) > _STRESS_DAYS:
        daily = np.nansum(squares, axis=1) / np.maximum(quoted.sum(axis=1), 1)
        start = int(np.convolve(daily, np.ones(_STRESS_DAYS), "valid").argmax())
        span = slice(start, start + _STRESS_DAYS)
    if (quoted if stressed else quoted[span]).any(axis=1).sum() < MIN_CHANGES or not np.nansum(squares[span]):
        return None
    rows, columns = np.nonzero(quoted[span])
    day, first, last = days[:-1][span][rows], settlements.firsts[columns], settlements.lasts[columns]
    # Changes with about the same time to delivery, length and season share one likelihood term.
    season = (first / 30.44 + 0.5).astype(np.int64) % 12 if seasonal else 0
    bins = (
        np.round(6 * np.log(first - day + 3)).astype(np.int64) * 100_000
        + np.round(4 * np.log(last - first + 1)).astype(np.int64) * 100
        + season
    )
    _, example, member, count = np.unique(bins, return_index=True, return_inverse=True, return_counts=True)
    mean_square = np.bincount(member, squares[span][rows, columns]) / count
    as_of = (first[example] - np.bincount(member, first - day) / count)[:, None]
    points = delivery_points(first[example], last[example])

    def structure(x: Floats) -> TermStructure:
        short, b, c = np.exp(x[:3]).tolist()
        if not seasonal:
            return TermStructure(short * b, b, c)
        return TermStructure(
            short * b,
            b,
            c,
            min(float(np.hypot(*x[3:])), 0.95),
            float(np.arctan2(x[4], x[3]) * 6 / np.pi) % 12,
        )

    def misfit(x: Floats) -> float:
        loadings = np.sqrt(structure(x).variances(as_of, points, 1 / TRADING_DAYS_PER_YEAR)).mean(axis=-1)
        variance = (loadings**2).sum(axis=0)
        return float(count @ (np.log(variance) + mean_square / variance) / count.sum())

    typical = min(np.sqrt(TRADING_DAYS_PER_YEAR * (count @ mean_square) / count.sum()), 10)
    guess = [*np.log([typical, 0.2, typical / 2]), *([0.01, 0.01] if seasonal else [])]
    bounds = [(-12, 3.5), (-5, 2), (-12, 3), *([(-0.9, 0.9)] * 2 if seasonal else [])]
    return structure(minimize(misfit, guess, method="L-BFGS-B", bounds=bounds).x)


def common_changes(settlements: Settlements) -> Floats:
    """The mean log change of the curve's contracts on each day of the timeline; NaN where none."""
    changes = _log_changes(settlements)
    count = np.isfinite(changes).sum(axis=1)
    means = np.where(count > 0, np.nansum(changes, axis=1) / np.maximum(count, 1), np.nan)
    return np.concatenate([[np.nan], means])[: len(settlements.timeline.days)]


def _log_changes(settlements: Settlements) -> Floats:
    prices, days = settlements.prices, settlements.timeline.days
    logs = np.log(np.where((prices > 0) & (settlements.firsts > days[:, None]), prices, np.nan))
    return np.where((np.diff(days) <= 7)[:, None], np.diff(logs, axis=0), np.nan)
