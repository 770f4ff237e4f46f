"""Faust's consumer, changed to hand over whole fetches and to take its offsets from Redis.

Faust delivers a few thousand records a second one by one, and keeps offsets in Kafka, where
they can't be written together with the state. All use of its private API, and of
aiokafka's, is in this file.
"""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple, Protocol

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import CorruptRecordException
from faust import Schema
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage

_FETCH_WAIT_MS = 100


class Fetch(NamedTuple):
    """Records by partition, each partition's position and end after them, and a flag to set when done."""

    records: Mapping[TopicPartition, list[Any]]
    positions: Mapping[TopicPartition, tuple[int, int | None]]
    epoch: int
    done: asyncio.Event


class Reader(Protocol):
    """Whoever decides what is fetched."""

    async def next_fetch(self, consumer: "FetchConsumer") -> Fetch | None: ...

    def reassigned(self) -> None: ...


class WholeFetches(Schema[Any, Any]):
    """Passes a `Fetch` to the agent as it is."""

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class PlainRecords:
    """One partition's part of a fetch response, read as the records that its batches hold.

    aiokafka's own reader copies each record into another object, which costs more than decoding it.
    Like Faust's consumer, this reads uncommitted: it skips a transaction's markers and nothing else.
    """

    def __init__(self, response: Any) -> None:
        self._response, self._place = response, response._partition_records
        start = self._end = self._place.next_fetch_offset
        # The first batch may begin before the offset that was asked for.
        self._records = dropwhile(lambda record: record.offset < start, chain.from_iterable(self._batches()))

    def getall(self, max_records: int | None = None) -> list[Any]:
        """Take records, and move the partition's position past them. A damaged batch moves nothing."""
        response = self._response
        if not response.has_more() or not response.check_assignment(response._topic_partition):
            return []
        try:
            records = list(islice(self._records, max_records))
        except Exception:
            response._partition_records = None
            raise
        more = len(records) == max_records
        self._place.next_fetch_offset = records[-1].offset + 1 if more else self._end
        response._update_position()
        if not more:
            # Breaking the cycle frees the response's bytes now, and not at a later collection.
            response._partition_records = None
            del response.getall
        return records

    def _batches(self) -> Iterator[Any]:
        while (batch := self._place._records.next_batch()) is not None:
            if not batch.validate_crc():
                raise CorruptRecordException(f"Invalid CRC - {self._response._topic_partition}")
            if not batch.is_control_batch:
                yield batch
            self._end = batch.next_offset


class Responses(OrderedDict[TopicPartition, Any]):
    """Stands in for the fetcher's store of responses, to have each one read by `PlainRecords`."""

    def __setitem__(self, partition: TopicPartition, response: Any) -> None:
        if isinstance(response, FetchResult):
            response.getall = PlainRecords(response).getall
        super().__setitem__(partition, response)


class FetchConsumer(driver.Consumer):
    """Its aiokafka consumer lives on another thread; every call to it goes through `call_thread`."""

    reader: Reader

    @property
    def _kafka(self) -> Any:
        return self._thread._ensure_consumer()

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
        fetch = None if self.should_stop else await self.reader.next_fetch(self)
        if fetch is None or not self.flow_active:
            self.reader.reassigned()
            await asyncio.sleep(0.1)
            return
        tp = TP(*next(iter(fetch.positions)))
        # The constant offset keeps Faust's own bookkeeping, which this consumer replaces, at rest.
        generation = self.app.consumer_generation_id
        yield tp, ConsumerMessage(*tp, 0, 0.0, 0, [], None, fetch, None, 0, 0, tp, generation_id=generation)  # type: ignore[arg-type]
        while not fetch.done.is_set() and not self.should_stop:
            if not self.flow_active or generation != self.app.consumer_generation_id:
                self.reader.reassigned()
                return
            try:
                async with asyncio.timeout(0.2):
                    await fetch.done.wait()
            except TimeoutError:
                continue

    async def seek_to_committed(self) -> Mapping[TP, int]:
        self.reader.reassigned()
        return {}

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        return False

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's stall warnings assume its own bookkeeping."""

    def partitions(self) -> list[TopicPartition]:
        return sorted(self._kafka.assignment())

    def all_partitions(self) -> list[TopicPartition]:
        """Those of every worker."""
        kafka = self._kafka
        return [
            TopicPartition(name, n)
            for name in kafka.subscription()
            for n in kafka.partitions_for_topic(name) or ()
        ]

    async def first_offsets(self, partitions: Collection[TopicPartition]) -> Mapping[TopicPartition, int]:
        return await self._call(self._kafka.beginning_offsets(list(partitions)))  # type: ignore[no-any-return]

    async def end_offsets(self, partitions: Collection[TopicPartition]) -> Mapping[TopicPartition, int]:
        return await self._call(self._kafka.end_offsets(list(partitions)))  # type: ignore[no-any-return]

    async def report_offsets(self, offsets: Mapping[TopicPartition, int]) -> None:
        """Copy offsets to the consumer group, for tools that show lag. Nothing reads them back.

        Kafka refuses this from a worker that is no longer in the group.
        """
        await self._call(self._kafka.commit(dict(offsets)))

    async def move_to(self, offsets: Mapping[TopicPartition, int]) -> None:
        async def seek() -> None:
            fetcher = self._kafka._fetcher
            fetcher._fetch_max_wait_ms, fetcher._records = _FETCH_WAIT_MS, Responses()
            for partition, offset in offsets.items():
                self._kafka.seek(partition, offset)

        await self._call(seek())

    async def fetch(self, wanted: Collection[TopicPartition], wait_seconds: float, epoch: int) -> Fetch:
        async def fetch() -> tuple[Any, Any]:
            kafka = self._kafka
            records = await kafka.getmany(*wanted, timeout_ms=1000 * wait_seconds) if wanted else {}
            assignment = kafka._subscription.subscription.assignment
            states = {partition: assignment.state_value(partition) for partition in assignment.tps}
            return records, {
                partition: (state._position or 0, state.highwater) for partition, state in states.items()
            }

        records, positions = await self._call(fetch())
        return Fetch(records, positions, epoch, asyncio.Event())

    async def _call(self, coroutine: Any) -> Any:
        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(coroutine, self._thread.thread_loop)
        )


def use_fetch_consumer(app: Any, reader: Reader) -> None:
    """Make `app` consume through a `FetchConsumer` that `reader` steers."""
    app.transport.Consumer = type("FetchConsumer", (FetchConsumer,), {"reader": reader})
