"""Filtered historical simulation: past changes, rescaled to today's volatility."""

import numpy as np
from scipy.linalg.blas import dtbsv

from engine.arrays import Floats
from engine.market.factors import Factor
from engine.models.model import Model, Shocks

DECAY = 0.94
_SEED_DAYS = 30
_FLOOR = 1e-4


def ewma_variance(changes: Floats, decay: float = DECAY) -> Floats:
    """The variance forecast for each day of `changes`, and last for the day after them.

    It starts from the mean square of the first 30 changes and skips unknown ones. It is kept
    above 1/10,000 of the mean square so far, so that a move after a long calm is not divided by
    almost nothing.
    """
    seen = np.isfinite(changes)
    squares = changes[seen] ** 2
    if not len(squares):
        return np.full(len(changes) + 1, np.nan)
    seed = squares[:_SEED_DAYS].mean()
    # The recursion v[t] = decay * v[t-1] + (1 - decay) * squares[t] is a bidiagonal system.
    news = (1 - decay) * squares
    news[0] += decay * seed
    after = dtbsv(1, np.full((2, len(news)), -decay, order="F"), news, lower=True, diag=True)
    so_far = np.cumsum(squares) / np.arange(1, len(squares) + 1)
    forecast = np.concatenate([[seed], np.maximum(after, _FLOOR * so_far)])
    return np.asarray(forecast[np.concatenate([[0], np.cumsum(seen)])])


class Filtered(Model):
    """Each change is divided by the volatility forecast made just before it began."""

    decay = DECAY

    def shocks(self, factor: Factor, horizon_days: int) -> Shocks:
        daily = factor.changes(1)
        changes = daily if horizon_days == 1 else factor.changes(horizon_days)
        standardised, variance = self.standardised(daily, changes, horizon_days)
        return Shocks(self.in_window(standardised), float(variance[-1]))

    def standardised(self, daily: Floats, changes: Floats, horizon_days: int) -> tuple[Floats, Floats]:
        """`changes` in units of volatility, and the variance forecasts that the `daily` changes give."""
        variance = ewma_variance(daily, self.decay)
        deviation = np.sqrt(variance[np.maximum(np.arange(len(daily)) - horizon_days + 1, 0)])
        # A price that has never moved has no volatility: its first move counts as one deviation.
        return np.divide(changes, deviation, out=np.sign(changes), where=deviation > 0), variance

    def volatility(self, variance: Floats, move: Floats) -> Floats:
        """A spike raises the forecast at once; a quiet morning doesn't lower it."""
        return np.sqrt(np.maximum(variance, self.decay * variance + (1 - self.decay) * move * move))


MODELS = {"filtered": Filtered}
