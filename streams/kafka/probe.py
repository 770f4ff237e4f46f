"""Finds out whether Kafka is there and how far behind a worker is, and reports its progress to the group."""

import asyncio
import logging
from contextlib import suppress

from aiokafka import TopicPartition
from redis.exceptions import RedisError

from streams.kafka.claims import label
from streams.kafka.intake import KAFKA_ERRORS, PROBE_SECONDS, Intake

log = logging.getLogger(__name__)


async def probe(intake: Intake, address: str | None) -> None:
    """Keep the intake's `trouble` and `lag` current, for ever."""
    reported: dict[TopicPartition, int] = {}
    while True:
        await asyncio.sleep(1.0 if intake.trouble is None else 0.1)
        if (consumer := intake.consumer) is None:
            continue
        try:
            ends = await intake.look(consumer)
            if 0 < len(names := list(map(label, intake.partitions()))) < len(ends):
                await intake.peers.beat(names)
        except RedisError:
            pass
        except KAFKA_ERRORS:
            if intake.trouble is None:
                log.warning("Kafka at %s is away", address)
            intake.trouble = f"Kafka at {address} is away"
            continue
        if intake.is_reading:
            intake.trouble = None
        done = {tp: own.stored for tp, own in intake.partitions().items() if own.stored is not None}
        if done and done != reported:
            with suppress(*KAFKA_ERRORS):
                async with asyncio.timeout(PROBE_SECONDS):
                    await consumer.report_offsets(done)
                reported = done
