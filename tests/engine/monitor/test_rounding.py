"""Rounding opens no breach and leaves no risk behind, and trials leave the engine bounded."""

import pytest

from engine.limits.limit import Limit
from engine.limits.pretrade import Proposal, check
from engine.portfolio.trades import Trade, Version
from engine.stress.windows import stressed_window
from tests.support.forwards import forward_history
from tests.support.live import Live
from tests.support.samples import at, history, trade

NOW = at("10:00:00")


@pytest.mark.parametrize(("limit", "events"), [(31.2, []), (31.199999, ["opened"])])
def test_a_position_exactly_at_its_limit_is_no_breach(limit, events):
    live = Live(history(), limits=[Limit.of("volume", "a", "net_mwh", limit)])
    live.trade(trade("1", "a", "DE-LU/base/spot", mw=0.6, time=NOW))
    live.trade(trade("2", "a", "NL/base/spot", mw=0.7, time=NOW))
    assert live.events("breach") == events


def test_cancelled_trades_leave_no_risk_beside_a_delivered_position():
    live = Live(forward_history(), limits=[Limit.of("none", "a", "var", 0)])
    for period, mw in (("2024-11", 50), ("2025", 17.0), ("2025-Q1", 15.4)):
        live.trade(trade(period, "a", f"DE-LU/base/{period}", mw=mw, price=80, time=NOW))
    for period in ("2025", "2025-Q1"):
        live.trade(Trade(period, None, 2, NOW))
    engine = live.monitor.engine
    assert (engine.var()[0], stressed_window(engine, 0)) == (0, None)
    assert live.events("breach") == ["opened", "closed"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_absurd_exchange_rate_is_forgotten_with_the_next():
    live = Live(forward_history(), limits=[Limit.of("var", "a", "var", 1e12)])
    live.trade(trade("1", "a", "GB/base/2025", mw=5, price=50, time=NOW))
    figures = []
    for second, rate in enumerate([0.85, 1e-320, 0.85]):
        live.tick(NOW + second, "EURGBP", rate)
        figures.append(live.monitor.engine.var()[0])
    assert figures[2] == pytest.approx(figures[0])


def test_books_that_only_checks_have_named_do_not_pile_up():
    live = Live(history())
    live.trade(trade("1", "a", "TTF", quantity=5))
    for basket in range(10):
        legs = (trade(f"{leg}", f"new-{basket}-{leg}", "TTF", quantity=1) for leg in range(100))
        live.monitor.forget_trials()
        check(live.monitor, [], Proposal({t.id: Version.of(t, live.settings.calendar) for t in legs}, {}))
        assert len(live.monitor.engine.holdings.scopes) <= 402
    assert live.monitor.engine.books == ["ALL", "a"]
