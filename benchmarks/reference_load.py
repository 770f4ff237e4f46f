"""The simulated load that the speed figures are measured on.

1,000 quoted contracts in 10 markets, 200 options, 64 books in three levels, 100,000 trades and 200
limits. Events are 95% ticks and 5% trades.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from msgspec import json

from engine.delivery.catalog import Catalog
from engine.delivery.periods import Days
from engine.delivery.trading_days import TradingDays
from engine.limits.limit import Limit
from engine.market.history import DailyPrices, History
from engine.portfolio.trades import Deal, Trade
from streams.events import TickEvent, TradeEvent
from streams.simulation.forwards import simulate_forwards
from streams.simulation.spot import simulate_spot

AS_OF = date(2024, 12, 11)
TODAY = TradingDays().after(AS_OF)
OPENING = TradingDays().end(AS_OF) + 8 * 3600
MARKETS = ("DE-LU", "FR", "NL", "BE", "AT", "CH", "DK1", "DK2", "SE3", "NO1")
DESKS = [f"division-{division}/desk-{desk}" for division in range(7) for desk in range(8)]
BOOKS = ["ALL", *sorted({desk.partition("/")[0] for desk in DESKS}), *DESKS]
EVENTS_PER_SECOND = 5000
CATALOG = Catalog()


@cache
def history() -> History:
    span = Days(AS_OF - timedelta(days=730), AS_OF)
    days = np.arange(span.first.toordinal(), span.last.toordinal() + 1)
    days, markets = days[(days - 1) % 7 < 5], [CATALOG.market(code) for code in MARKETS]
    daily, random = (
        simulate_forwards(markets, days, 1, listed={"M": 24, "Q": 16, "Y": 10}),
        np.random.default_rng(2),
    )
    for underlying in _underlyings():
        path = np.cumsum(0.02 * random.standard_normal(len(days)))
        daily[f"{underlying}:vol"] = DailyPrices(days, np.round(0.4 * np.exp(path - path[-1]), 4))
    return History.of(simulate_spot(markets, span, 3), daily)


def _underlyings() -> list[str]:
    return [f"{code}/base/{period}" for code in MARKETS for period in ("2025-Q3", "2026")]


@cache
def closes() -> dict[str, float]:
    """The 1,000 quoted contracts."""
    live = {name: daily for name, daily in history().daily.items() if daily.days[-1] == AS_OF.toordinal()}
    return {name: float(daily.prices[-1]) for name, daily in live.items() if not name.endswith(":vol")}


@cache
def contracts() -> dict[str, float]:
    """Everything traded, and about what it costs."""
    return closes() | {
        f"{name}:{right}:{round(closes()[name] * share)}:2025-06-20": 5.0
        for name in _underlyings()
        for right in ("call", "put")
        for share in (0.8, 0.9, 1.0, 1.1, 1.2)
    }


def trades(count: int = 100_000) -> list[Trade]:
    random, priced = (
        np.random.default_rng(4),
        [(CATALOG.parse(name), price) for name, price in contracts().items()],
    )
    draws = zip(
        *(random.integers(top, size=count).tolist() for top in (len(DESKS), len(priced), 200)), strict=True
    )
    return [
        Trade(f"T{number}", Deal(DESKS[desk], priced[which][0], "mw", (size - 99.5) / 10, priced[which][1]))
        for number, (desk, which, size) in enumerate(draws)
    ]


def limits() -> list[Limit]:
    """Out of reach, but for each desk's VaR limit, which a `probe` breaches."""
    measures = [(book, measure) for measure in ("var", "stressed_es", "stress") for book in BOOKS]
    measures += zip(BOOKS, ["es"] * 4 + ["loss"] * 2 + ["gross_mwh"] * 2, strict=False)
    return [
        Limit.of(f"{measure}-{book}", book, measure, 1e10 if measure == "var" and book in DESKS else 1e15)
        for book, measure in measures
    ]


def probe(id: str, desk: str | None, moment: float) -> bytes:
    """A trade so large that its desk is in breach; with no desk, its cancellation."""
    time = datetime.fromtimestamp(moment, UTC)
    deal = TradeEvent(id, time, 1, desk, "DE-LU/base/2026", mw=1e7, price=80.0)
    return json.encode(deal if desk else TradeEvent(id, time, 2, cancelled=True))


def events(count: int, first: int = 0) -> Iterator[tuple[str, bytes]]:
    """Each event's key and JSON, at 5,000 a second of event time, from event number `first`."""
    random, quoted, traded = np.random.default_rng(first), list(closes().items()), list(contracts().items())
    draws = zip(
        random.integers(1 << 30, size=count).tolist(), random.normal(1, 0.002, count).tolist(), strict=True
    )
    for number, (draw, move) in enumerate(draws, first):
        time = datetime.fromtimestamp(moment_of(number), UTC)
        if number % 20:
            name, price = quoted[draw % len(quoted)]
            yield name, json.encode(TickEvent(time, name, round(price * move, 2)))
        else:
            (name, price), desk = traded[draw % len(traded)], DESKS[draw // 4096 % len(DESKS)]
            yield (
                f"E{number}",
                json.encode(
                    TradeEvent(f"E{number}", time, 1, desk, name, round(move * 2000 - 2000, 1), price=price)
                ),
            )


def moment_of(number: int) -> float:
    return OPENING + number / EVENTS_PER_SECOND


def write_files(folder: Path, trade_count: int = 100_000) -> list[str]:
    """Write the load as users' files; return the flags that name its prices and limits."""
    spot = list(history().spot.values())
    starts = np.datetime_as_string(
        (spot[0].start + 3600 * np.arange(len(spot[0].hourly))).astype("datetime64[s]"), "m", "UTC"
    )
    daily = history().daily.items()
    files = {
        "spot.csv": [("time", *MARKETS), *zip(starts, *(np.round(p.hourly, 2) for p in spot), strict=True)],
        "futures.csv": [("date", "instrument", "price")]
        + [
            (date.fromordinal(d), name, p)
            for name, s in daily
            for d, p in zip(s.days.tolist(), s.prices.tolist(), strict=True)
        ],
        "trades.csv": [("id", "book", "instrument", "mw", "price")]
        + [(t.id, d.book, d.instrument, d.quantity, d.price) for t in trades(trade_count) if (d := t.deal)],
        "limits.csv": [("id", "book", "measure", "limit")]
        + [(one.id, one.book, one.basis.measure, one.threshold) for one in limits()],
    }
    for name, rows in files.items():
        (folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return ["--prices", "spot.csv", "--prices", "futures.csv", "--limits", "limits.csv"]
