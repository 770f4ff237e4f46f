"""Books a whole portfolio into an engine."""

from collections.abc import Iterable
from itertools import islice

from engine.portfolio.positions import PositionChange
from engine.risk.live import RiskEngine

_AT_ONCE = 6000


def book_all(engine: RiskEngine, changes: Iterable[PositionChange]) -> None:
    """A part at a time: Python seldom gives back the memory that many small objects took together."""
    rest = iter(changes)
    while part := list(islice(rest, _AT_ONCE)):
        engine.trade(part)
