"""B-splines by the Cox-de Boor recursion.

SciPy has them, but importing `scipy.interpolate` would add half a second to every start.
"""

import numpy as np
from scipy.sparse import csr_array

from engine.arrays import Floats


def spline_basis(knots: Floats, degree: int, points: Floats, derivative: int = 0) -> csr_array:
    """Each B-spline's value or derivative at each point, shape (points, splines).

    The first and last knots come `degree + 1` times, and the points lie between them.
    """
    size = len(knots) - degree - 1
    span = np.minimum(knots.searchsorted(points, "right"), size)
    near = knots[span + np.arange(-degree, degree)[:, None]]
    values = np.ones((1, len(points)))
    for order in range(1, degree + 1):
        starts, ends = near[degree - order : degree], near[degree : degree + order]
        shares, values = values / (ends - starts), np.zeros((order + 1, len(points)))
        differentiate = order > degree - derivative
        values[:-1] = shares * (-order if differentiate else ends - points)
        values[1:] += shares * (order if differentiate else points - starts)
    columns = span[:, None] + np.arange(-degree - 1, 0)
    rows = (degree + 1) * np.arange(len(points) + 1)
    return csr_array((values.T.ravel(), columns.ravel(), rows), (len(points), size))
