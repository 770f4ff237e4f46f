"""The smoothest function with given averages (Benth, Koekebakker and Ollmar; Ahlgren 2015, 5.4.1)."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.market.curves.splines import spline_basis

_DEGREE = 4
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)
_MIN_LEVERAGE = 0.1


def smoothest(weights: Floats, begins: Ints, ends: Ints, flat_end: bool) -> Floats:
    """The matrix that turns contract averages into daily values, shape (days + 1, contracts).

    `weights` has a row per contract, summing to 1 over its days `begins` to `ends`; the rows must
    be independent. The function is a twice differentiable quartic spline that minimises the
    integral of its squared second derivative, and a day takes its value at the day's start.
    Outside the quoted days it stays at the nearest contract's average; the last row stands for
    all later days.
    """
    count, first, last = len(begins), int(begins.min()), int(ends.max())
    edges = np.unique(np.concatenate([begins, ends])).astype(float)
    # B-splines, unlike powers of time, stay well conditioned from a day out to ten years.
    knots = np.repeat(edges, [_DEGREE + 1, *[2] * (len(edges) - 2), _DEGREE + 1])
    size = len(knots) - _DEGREE - 1
    half = np.diff(edges)[:, None] / 2
    bends = spline_basis(knots, _DEGREE, (edges[:-1, None] + half * (1 + _NODES)).ravel(), 2).toarray()
    roughness = bends.T @ (bends * (half * _NODE_WEIGHTS).reshape(-1, 1))
    by_day = spline_basis(knots, _DEGREE, np.arange(first, last, dtype=float))
    conditions = (by_day.T @ weights[:, first:last].T).T
    # Contracts that share their centre say nothing about the slope, which must then be pinned.
    if flat_end or np.ptp(begins + ends) / 2 < _MIN_LEVERAGE * (last - first):
        conditions = np.vstack([conditions, spline_basis(knots, _DEGREE, edges[-1:], 1).toarray()])

    scale = 1 / np.sqrt(np.diag(roughness))
    scaled = conditions * scale
    norms = np.linalg.norm(scaled, axis=1)
    scaled /= norms[:, None]
    system = np.block(
        [[roughness * np.outer(scale, scale), scaled.T], [scaled, np.zeros((len(scaled),) * 2)]]
    )
    targets = np.eye(len(system), count, -size) / norms[:count]
    coefficients = scale[:, None] * np.linalg.solve(system, targets)[:size]

    values = np.zeros((weights.shape[1] + 1, count))
    values[first:last] = by_day @ coefficients
    values[:first, np.lexsort((ends, begins))[0]] = 1
    values[last:, np.lexsort((begins, -ends))[0]] = 1
    return values
