"""Cuts a job and its market into pieces, so that sending them never holds the event loop for long."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeVar

from msgspec import Raw, json

from engine.market.history import History
from engine.portfolio.positions import Tally
from streams.capital.snapshot import Job, Market, Tallies

_Value = TypeVar("_Value")
_SERIES_A_PIECE, _ROWS_A_PIECE = 10, 300
_TALLIES = json.Decoder(dict[str, Tally])


class _Rows(NamedTuple):
    """Tallies are JSON, which is many times quicker to write than their pickle."""

    table: str
    tallies: bytes


def market_pieces(market: Market) -> Iterator[object]:
    """A market with no prices, and then its history."""
    yield market._replace(history=History())
    for spot in market.history.spot.values():
        # A copy leaves its caches behind.
        yield History.of([replace(spot)])
    for daily in _slices(market.history.daily, _SERIES_A_PIECE):
        yield History.of(daily=daily)


def job_pieces(job: Job[object]) -> Iterator[object]:
    """A job's tables, and then the rest of it."""
    for table, rows in job.tables.items():
        for part in _slices(rows, _ROWS_A_PIECE):
            stored = {name: Raw(row) for name, row in part.items() if isinstance(row, bytes)}
            yield _Rows(table, json.encode(part | stored))
    yield replace(job, tables={})


def receive(read: Callable[[], object], market: Market | None) -> tuple[Market, Job[object]]:
    """Put the next job together, with its market, which is the last one's unless another comes first."""
    tables: dict[str, Tallies] = defaultdict(dict)
    while True:
        match piece := read():
            case Market():
                market = piece
            case History() if market:
                market = market._replace(history=market.history.overlaid(piece))
            case _Rows(table, tallies):
                tables[table].update(_TALLIES.decode(tallies))
            case Job() if market:
                return market, replace(piece, tables=tables)


def _slices(whole: Mapping[str, _Value], size: int) -> Iterator[dict[str, _Value]]:
    items = iter(whole.items())
    while part := dict(islice(items, size)):
        yield part
