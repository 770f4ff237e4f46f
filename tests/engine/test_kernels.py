"""The compiled kernels against SciPy, a plain sort, and their NumPy forms."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from engine import kernels
from engine.delivery.catalog import Catalog
from engine.market.conventions import Conventions
from engine.market.option_formulas import tail_series
from engine.market.options import Cases, OptionTable
from engine.models.measures import empirical_figures, tail_size
from tests.support.kernels import using
from tests.support.processes import missing

AS_OF = date(2024, 12, 11)
BOTH = pytest.mark.parametrize("compiled", [True, False], ids=["compiled", "numpy"])


@pytest.fixture(autouse=True)
def _built():
    if kernels.compiled is None:
        missing("the kernels were not compiled")


def table_of(*names):
    table = OptionTable(AS_OF, Conventions(rates={"EUR": 0.03, "USD": 0.05}, bachelier=frozenset({"SPREAD"})))
    for place, name in enumerate(names):
        table.add(Catalog().parse(name), place, len(names) + place, (0, 0))
    return table


@BOTH
@pytest.mark.parametrize("days", [1, 30, 3650])
@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
def test_values_are_the_textbook_formulas_far_into_the_tails(compiled, days, right, sign):
    expiry, years, random = AS_OF + timedelta(days), days / 365, np.random.default_rng(days)
    table = table_of(*(f"{name}:{right}:80:{expiry}" for name in ("TTF", "EURUSD", "SPREAD")))
    # 601 cases fill two blocks and end within a vector.
    volatility, distance = random.uniform(0.05, 0.6, 601), np.linspace(-12, 12, 601)
    deviation = volatility * np.sqrt(years)
    forward = 80 * np.exp(distance * deviation)
    d1 = distance + deviation / 2
    black = sign * (forward * norm.cdf(sign * d1) - 80 * norm.cdf(sign * (d1 - deviation)))
    bachelier = deviation * (sign * distance * norm.cdf(sign * distance) + norm.pdf(distance))
    prices = np.array([forward, forward * np.exp(-0.02 * years), 80 + distance * deviation])
    with using(compiled):
        values = table.values(prices, np.tile(volatility, (3, 1)))
    expected = np.exp(-years * np.array([[0.03], [0.05], [0.03]])) * [black, black, bachelier]
    np.testing.assert_allclose(values, expected, rtol=1e-9)
    near = np.abs(distance) < 2
    np.testing.assert_allclose(values[:2, near], expected[:2, near], rtol=1e-11)


@BOTH
def test_an_option_at_expiry_or_on_a_price_below_zero_is_worth_its_exercise(compiled):
    table = table_of("TTF:call:30:2024-12-12", "TTF:put:30:2024-12-12", "SPREAD:put:30:2024-12-12")
    prices = np.tile([-50.0, 0, 29, 30, 31], (3, 1))
    with using(compiled):
        expiring = table.values(prices, np.full((3, 1), 0.5), days_on=1)
        wild = table_of("TTF:call:30:2030-12-11").values(prices[:1, :2], np.array([[9.0]]))
    assert expiring == pytest.approx(np.array([[0, 0, 0, 0, 1], *[[80, 30, 1, 0, 0]] * 2]), abs=1e-10)
    assert not wild.any()


@BOTH
def test_an_unknown_price_or_volatility_gives_an_unknown_value(compiled):
    table = table_of("TTF:call:30:2025-06-01", "TTF:put:30:2025-06-01", "SPREAD:put:30:2025-06-01")
    with using(compiled):
        values = table.values(np.tile([np.nan, 30, -5], (3, 1)), np.tile([0.5, np.nan, np.nan], (3, 1)))
    assert np.isnan(values).all()


def test_gains_are_the_same_both_ways_and_nothing_where_nothing_moves():
    table = table_of("TTF:call:30:2025-06-01", "TTF:put:25:2025-02-01", "SPREAD:put:-3:2025-06-01")
    table.volatilities, random = np.array([0.5, np.nan, 4.0]), np.random.default_rng(1)
    moves, shocks = random.normal(0, 12, (2, 300)), random.normal(0, 1, (4, 300))
    moves[:, 270] = shocks[:, 270] = 0
    found = []
    for compiled in (True, False):
        with using(compiled):
            marks = np.array([0, 0, 0, 31.0, 31.0, -1.0])
            marks[:3] = table.values(marks[3:, None], table.volatilities[:, None])[:, 0]
            cases = Cases(moves, np.array([1, 1, 0])), Cases(shocks, np.array([3, 0, 2]))
            found.append(table.gains(marks, np.arange(3), *cases, np.array([0.4, 0.1, 3])))
        assert not found[-1][1].any() and not found[-1][:, 270].any()
    assert np.abs(found[0]).max() > 10
    np.testing.assert_allclose(*found, rtol=0, atol=1e-12)


@BOTH
@given(
    st.integers(1, 1300),
    st.sampled_from([0.5, 0.9, 0.975, 0.99]),
    st.sampled_from(["distinct", "few values", "one value", "rising", "falling", "periodic"]),
)
def test_tail_figures_are_those_of_a_full_sort(compiled, count, confidence, kind):
    pnl = np.random.default_rng(count).normal(size=(12, count + 3))[:, :count]
    pnl = {
        "distinct": pnl,
        "few values": pnl.round(),
        "one value": 0 * pnl - 1,
        "rising": np.sort(pnl),
        "falling": -np.sort(pnl),
        "periodic": pnl - 9 * (np.arange(count) % 8 == 0),
    }[kind]
    rows, (whole, part) = np.array([7, 0, 7, 11]), tail_size(count, confidence)
    losses = -np.sort(pnl[rows])
    es = (losses[:, :whole].sum(axis=1) + part * losses[:, whole]) / (whole + part)
    with using(compiled):
        figures = empirical_figures(pnl, (confidence,), rows)
    assert (figures[:, 0] == losses[:, whole]).all()
    assert figures[:, 1] == pytest.approx(es, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("flaw", [np.nan, np.inf, -np.inf])
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_value_that_is_not_finite_gives_the_same_figures_both_ways(flaw):
    pnl = np.random.default_rng(0).normal(size=(3, 500))
    pnl[1, 499] = flaw
    figures = empirical_figures(pnl, (0.99,))
    with using(False):
        np.testing.assert_array_equal(figures, empirical_figures(pnl, (0.99,)))


def test_arrays_that_do_not_fit_are_refused_and_not_read():
    pnl, rows, weights, out = np.zeros((2, 9)), np.arange(2), np.ones((1, 3)), np.zeros((2, 1))
    assert kernels.compiled.tail_figures(pnl, rows, weights, out)
    for arrays in [
        (pnl, rows + 1, weights, out),
        (pnl, rows - 1, weights, out),
        (pnl, rows, weights, out[:1]),
        (pnl[:, :2], rows, weights, out),
        (pnl[:, ::2], rows, weights, out),
        (pnl.astype(np.float32), rows, weights, out),
        (pnl, rows.astype(float), weights, out),
        (pnl[0], rows, weights, out),
        (pnl, rows, weights, np.broadcast_to(0.0, (2, 1))),
        (pnl, rows, weights),
        (None, rows, weights, out),
    ]:
        with pytest.raises((TypeError, ValueError)):
            kernels.compiled.tail_figures(*arrays)
    with pytest.raises(ValueError, match="TAIL_TERMS"):
        kernels.compiled.option_values(tail_series()[1:], np.ones((2, 6)), pnl, pnl, pnl.copy())
