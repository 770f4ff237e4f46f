"""`wattrisk` with its atomic commit broken on purpose: offsets are stored before their events."""

import asyncio

from streams.cli.main import main
from streams.ledger import Ledger

whole_commit = Ledger.commit


async def torn_commit(self, events, offsets=None, owner="", progress=None):
    await whole_commit(self, [], offsets, owner, progress)
    await asyncio.sleep(0.5)
    return await whole_commit(self, events)


if __name__ == "__main__":
    Ledger.commit = torn_commit
    main()
