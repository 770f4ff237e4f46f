import numpy as np

from engine.market.history import NO_PRICES, DailyPrices, History


def test_a_compact_history_has_the_same_prices_and_shares_unbroken_days():
    days = {"whole": [1, 2, 5, 6], "late": [5, 6], "gap": [1, 5, 6]}
    daily = {name: DailyPrices(np.array(own), np.array(own) * 1.5) for name, own in days.items()}
    compact = History(daily=daily | {"none": NO_PRICES}).compact().daily
    assert {name: prices.days.tolist() for name, prices in compact.items()} == days | {"none": []}
    assert all(compact[name].prices is daily[name].prices for name in days)
    assert np.shares_memory(compact["whole"].days, compact["late"].days)
