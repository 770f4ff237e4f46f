"""Where workers post what they have measured, for each other. Nothing posted here is stored."""

from collections.abc import AsyncIterator

from streams.store.claim import Claim
from streams.store.connection import Store

_POST = """
if redis.call('HGET', ARGV[1], ARGV[2]) ~= ARGV[3] then return 0 end
redis.call('PUBLISH', ARGV[4], ARGV[5])
return 1
"""


class Bulletin:
    """A Redis channel. Channels span a server's databases, so its name holds the store's identity."""

    def __init__(self, store: Store, identity: str) -> None:
        self._store, self._channel = store, store.key(f"findings:{identity}")
        self._post = store.redis.register_script(_POST)

    async def post(self, claim: Claim, message: bytes) -> bool:
        """Returns False, having posted nothing, if the claim has been taken by another worker."""
        guard = self._store.key("owners"), f"{claim.topic}:{min(claim.owns)}", claim.token
        return bool(await self._post(args=[*guard, self._channel, message]))

    async def messages(self) -> AsyncIterator[bytes | None]:
        """None once it listens, and after that each message, a worker's own too."""
        async with self._store.redis.pubsub() as subscription:
            await subscription.subscribe(self._channel)
            while True:
                if message := await subscription.get_message(timeout=5.0):
                    yield message["data"] if message["type"] == "message" else None
