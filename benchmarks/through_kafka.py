"""The monitor behind Apache Kafka and Redis on the reference load, with one worker and with two."""

import asyncio
import signal
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaProducer

from benchmarks import kafka_baselines as baselines
from benchmarks import reference_load as load
from benchmarks.latency import Send, breach_latencies, percentiles, schedule
from benchmarks.rig import Worker, show
from streams.store.connection import Store
from streams.store.logs import JOURNAL
from tools.servers import ApacheKafka, Redis

_EVENTS, _SECONDS = 600_000, 20
_TOPICS = ("wattrisk.ticks", "wattrisk.trades")


def run(model: str = "filtered") -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        kafka, redis = (
            stack.enter_context(ApacheKafka(folder / "kafka")),
            stack.enter_context(Redis(folder / "redis")),
        )
        flags = [*load.write_files(folder), "--kafka", kafka.address, "--redis", redis.url, "--model", model]
        with Worker(folder, [*flags, "--trades", "trades.csv"]):
            pass
        asyncio.run(_measure(folder, flags, kafka.address, redis.url, model))


async def _measure(folder: Path, flags: list[str], address: str, redis_url: str, model: str) -> None:
    store, sent = Store(redis_url, "wattrisk"), list[bytes]()
    async with AIOKafkaProducer(bootstrap_servers=address) as producer:

        async def produce(batch: Sequence[tuple[str, bytes]]) -> None:
            for key, raw in batch:
                await producer.send(_TOPICS["/" not in key], raw, key.encode())
            sent.extend(raw for _, raw in batch)

        async def backlog_rate(workers: int) -> float:
            await produce(list(load.events(_EVENTS, before := len(sent))))
            await producer.flush()
            with ExitStack() as stack:
                started = [Worker(folder, flags) for _ in range(workers)]
                starting = asyncio.gather(
                    *(asyncio.to_thread(stack.enter_context, worker) for worker in started)
                )
                # Left out are the first tenth, when a second worker is still joining, and the last, whose
                # offsets are stored before it is evaluated.
                count, began = await _consumed(store, before + _EVENTS // 10)
                last, ended = await _consumed(store, len(sent) - _EVENTS // 10)
                await _consumed(store, len(sent))
                await starting
                return (last - count) / (ended - began)

        rate = await backlog_rate(1)
        bare = await baselines.bare_rate(address, _TOPICS, _EVENTS)
        plain = baselines.plain_faust_rate(address, _TOPICS, 20_000)
        beside = f"at least 0.5x bare aiokafka, {bare:,.0f}; a plain Faust agent {plain:,.0f}"
        show("events/s, one per record", f"{rate:,.0f} = {rate / bare:.2f}x", beside, rate >= bare / 2)
        show("events/s with two workers", f"{await backlog_rate(2):,.0f}")

        with Worker(folder, flags) as worker:
            await produce(list(load.events(10_000, len(sent))))
            await _consumed(store, len(sent))
            await asyncio.sleep(2)
            latencies = await breach_latencies(schedule(_SECONDS, len(sent)), produce, store)
            await _consumed(store, len(sent))
            with Worker(folder, flags) as second:
                await asyncio.sleep(3)
                shared = await breach_latencies(schedule(_SECONDS, len(sent)), produce, store)
                takeover = await _takeover(worker, second, store, produce, sent)
                second.check(sent, model=model)
        bare_times = await baselines.bare_latencies(
            address, _TOPICS, schedule(_SECONDS, len(sent)), produce, store
        )
        beside = f"p99 at most 25 ms; a bare produce, consume and commit {percentiles(bare_times)}"
        show("event to breach, p50 / p99", percentiles(latencies), beside, np.percentile(latencies, 99) <= 25)
        show("the same with two workers", percentiles(shared))
        show("takeover after kill -9", f"{takeover:.1f} s", "at most 15 s", takeover <= 15)
    await store.close()


async def _takeover(first: Worker, second: Worker, store: Store, produce: Send, sent: list[bytes]) -> float:
    first.process.send_signal(signal.SIGKILL)
    began = time.perf_counter()
    await produce(list(load.events(1000, len(sent))))
    await _consumed(store, len(sent))
    head = await JOURNAL.head(store)
    while int(await store.redis.hget(store.key("meta"), "checkpoint")) < head:
        await asyncio.sleep(0.05)
    assert b"wattrisk_var{" in second.request("/metrics")
    return time.perf_counter() - began


async def _consumed(store: Store, count: int) -> tuple[int, float]:
    while (read := sum(map(int, await store.redis.hvals(store.key("offsets"))))) < count:
        await asyncio.sleep(0.01)
    return read, time.perf_counter()
