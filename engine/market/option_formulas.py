"""European option values and Greeks. Arguments broadcast; `sign` is 1 for a call and -1 for a put.

With the underlying growing at `carry`, one lognormal formula is Black-76 (carry 0) and
Garman-Kohlhagen (carry = domestic rate - foreign rate). Bachelier's is normal, with volatility in
price units, and allows prices below zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from engine.arrays import Floats

_TINY = 1e-12
_TAIL_TERMS = 22
_Numbers = Floats | float


class Greeks(NamedTuple):
    """Per unit of the underlying. Vega is per 1.00 of volatility."""

    delta: Floats
    gamma: Floats
    vega: Floats


@cache
def tail_series() -> Floats:
    """The polynomial in t = (x - 4) / (x + 4) that gives (x + 4) * exp(x^2 / 2) * N(-x) for all x >= 0.

    The compiled formulas take the normal distribution N from it. Its relative error is under 1e-14.
    """
    t = np.cos(np.pi * (np.arange(_TAIL_TERMS) + 0.5) / _TAIL_TERMS)
    x = 4 * (1 + t) / (1 - t)
    return np.asarray(np.linalg.solve(np.vander(t, increasing=True), (x + 4) * erfcx(x / np.sqrt(2)) / 2))


def _density(x: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(x * x, 1400) / 2) / np.sqrt(2 * np.pi))


def _deviation(volatility: _Numbers, years: _Numbers) -> Floats:
    return np.asarray(np.maximum(volatility * np.sqrt(years), _TINY))


def lognormal_value(
    sign: _Numbers,
    price: _Numbers,
    strike: _Numbers,
    years: _Numbers,
    volatility: _Numbers,
    rate: _Numbers,
    carry: _Numbers,
) -> Floats:
    """At a price of zero or less, the option is worth what exercising it would give."""
    deviation, moneyness = sign * _deviation(volatility, years), price * (np.exp(carry * years) / strike)
    # Scenarios make these arrays large, so the rest reuses two of them.
    d1 = np.asarray(np.log(np.maximum(moneyness, _TINY)) / deviation)
    d1 += 0.5 * deviation
    d2 = np.asarray(d1 - deviation)
    value: Floats = ndtr(d1, out=d1)
    value *= moneyness
    value -= ndtr(d2, out=d2)
    if np.any(gone := moneyness <= _TINY):
        value = np.where(gone, np.where(sign < 0, moneyness - 1, 0) + 0 * deviation, value)
    value *= sign * np.exp(-rate * years) * strike
    return value


def lognormal_greeks(
    sign: _Numbers,
    price: _Numbers,
    strike: _Numbers,
    years: _Numbers,
    volatility: _Numbers,
    rate: _Numbers,
    carry: _Numbers,
) -> Greeks:
    price, deviation = np.maximum(price, _TINY), _deviation(volatility, years)
    d1 = (np.log(price / strike) + carry * years) / deviation + deviation / 2
    weight = np.exp((carry - rate) * years)
    peak = weight * _density(d1)
    return Greeks(sign * weight * ndtr(sign * d1), peak / (price * deviation), peak * price * np.sqrt(years))


def normal_value(
    sign: _Numbers, price: _Numbers, strike: _Numbers, years: _Numbers, volatility: _Numbers, rate: _Numbers
) -> Floats:
    deviation = _deviation(volatility, years)
    d = sign * (price - strike) / deviation
    return np.asarray(np.exp(-rate * years) * deviation * (d * ndtr(d) + _density(d)))


def normal_greeks(
    sign: _Numbers, price: _Numbers, strike: _Numbers, years: _Numbers, volatility: _Numbers, rate: _Numbers
) -> Greeks:
    deviation, discount = _deviation(volatility, years), np.exp(-rate * years)
    d = (price - strike) / deviation
    peak = discount * _density(d)
    return Greeks(sign * discount * ndtr(sign * d), peak / deviation, peak * np.sqrt(years))
