"""European option values and Greeks. Arguments broadcast; `sign` is 1 for a call and -1 for a put.

With the underlying growing at `carry`, one lognormal formula is Black-76 (carry 0) and
Garman-Kohlhagen (carry = domestic rate - foreign rate). Bachelier's is normal, with volatility in
price units, and allows prices below zero.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.arrays import Floats

_TINY = 1e-12
_Numbers = Floats | float


class Greeks(NamedTuple):
    """Per unit of the underlying. Vega is per 1.00 of volatility."""

    delta: Floats
    gamma: Floats
    vega: Floats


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
