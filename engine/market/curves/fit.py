"""The smooth curve through a strip's quotes, as a linear map."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.market.curves.smoothing import DailyMap, smoothest
from engine.market.curves.strip import Strip


class Load(NamedTuple):
    """A position's undelivered part on consecutive days, as shares of its whole volume."""

    days: Ints
    energy: Floats
    tilt: Floats
    prior: float


class CurveFit:
    """`level` and `spread` turn the prices of `basis`, less their prior, into daily values.

    The fit depends on which contracts are quoted and never on their prices, so a tick costs one
    matrix product.
    """

    def __init__(self, strip: Strip, quoted: Iterable[int], flat_end: bool) -> None:
        self.strip = strip
        self.basis = np.array(sorted(strip.independent(quoted)), dtype=np.int64)
        sets_level, grid = strip.sets_level[self.basis], strip.grid
        own, others = self.basis[sets_level], self.basis[~sets_level]
        picked = np.eye(len(self.basis))
        smooth = smoothest(strip.daily(grid.hours, own), strip.begins[own], strip.ends[own], flat_end)
        self.level = smooth.of(picked[sets_level])
        self.first_day = grid.first + int(strip.begins[own].min())
        self.last_day = grid.first + int(strip.ends[own].max()) - 1
        """Outside these two ordinals the curve is extended, not quoted."""
        self.has_spread = bool(len(others))
        self.spread = DailyMap.zero(grid.hours.shape[1], len(self.basis))
        if self.has_spread:
            tilted = strip.daily(grid.tilt, others)
            share = tilted.sum(axis=1, keepdims=True)
            unexplained = picked[~sets_level] - self.level.summed(strip.daily(grid.hours, others))
            smooth = smoothest(tilted / share, strip.begins[others], strip.ends[others], flat_end)
            self.spread = smooth.of(unexplained / share)

    def rows(self, days: Ints) -> Ints:
        """The rows of `level` and `spread` for some date ordinals."""
        return np.minimum(days - self.strip.grid.first, len(self.level) - 1)

    def sensitivity(self, load: Load) -> Floats:
        """How a load's value moves with each contract of `basis`."""
        first = int(load.days[0]) - self.strip.grid.first
        end = first + len(load.days)
        rows = slice(first, end) if first >= 0 and end <= len(self.level) else self.rows(load.days)
        found = self.level.summed(load.energy, rows)
        if self.has_spread and load.tilt.any():
            found += self.spread.summed(load.tilt, rows)
        return np.where(np.abs(found) > 1e-11, found, 0.0)
