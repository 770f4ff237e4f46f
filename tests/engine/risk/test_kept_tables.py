"""What the engine keeps between trades never shows: its figures are those of a new engine."""

import random
from datetime import date

import numpy as np
import pytest

from engine.delivery.periods import Days
from engine.market.history import History
from engine.portfolio.trades import net
from engine.risk.batch import calculate
from engine.risk.settings import Settings
from engine.risk.stress_plan import Scenario, Shift, StressPlan
from engine.stress.scenarios import stress_losses
from engine.stress.windows import stressed_var_es
from tests.support.books import CALL
from tests.support.forwards import forward_history
from tests.support.samples import at, trade

BOOKS = [f"{division}/{desk}" for division in "abc" for desk in "wxyz"]
NAMES = ["TTF", "DE-LU/base/spot", "DE-LU/peak/2025-Q1", CALL, "TTF:put:30:2025-03-01"]
SETTINGS = Settings(
    stress=StressPlan(
        (Scenario("up", (Shift(absolute=10), Shift(absolute=3, market="TTF"))),),
        window=Days(date(2023, 6, 1), date(2024, 5, 31)),
    )
)


def deal(id, book, name, size):
    return trade(id, book, name, time=at("10:00:00"), price=40, **{"mw" if "/" in name else "quantity": size})


def figures(engine):
    rows = np.array([engine.row(book) for book in ("ALL", *BOOKS)])
    return np.array(
        [
            engine.pnl(rows),
            engine.var(rows=rows),
            stress_losses(engine).of(engine, "up", rows),
            *stressed_var_es(engine, 0.975, rows=rows),
        ]
    )


def assert_as_new(engine, history, trades, quotes):
    fresh = calculate(history, trades, SETTINGS)
    fresh.quote(quotes)
    np.testing.assert_allclose(figures(engine), figures(fresh), rtol=1e-9, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("seed", range(3))
def test_trades_and_trials_in_a_few_of_many_books(seed):
    draw, history, quotes = random.Random(seed), forward_history(), {}
    trades = [deal(book, book, NAMES[number % 3], 5) for number, book in enumerate(BOOKS)]
    engine = calculate(history, trades, SETTINGS)
    for number in range(15):
        new = deal(str(number), draw.choice(BOOKS), draw.choice(NAMES), draw.uniform(-100, 100))
        if number % 3:
            trades.append(new)
            engine.trade(net([new], SETTINGS.calendar))
        else:
            with engine.trial(net([new], SETTINGS.calendar)):
                assert_as_new(engine, history, [*trades, new], quotes)
        if number % 4 == 0:
            quotes["TTF"] = at("10:00:00") + number, draw.uniform(25, 45)
            engine.quote(quotes)
        assert_as_new(engine, history, trades, quotes)


def test_a_first_position_with_gaps_in_its_history_leaves_those_days_out():
    daily = dict(forward_history().daily)
    days = daily["EUA"].days
    gap = (date(2023, 9, 1).toordinal() <= days) & (days <= date(2023, 10, 5).toordinal())
    history = History(forward_history().spot, daily | {"EUA": daily["EUA"].taken(np.flatnonzero(~gap))})
    trades = [deal(book, book, "TTF", 100) for book in BOOKS]
    engine = calculate(history, trades, SETTINGS)
    figures(engine)
    gappy = [deal(f"{book}-carbon", book, "EUA", 100) for book in BOOKS]
    engine.trade(net(gappy, SETTINGS.calendar))
    assert_as_new(engine, history, trades + gappy, {})
