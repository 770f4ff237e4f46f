import numpy as np
import pytest
from scipy.interpolate import BSpline

from engine.market.curves.splines import spline_basis


@pytest.mark.parametrize("derivative", [0, 1, 2])
@pytest.mark.parametrize("edges", [[0, 1], [3, 4, 11, 42, 407, 3650]])
def test_the_basis_matches_scipy(edges, derivative):
    knots = np.repeat(np.array(edges, dtype=float), [5, *[2] * (len(edges) - 2), 5])
    points = np.concatenate(
        [edges, np.random.default_rng(0).uniform(edges[0], edges[-1], 50), [edges[0] + 0.5]]
    )
    expected = BSpline(knots, np.eye(len(knots) - 5), 4)(points, nu=derivative)
    basis, coefficients = spline_basis(knots, 4, points, derivative), np.arange(len(knots) - 5.0)
    assert basis.block()[0] == pytest.approx(expected, abs=1e-13)
    assert basis.times(coefficients) == pytest.approx(expected @ coefficients, abs=1e-12)
    block, columns = basis.block(slice(1, 2))
    assert block == pytest.approx(expected[1:2, columns], abs=1e-13)
