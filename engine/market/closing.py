"""Turns the last ticks of finished days into history."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import chain

import numpy as np

from engine.delivery.catalog import Catalog
from engine.delivery.instruments import Power
from engine.delivery.markets import Market
from engine.delivery.periods import Interval, Spot
from engine.market.history import DailyPrices, History, SpotPrices
from engine.market.pricer import Quote
from engine.market.spot_day import standing_quotes


def closing_history(days: Mapping[date, Mapping[str, Quote]], catalog: Catalog) -> History:
    """History from each day's last quotes. Interval ticks stand under their delivery day."""
    daily: dict[str, dict[date, Quote]] = defaultdict(dict)
    intervals: dict[Market, list[tuple[float, int, int, float]]] = defaultdict(list)
    plain: dict[str, dict[date, Quote]] = {}
    for day, quotes in days.items():
        blocks: dict[Market, dict[Power, Quote]] = defaultdict(dict)
        auction_time: dict[Market, float] = defaultdict(lambda: -np.inf)
        for name, quote in quotes.items():
            if name in plain:
                plain[name][day] = quote
                continue
            time, price = quote
            match instrument := catalog.parse(name):
                case Power(market=market, period=Interval(start, minutes)):
                    intervals[market].append((time, -minutes, start, price))
                    auction_time[market] = max(auction_time[market], time)
                case Power(market=market, period=Spot()):
                    blocks[market][instrument] = (time, price)
                case _:
                    plain[name] = daily[name]
                    plain[name][day] = quote
        for market, products in blocks.items():
            for product, price in standing_quotes(products, auction_time[market]).items():
                daily[product.name][day] = (products[product][0], price)
    spot = []
    for market, ticks in intervals.items():
        _, lengths, starts, prices = map(np.array, zip(*sorted(ticks), strict=True))
        spot.append(SpotPrices.of(market, starts, -lengths, prices))
    return History.of(spot, {name: _daily(quotes) for name, quotes in daily.items()})


def _daily(quotes: Mapping[date, Quote]) -> DailyPrices:
    days = sorted(quotes)
    times, prices = np.fromiter(chain.from_iterable(map(quotes.__getitem__, days)), float).reshape(-1, 2).T
    return DailyPrices(np.fromiter(map(date.toordinal, days), np.int64), prices, times)
