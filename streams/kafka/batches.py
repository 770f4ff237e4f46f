"""Reads fetch responses straight from their record batches, through aiokafka's private API."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, dropwhile, islice
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import CorruptRecordException


@dataclass
class Records:
    """Some of one partition's records, by column."""

    offsets: list[int] = field(default_factory=list)
    sent_at: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    """Bytes, or None for a record with no value."""

    def __len__(self) -> int:
        return len(self.offsets)

    def extend(self, later: "Records") -> None:
        self.offsets += later.offsets
        self.sent_at += later.sent_at
        self.values += later.values


class PlainRecords:
    """One partition's part of a fetch response, read straight from its batches.

    aiokafka's own reader copies each record into another object, which costs more than decoding it.
    Like that one, it skips a transaction's markers, and the records of one that was aborted.
    """

    def __init__(self, response: Any) -> None:
        self._response, self._place = response, response._partition_records
        start = self._end = self._place.next_fetch_offset
        # The first batch may begin before the offset that was asked for.
        self._records = dropwhile(lambda record: record.offset < start, chain.from_iterable(self._batches()))

    def getall(self, max_records: int | None = None) -> Records:
        """Take records, and move the partition's position past them. A damaged batch moves nothing."""
        response, records = self._response, Records()
        if not response.has_more() or not response.check_assignment(response._topic_partition):
            return records
        try:
            offsets, sent_at, values = records.offsets, records.sent_at, records.values
            for record in islice(self._records, max_records):
                offsets.append(record.offset)
                sent_at.append(record.timestamp)
                values.append(record.value)
        except Exception:
            response._partition_records = None
            raise
        more = len(records) == max_records
        self._place.next_fetch_offset = records.offsets[-1] + 1 if more else self._end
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
            if not (self._is_aborted(batch) or batch.is_control_batch):
                yield batch
            self._end = batch.next_offset

    def _is_aborted(self, batch: Any) -> bool:
        place = self._place
        if not (place._aborted_transactions or place._aborted_producers) or batch.producer_id is None:
            return False
        place._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch and place._contains_abort_marker(batch):
            place._aborted_producers.discard(batch.producer_id)
        return bool(batch.is_transactional and batch.producer_id in place._aborted_producers)


class Responses(OrderedDict[TopicPartition, Any]):
    """Stands in for the fetcher's store of responses, to have each one read by `PlainRecords`."""

    def __setitem__(self, partition: TopicPartition, response: Any) -> None:
        if isinstance(response, FetchResult):
            response.getall = PlainRecords(response).getall
        super().__setitem__(partition, response)
