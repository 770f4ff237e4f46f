"""Any rows can be asked for at any time, and the others left behind."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.portfolio.trades import net
from engine.risk.batch import calculate
from engine.stress.scenarios import stress_losses
from engine.stress.windows import stressed_var_es
from tests.engine.monitor.test_live_equals_batch import SETTINGS, TRADED, build, ratios, ticks
from tests.support.forwards import forward_history
from tests.support.samples import at

BOOKS = ["ALL", "a", "a/x", "a/y", "b"]
FIGURES = {
    "var": lambda engine, rows: engine.var(0.99, 1, None, rows),
    "es": lambda engine, rows: engine.es(0.975, 1, None, rows),
    "normal": lambda engine, rows: engine.var(0.95, 10, "normal", rows),
    "stressed": lambda engine, rows: stressed_var_es(engine, 0.975, 1, None, rows)[1],
    "stress": lambda engine, rows: stress_losses(engine).worst(engine, rows),
    "pnl": lambda engine, rows: engine.pnl(rows),
}
IN_EUROS = [name for name in TRADED if not name.startswith("GB")]
sizes = st.one_of(st.integers(-50, 50), st.just(1e9), st.just(-1e9))
deals = st.tuples(st.sampled_from(BOOKS[2:]), st.sampled_from(IN_EUROS * 3 + TRADED), sizes, st.just(50.0))
reads = st.tuples(st.sampled_from(list(FIGURES)), st.lists(st.sampled_from(BOOKS), min_size=1, max_size=3))
actions = st.one_of(
    ticks,
    ratios,
    st.tuples(st.just("trade"), deals),
    st.tuples(st.just("read"), reads, st.none()),
    st.tuples(st.just("read"), reads, st.one_of(st.none(), deals)),
)


def figures(engine, name, books):
    return FIGURES[name](engine, np.array([engine.row(book) for book in books]))


@given(st.lists(actions, min_size=15, max_size=40))
def test_figures_of_some_rows_equal_a_fresh_calculation(actions):
    settings = replace(SETTINGS, models=("filtered",))
    opening = [(book, name, 3, 50.0) for book, name in zip(BOOKS[2:] * 4, IN_EUROS[5:], strict=False)]
    trades = [build(f"T{number}", 1, None, deal) for number, deal in enumerate(opening)]
    engine, latest, asked = calculate(forward_history(), trades, settings), {}, []
    for name in FIGURES:
        figures(engine, name, BOOKS)
    for kind, *details in [*actions, *(("read", (name, BOOKS), None) for name in FIGURES)]:
        if kind == "tick":
            time, name, price = details
            if name not in latest or time >= latest[name][0]:
                latest[name] = time, price
                engine.quote({settings.catalog.parse(name).name: latest[name]})
        elif kind == "trade":
            trades.append(build(f"T{len(trades)}", 1, at("10:00:00"), details[0]))
            engine.trade(net(trades[-1:], settings.calendar))
        else:
            tried = [build("tried", 1, at("10:00:00"), details[1])] if details[1] else []
            with engine.trial(net(tried, settings.calendar)) if tried else nullcontext():
                asked.append((details[0], figures(engine, *details[0]).copy(), trades + tried, dict(latest)))
    fresh, made_for = None, None
    for (name, books), seen, held, quotes in asked[-len(FIGURES) - 2 :]:
        if made_for != (held, quotes):
            fresh, made_for = calculate(forward_history(), held, settings), (held, quotes)
            fresh.quote({settings.catalog.parse(text).name: quote for text, quote in quotes.items()})
        rows = [fresh.row(book) for book in books]
        assert seen == pytest.approx(FIGURES[name](fresh, None)[rows], rel=1e-9, abs=1e-3, nan_ok=True)


def test_a_row_that_is_not_asked_for_is_not_calculated():
    trades = [build(book, 1, None, (book, "TTF", 10, 50.0)) for book in ("a", "b")]
    engine = calculate(forward_history(), trades, SETTINGS)
    scenarios, (a, b) = engine.scenarios("historical"), map(engine.row, "ab")
    before = scenarios.pnl.copy()
    engine.quote({"TTF": (at("10:00:00"), 500.0)})
    engine.var(model="historical", rows=np.array([a]))
    assert ((scenarios.pnl[a] != before[a]).any(), (scenarios.pnl[b] != before[b]).any()) == (True, False)
