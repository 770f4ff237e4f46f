"""Tables that depend on the holdings alone, and so need no work when prices move."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Floats, Ints
from engine.market.prices import Prices
from engine.risk.holdings import Holdings


class ByRow:
    """Rows that have traded are calculated again, and all are when a row or a contract is added."""

    def __init__(self, prices: Prices, holdings: Holdings) -> None:
        self._prices, self._holdings = prices, holdings
        self._table = np.zeros(0)
        self._shape, self._version = (-1, -1), -1

    def of(self, source: Floats, calculate: Callable[[Floats], Floats]) -> Floats:
        """`calculate(source)`, where `source` is one of the holdings' tables. Give the same two each time."""
        holdings = self._holdings
        shape = len(holdings.scopes), len(self._prices.contracts)
        if (self._shape, self._version) == (shape, holdings.version):
            return self._table
        if self._shape != shape or 2 * len(rows := holdings.changed_since(self._version)[0]) > shape[0]:
            self._shape, self._table = shape, calculate(holdings.in_use(source))
        else:
            at = np.fromiter(rows, np.int64)
            self._table[at] = calculate(holdings.in_use(source)[at])
        self._version = holdings.version
        return self._table


def rows_times(table: Floats, rows: Ints | slice, other: Floats) -> Floats:
    """`table[rows] @ other`. Copying most of a table's rows costs more than multiplying them all."""
    if isinstance(rows, slice) or 2 * len(rows) < len(table):
        return table[rows] @ other
    return np.asarray((table @ other)[rows])
