"""A worker's hold on some partitions of the trades topic, and so on the books that go with them."""

from typing import NamedTuple


class Claim(NamedTuple):
    """It holds while Redis's `owners` hash has `token` under `topic:partition` for those that it `owns`."""

    topic: str
    partitions: int
    owns: frozenset[int]
    token: str
