"""Turns files of events, trades or prices into one stream of events."""

import heapq
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from operator import itemgetter
from pathlib import Path

from msgspec import json

from engine.delivery.hours import day_start, local_day
from engine.delivery.instruments import Power
from engine.delivery.periods import Days, Interval
from engine.delivery.profiles import BASE
from engine.delivery.trading_days import TradingDays
from streams.config.options import Config
from streams.config.settings import settings_of
from streams.events import CloseEvent, EventDecoder, TickEvent, TradeEvent, WireEvent
from streams.files.prices import PriceFiles, prices_in
from streams.files.source import Source
from streams.files.trades import holds_trades, trades_in

Line = tuple[float, str, bytes]
"""An event's time, its place in its file, and its JSON."""


def replay(paths: Sequence[Path], config: Config, days: Days, closes: bool = True) -> Iterator[Line]:
    """The files' events, merged by time. Each file of events keeps its own order.

    Price files give the ticks of `days`, and a close after each of them unless `closes` is false.
    """
    settings = settings_of(config)
    decoder, streams, price_files = EventDecoder(settings), [], []
    for path in paths:
        source = Source.open(path, config)
        if re.match(
            rb'\s*\[\s*\{[^{}]*"type"\s*:\s*"(tick|trade|close)"', source.utf8.removeprefix(BOM_UTF8)
        ):
            raise source.error(
                "the events are in a JSON array; write one object per line, as `jq -c '.[]'` does"
            )
        if _holds_events(source):
            streams.append(list(_event_lines(path, source.utf8, decoder)))
        elif holds_trades(source):
            trades = sorted(trades_in([source], config), key=lambda trade: trade.time or 0.0)
            streams.append(
                [(t.time or 0.0, f"{path}, trade {t.id}", json.encode(TradeEvent.of(t))) for t in trades]
            )
        else:
            price_files.append(source)
    if price_files:
        events = price_events(prices_in(price_files, config), days, settings.calendar, closes)
        streams.append([(moment, str(price_files[0].path), json.encode(event)) for moment, event in events])
    return heapq.merge(*streams, key=itemgetter(0))


def price_events(
    prices: PriceFiles, days: Days, calendar: TradingDays, closes: bool = True
) -> list[tuple[float, WireEvent]]:
    """Interval prices tick at their start, and daily prices a minute before their day ends."""
    events: list[tuple[float, WireEvent]] = []
    priced: set[date] = set()
    for series in prices.intervals:
        timezone = series.market.timezone
        inside = series.starts >= day_start(timezone, days.first)
        for start, minutes, price in zip(
            *(a[inside].tolist() for a in (series.starts, series.minutes, series.prices)), strict=True
        ):
            if (day := local_day(timezone, start)) > days.last:
                break
            priced.add(day)
            # A half-hour has no instrument name, so it ticks as two quarters.
            for part in (
                [Interval(start, 15), Interval(start + 900, 15)]
                if minutes == 30
                else [Interval(start, minutes)]
            ):
                name = Power(series.market, BASE, part).name
                events.append(_tick(min(part.start, calendar.end(day) - 60), name, price))
    for name, daily in prices.daily.items():
        for day, price in _within(
            zip(map(date.fromordinal, daily.days.tolist()), daily.prices.tolist(), strict=True), days
        ):
            if day == calendar.on_or_before(day):
                priced.add(day)
                events.append(_tick(calendar.end(day) - 60, name, price))
    if closes:
        events += [
            (calendar.end(day) - 1e-3, CloseEvent(day)) for day in priced if day == calendar.on_or_before(day)
        ]
    return sorted(events, key=itemgetter(0))


def _within(prices: Iterable[tuple[date, float]], days: Days) -> Iterator[tuple[date, float]]:
    return (pair for pair in prices if days.first <= pair[0] <= days.last)


def _tick(moment: float, name: str, price: float) -> tuple[float, WireEvent]:
    return moment, TickEvent(datetime.fromtimestamp(moment, UTC), name, price)


def _holds_events(source: Source) -> bool:
    head = source.utf8[:65_536].lstrip()
    if re.search(rb'^\s*\{.*"type"\s*:\s*"(tick|trade|close)"', head[:4096], re.MULTILINE):
        return True
    return head.startswith(b"{") and not re.search(rb'"(unix_seconds|records)"\s*:', source.utf8)


def _event_lines(path: Path, content: bytes, decoder: EventDecoder) -> Iterator[Line]:
    latest = 0.0
    for number, raw in enumerate(content.splitlines(), 1):
        if raw.strip():
            latest = max(latest, decoder.decode(raw, "", number)[0])
            yield latest, f"{path}, line {number}", raw
