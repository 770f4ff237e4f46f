"""Takes records from the input topics to the ledger, resuming from the offsets in Redis."""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from engine.errors import InputError
from streams.config.options import Config
from streams.events import REFUSED, Event, EventDecoder, Origin
from streams.kafka.consumer import Fetch, FetchConsumer, Records
from streams.kafka.merge import Merge, Partition
from streams.kafka.topics import topic
from streams.ledger import Ledger
from streams.store.claim import Claim
from streams.store.connection import STORE_ERRORS, Overtaken, Store

log = logging.getLogger(__name__)

_PROBE_SECONDS = 3.0
_READ_AHEAD = 15_000
"""Records that may be decoded while the batch before them is written and evaluated."""
_KAFKA_ERRORS = (KafkaError, TimeoutError, OSError, AssertionError)


def label(partition: TopicPartition) -> str:
    return f"{partition.topic}:{partition.partition}"


class Intake:
    """`receive` decodes fetches into the merge, while `write` commits batches from it one at a time.

    Whenever anything is in doubt, what is buffered is dropped and read again from Redis's offsets.
    """

    def __init__(
        self,
        config: Config,
        store: Store,
        ledger: Ledger,
        decoder: EventDecoder,
        pace: Callable[[int], Awaitable[None]],
    ) -> None:
        self.trouble: str | None = "waiting for Kafka partitions"
        self._ends: Mapping[TopicPartition, int] = {}
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._store, self._ledger, self._decoder, self._pace = store, ledger, decoder, pace
        self._consumer: FetchConsumer | None = None
        self._merge: Merge | None = None
        self._assigned: list[TopicPartition] = []
        self._epoch, self._resumed = 0, False
        self._config, self._owner = config, ""
        self._claimed: Claim | None = None
        self._turn = asyncio.Lock()
        self._ahead = 0
        self._received, self._taken = asyncio.Event(), asyncio.Event()

    @property
    def lag(self) -> dict[TopicPartition, int]:
        """Records not yet in the ledger, for this worker's partitions."""
        return {
            tp: max(self._ends.get(tp, 0) - (own.resume[0] - 1 if own.resume else own.position), 0)
            for tp, own in self._own().items()
        }

    @property
    def claim(self) -> Claim | None:
        """This worker's partitions of the trades topic; None while they are in doubt."""
        return self._claimed if self._merge or (self._resumed and not self._assigned) else None

    def reassigned(self) -> None:
        self._merge = None
        self._epoch += 1

    async def next_fetch(self, consumer: FetchConsumer) -> Fetch | None:
        self._consumer = consumer
        await self._wait_for_writer()
        try:
            merge = self._merge or await self._resume(consumer)
            if merge is None:
                return None
            epoch, due = self._epoch, merge.barrier_due()
            if due is not None and (now := time.monotonic()) >= due:
                ends = await asyncio.wait_for(consumer.end_offsets(consumer.all_partitions()), _PROBE_SECONDS)
                merge.set_barrier({label(partition): end for partition, end in ends.items()}, now)
            if waiting_close := merge.waiting_close():
                await self._ask_other_workers(merge, *waiting_close)
            wanted = [
                partition for partition in self._assigned if not merge.partitions[label(partition)].full
            ]
            waiting = any(partition.events for partition in merge.partitions.values())
            fetch = await consumer.fetch(wanted, 0.02 if waiting else 0.5, epoch)
            return fetch if sorted(fetch.positions) == self._assigned else None
        except InputError as error:
            self.fail(error)
        except (*_KAFKA_ERRORS, *STORE_ERRORS, Overtaken) as error:
            log.debug("fetch failed: %r", error)
        return None

    def receive(self, fetch: Fetch) -> None:
        """Decode a fetch into the merge."""
        fetch.done.set()
        if fetch.epoch != self._epoch or self._merge is None:
            return
        now = time.monotonic()
        for tp, (position, end) in fetch.positions.items():
            partition = self._merge.partitions[label(tp)]
            if records := fetch.records.get(tp):
                partition.extend(*self._decode(label(tp), records), now)
                self._ahead += len(records)
            partition.position, partition.end = position, max(partition.end, end or 0)
        self._taken.clear()
        self._received.set()

    async def write(self) -> None:
        """Commit whatever the fetches make ready, for ever."""
        while True:
            await self._received.wait()
            async with self._turn:
                self._received.clear()
                self._taken.set()
                self._ahead = 0
                try:
                    if self._merge is not None:
                        await self._commit(self._merge)
                except (Overtaken, *STORE_ERRORS):
                    self.reassigned()

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_exception(error)

    async def watch(self) -> None:
        """Probe Kafka for `trouble` and `lag`, and report progress to the consumer group."""
        reported: dict[TopicPartition, int] = {}
        while True:
            await asyncio.sleep(1.0 if self.trouble is None else 0.1)
            if (consumer := self._consumer) is None or not self._resumed:
                continue
            try:
                self._ends = await asyncio.wait_for(
                    consumer.end_offsets(consumer.all_partitions()), _PROBE_SECONDS
                )
            except _KAFKA_ERRORS:
                if self.trouble is None:
                    log.warning("Kafka at %s is away", self._config.kafka)
                self.trouble = f"Kafka at {self._config.kafka} is away"
                continue
            if self._merge is not None or not self._assigned:
                self.trouble = None
            partitions = self._own()
            done = {
                tp: partition.stored for tp, partition in partitions.items() if partition.stored is not None
            }
            if done and done != reported:
                with suppress(*_KAFKA_ERRORS):
                    await asyncio.wait_for(consumer.report_offsets(done), _PROBE_SECONDS)
                    reported = done

    async def stored_offsets(self) -> dict[str, int]:
        stored = await self._store.redis.hgetall(self._store.key("offsets"))
        return {name.decode(): int(offset) for name, offset in stored.items()}

    def _own(self) -> dict[TopicPartition, Partition]:
        return {tp: self._merge.partitions[label(tp)] for tp in self._assigned} if self._merge else {}

    async def _wait_for_writer(self) -> None:
        # Only a backlog is read ahead. Otherwise the later a fetch is made, the more of the news it holds;
        # and other workers may hear that these partitions wait at a close only once all before it is stored.
        if (merge := self._merge) is None:
            return
        ahead = merge.behind and not merge.closing
        room = self._ahead < _READ_AHEAD and not all(p.full for p in merge.partitions.values())
        if self._received.is_set() and not (ahead and room):
            await self._taken.wait()
        if not ahead:
            async with self._turn:
                pass

    async def _ask_other_workers(self, merge: Merge, moment: float, barrier: dict[str, int]) -> None:
        # A partition that is held at a close of its own has nothing earlier left, and can't go on.
        others, holds = barrier.keys() - merge.partitions.keys(), self._store.key("holds")
        if others:
            await self._store.redis.hset(holds, mapping=dict.fromkeys(merge.partitions, moment))
            stored, held = await self.stored_offsets(), await self._store.redis.hgetall(holds)
            if all(
                stored.get(name, 0) >= barrier[name] or float(held.get(name.encode(), 0)) >= moment
                for name in others
            ):
                merge.others_reached = moment

    async def _claim(self, consumer: FetchConsumer, assigned: list[TopicPartition]) -> dict[str, int]:
        # Kafka vouches for the assignment between reading the owners and replacing them, so a
        # worker that wakes from a pause can't take its old partitions back.
        store, names = self._store, [label(partition) for partition in assigned]
        owners, stored = await store.redis.hmget(store.key("owners"), names), await self.stored_offsets()
        await consumer.report_offsets({partition: stored.get(label(partition), 0) for partition in assigned})
        write, self._owner = store.write(), uuid.uuid4().hex
        for name, owner in zip(names, owners, strict=True):
            write.expect("owners", name, owner)
        write.put("owners", dict.fromkeys(names, self._owner))
        await write.commit()
        return await self.stored_offsets()

    async def _resume(self, consumer: FetchConsumer) -> Merge | None:
        async with self._turn, asyncio.timeout(2 * _PROBE_SECONDS):
            epoch, assigned = self._epoch, consumer.partitions()
            if not assigned:
                self._take_on(consumer, [])
                return None
            stored = await self._claim(consumer, assigned)
            firsts, ends = await consumer.first_offsets(assigned), await consumer.end_offsets(assigned)
            unread = firsts if self._config.accept_truncated_log else dict.fromkeys(assigned, 0)
            starts = {partition: stored.get(label(partition), unread[partition]) for partition in assigned}
            _check_log(starts, firsts, ends)
            await consumer.move_to(starts)
            if epoch == self._epoch:
                self._take_on(consumer, assigned)
                self._merge = Merge(
                    {label(p): Partition(stored.get(label(p)), starts[p], ends[p]) for p in assigned}
                )
            return self._merge

    def _take_on(self, consumer: FetchConsumer, assigned: list[TopicPartition]) -> None:
        self._resumed, self._assigned, trades = True, assigned, topic(self._config, "trades")
        count = sum(partition.topic == trades for partition in consumer.all_partitions())
        own = frozenset(partition.partition for partition in assigned if partition.topic == trades)
        self._claimed = Claim(trades, count, own, self._owner) if count else None

    async def _commit(self, merge: Merge) -> None:
        events, offsets = merge.take()
        if offsets:
            moves = {name: (merge.partitions[name].stored, offset) for name, offset in offsets.items()}
            receipt = await self._ledger.commit(events, moves, self._owner)
            for name, offset in offsets.items():
                merge.partitions[name].stored = offset
            await self._pace(receipt.number)

    def _decode(self, name: str, records: Records) -> tuple[list[Event], list[int], list[int]]:
        offsets, values = records.offsets, records.values
        if all(values) and b"\n" not in b"".join(values):
            events = self._decoder.decode_each(zip(offsets, values, strict=True), name)
            return events, [*offsets[1:], offsets[-1] + 1], records.sent_at
        events, resume, sent_at = [], [], []
        for offset, timestamp, value in zip(offsets, records.sent_at, values, strict=True):
            empty = (0.0, REFUSED, "the record is empty", Origin(name, offset, b""))
            lines = self._decoder.decode_lines(value or b"", f"{name}:{offset}") or [empty]
            events += lines
            # A restart in the middle of a record reads all of it again; its events still count once.
            resume += [offset] * (len(lines) - 1) + [offset + 1]
            sent_at += [timestamp] * len(lines)
        return events, resume, sent_at


def _check_log(
    starts: Mapping[TopicPartition, int],
    firsts: Mapping[TopicPartition, int],
    ends: Mapping[TopicPartition, int],
) -> None:
    for partition, start in starts.items():
        if start > ends[partition]:
            raise InputError(
                f"Redis has read {label(partition)} up to offset {start}, but the log ends at "
                f"{ends[partition]}: the topic was lost or replaced. Restore the topic, or start on an "
                "empty Redis to rebuild from what it holds"
            )
        if start < firsts[partition]:
            raise InputError(
                f"Redis has read {label(partition)} up to offset {start}, but the log now starts at "
                f"{firsts[partition]}: unread events were deleted. Restore the topic, or start on an empty "
                "Redis with files that cover the gap and accept_truncated_log = true"
            )
