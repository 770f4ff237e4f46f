"""A limit on the cash flow at risk of a book's full-load contracts and their hedges."""

from engine.arrays import Floats, Ints
from engine.limits.measure import Basis, Measure, Standing


class _FullLoad:
    """Stands for the monitor's part that holds the paths, which this layer may not import."""

    name = "full-load"

    def cfar(self, confidence: float) -> Floats:
        raise NotImplementedError


def _cfar(standing: Standing, basis: Basis, rows: Ints) -> Floats:
    assert basis.confidence
    return standing.part(_FullLoad).cfar(basis.confidence)[rows]


MEASURES = {"cfar": Measure("CFaR", "money", _cfar, confidence=0.95)}
