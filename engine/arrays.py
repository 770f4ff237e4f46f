"""Array types, and growth for tables that gain a row or a column at a time."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


class Sparse:
    """A matrix that is mostly zeros. SciPy's take longer to build and to call than a small product does."""

    def __init__(self, matrix: Floats) -> None:
        cells, self._count = np.flatnonzero(matrix != 0), len(matrix)
        self._values, (self._rows, self._columns) = (
            matrix.take(cells),
            np.divmod(cells, max(matrix.shape[1], 1)),
        )

    def dot(self, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self._rows, self._values * vector[self._columns], self._count), float)


def grown(array: _Array, *shape: int) -> _Array:
    """Return `array`, or a zero-padded copy with room to spare if it is smaller than `shape`."""
    if all(have >= need for have, need in zip(array.shape, shape, strict=False)):
        return array
    sizes = list(array.shape)
    for axis, need in enumerate(shape):
        if need > sizes[axis]:
            sizes[axis] = need + need // 4 + 4
    larger = np.zeros(sizes, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger  # type: ignore[return-value]


def chosen(rows: Ints | None) -> Ints | slice:
    """An index for some rows, where None stands for all."""
    return slice(None) if rows is None else rows


def index_of(rows: list[int]) -> Ints | slice:
    """An index for distinct rows in rising order, which gives a view where they are the first ones."""
    return slice(len(rows)) if rows[-1] < len(rows) else np.array(rows)


def runs(values: Floats, length: int) -> Floats:
    """Every `length` adjacent items of the last axis. NumPy's sliding_window_view is slowed by its checks."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], values.shape[-1] - length + 1, length)
    return np.ndarray(shape, values.dtype, values, 0, (*values.strides, values.itemsize))


def known(value: float) -> float | None:
    """Return a plain float, or None for NaN: reports show unknown figures as null."""
    return float(value) + 0.0 if math.isfinite(value) else None
