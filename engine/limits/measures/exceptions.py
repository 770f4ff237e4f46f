"""A limit on a book's VaR exceptions over its last 250 days."""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Floats, Ints
from engine.limits.measure import Basis, Measure, Standing


class _Record:
    """Stands for the monitor's daily record, which this layer may not import."""

    name = "days"

    def exception_counts(self, confidence: float) -> Mapping[str, int] | None:
        raise NotImplementedError


def _exceptions(standing: Standing, basis: Basis, rows: Ints) -> Floats:
    assert basis.confidence
    scopes = [standing.engine.holdings.scopes[row] for row in rows.tolist()]
    counts = standing.part(_Record).exception_counts(basis.confidence)
    if counts is None:
        return np.full(len(scopes), np.nan)
    # The record is kept for whole books, so the count of one market or period is unknown.
    return np.array([np.nan if market or period else counts.get(book, 0) for book, market, period in scopes])


MEASURES = {"exceptions": Measure("VaR exceptions", "count", _exceptions, confidence=0.99)}
