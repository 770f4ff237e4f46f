import asyncio
from datetime import date

from engine.market.history import DailyPrices, History
from streams.store.connection import Store
from streams.store.history import load_history, save_history
from tests.support.samples import CATALOG


def test_a_history_is_written_only_when_it_differs_from_the_stored_one(redis_server, namespace):
    async def saved(store, price):
        before = (await store.redis.info("persistence"))["rdb_changes_since_last_save"]
        await save_history(store, History(daily={"TTF": DailyPrices.of({date(2024, 12, 11): price})}))
        wrote = (await store.redis.info("persistence"))["rdb_changes_since_last_save"] > before
        return wrote, (await load_history(store, CATALOG)).daily["TTF"].prices.tolist()

    async def outcomes():
        store = Store(redis_server.url, namespace)
        found = [await saved(store, price) for price in (40, 40, 41)]
        await store.redis.delete(store.key("history"))
        found.append(await saved(store, 41))
        await store.close()
        return found

    assert asyncio.run(outcomes()) == [(True, [40]), (False, [40]), (True, [41]), (True, [41])]
