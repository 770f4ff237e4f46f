"""Limits on figures that only a monitor has: each is supplied by one of its parts."""

from engine.arrays import Floats, Ints
from engine.limits.measure import Basis, Measure, Standing


def _supplied(standing: Standing, basis: Basis, rows: Ints) -> Floats:
    return standing.supplied(basis, rows)


MEASURES = {
    "capital": Measure("standardised capital", "money", _supplied),
    "cfar": Measure("CFaR", "money", _supplied, confidence=0.95),
    "exceptions": Measure("VaR exceptions", "count", _supplied, confidence=0.99),
}
