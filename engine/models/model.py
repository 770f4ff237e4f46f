"""What a model is. A book's scenario P&L is (quantity * scale) @ shocks."""

from typing import ClassVar, NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.market.factors import MIN_CHANGES, Factor, Timeline
from engine.models.measures import empirical_var_es, tail_weights


class Shocks(NamedTuple):
    """One factor's row of the shock matrix, NaN where unknown, and its variance at the close."""

    values: Floats
    variance: float = np.nan


class Model:
    """Historical simulation, prepared at a close. Other models override the steps that differ."""

    simulated: ClassVar[bool] = False
    """Whether scenarios are random draws, with a sampling error and no dates."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.empirical = type(self).var_es is Model.var_es
        """Whether VaR and ES are read straight from the worst scenarios."""

    @property
    def scenarios(self) -> int:
        return min(self.timeline.window, len(self.timeline.days))

    def needed(self, horizon_days: int) -> int:
        """The fewest known scenarios on which a book is measured."""
        return MIN_CHANGES - horizon_days + 1

    def shocks(self, factor: Factor, horizon_days: int) -> Shocks:
        """The factor's change in each scenario. Longer horizons overlap; nothing is scaled by time."""
        return Shocks(self.in_window(factor.changes(horizon_days)))

    def volatility(self, variance: Floats, move: Floats) -> Floats | float:
        """What each factor's shocks are multiplied by, given its move since the close."""
        return 1.0

    def var_es(self, pnl: Floats, confidence: float) -> tuple[Floats, Floats]:
        """VaR and ES of each row of `pnl`, shape (books, scenarios)."""
        return empirical_var_es(pnl, confidence)

    def window_var_es(self, pnl: Floats, confidence: float) -> tuple[Floats, Floats]:
        """The same for the past changes of a stressed period."""
        return empirical_var_es(pnl, confidence)

    def weights(self, pnl: Floats, confidence: float, var: float, es: float) -> Floats:
        """Shape (2, scenarios): -weights @ pnl is a book's VaR and ES, and on a part's P&L its share."""
        return tail_weights(pnl, confidence, len(pnl) // 1000 if self.simulated else 0)

    def in_window(self, daily: Floats) -> Floats:
        return daily[-self.timeline.window :]


MODELS = {"historical": Model}
