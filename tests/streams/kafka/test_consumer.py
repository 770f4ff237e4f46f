"""`PlainRecords` against aiokafka's own reader, on the same bytes."""

import struct
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import READ_UNCOMMITTED, FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from hypothesis import given, settings
from hypothesis import strategies as st

from streams.kafka.batches import Responses

PARTITION = TopicPartition("ticks", 0)
GZIP, CONTROL = 1, 0x20


def batch(base, values, gap=1, codec=0, control=False, compacted=0):
    """A batch's bytes and the offset after it. Its last `compacted` offsets have lost their records."""
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 20)
    for number, value in enumerate(values):
        builder.append(number * gap, 1000 + base + number, b"key", value, [])
    raw, last = bytearray(builder.build()), (len(values) - 1) * gap + compacted
    struct.pack_into(">q", raw, 0, base)
    struct.pack_into(">i", raw, 23, last)
    raw[22] |= CONTROL * control
    struct.pack_into(">I", raw, 17, calc_crc32c(bytes(raw[21:])))
    return bytes(raw), base + last + 1


def response(raw, start, plain):
    state = SimpleNamespace(paused=False, position=start)
    state.consumed_to = lambda offset: setattr(state, "position", offset)
    assignment = SimpleNamespace(active=True, state_value=lambda _: state)
    records = PartitionRecords(PARTITION, MemoryRecords(raw), [], start, None, None, True, READ_UNCOMMITTED)
    result = FetchResult(PARTITION, assignment=assignment, partition_records=records, backoff=0)
    if plain:
        Responses()[PARTITION] = result
    return result, state


def read(raw, start, most, plain):
    (result, state), reads = response(raw, start, plain), []
    while result.has_more():
        got = result.getall(most)
        if plain:
            reads.append((list(zip(got.offsets, got.sent_at, got.values, strict=True)), state.position))
        else:
            reads.append(([(r.offset, r.timestamp, r.value) for r in got], state.position))
    return reads


batches = st.tuples(
    st.lists(st.none() | st.binary(max_size=4).map(lambda part: part * 50), min_size=1, max_size=5),
    st.integers(1, 2),
    st.sampled_from([0, GZIP]),
    st.sampled_from([False, False, True]),
    st.integers(0, 2),
)


@settings(max_examples=300)
@given(st.lists(batches, min_size=1, max_size=5), st.integers(0, 4), st.integers(1, 9), st.integers(0, 70))
def test_records_and_positions_are_those_of_aiokafka(shapes, skipped, most, cut):
    raw, ends = b"", [7]
    for shape in shapes:
        made, end = batch(ends[-1], *shape)
        raw, ends = raw + made, [*ends, end]
    # A broker may end a response in the middle of a batch.
    raw += batch(ends[-1], [b"x" * 80])[0][:cut]
    start = min(7 + skipped, ends[1] - 1)
    assert read(raw, start, most, plain=True) == read(raw, start, most, plain=False)


def test_a_damaged_batch_is_an_error_and_nothing_is_skipped():
    good, end = batch(0, [b"first"])
    result, state = response(good + batch(end, [b"second"])[0].replace(b"second", b"secant"), 0, plain=True)
    with pytest.raises(CorruptRecordException):
        result.getall(10)
    assert (len(result.getall(10)), state.position) == (0, 0)


def test_a_response_from_before_a_seek_is_dropped():
    result, state = response(batch(0, [b"a", b"b"])[0], 0, plain=True)
    state.position = 1
    assert (len(result.getall(10)), result.has_more(), state.position) == (0, False, 1)
