"""A limit on a book's capital under the FRTB standardised approach."""

from engine.arrays import Floats
from engine.limits.measure import Measure


class _Capital:
    """Stands for the monitor's capital part, which this layer may not import."""

    name = "capital"

    def limited_charges(self) -> Floats:
        raise NotImplementedError


MEASURES = {
    "capital": Measure(
        "standardised capital",
        "money",
        lambda standing, _, rows: standing.part(_Capital).limited_charges()[rows],
    )
}
