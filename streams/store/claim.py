"""A worker's hold on some partitions of the trades topic, and so on the books that go with them."""

from typing import NamedTuple

from streams.store.connection import Store


class Claim(NamedTuple):
    """It holds while Redis's `owners` hash has `token` under `topic:partition` for those that it `owns`."""

    topic: str
    partitions: int
    owns: frozenset[int]
    token: str


async def stored_offsets(store: Store) -> dict[str, int]:
    """Each partition's next offset, by `topic:partition`."""
    stored = await store.redis.hgetall(store.key("offsets"))
    return {name.decode(): int(offset) for name, offset in stored.items()}
