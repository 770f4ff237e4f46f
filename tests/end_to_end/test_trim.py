"""The embedded server is made to give memory back after a close."""

import redis

from streams.store.embedded import running_server
from tests.support.processes import eventually
from tests.support.samples import trade_event


def test_a_close_renews_the_embedded_interpreter_and_writes_go_on(start_monitor, files):
    monitor = start_monitor(
        "--prices", files / "daily.csv", "--limits", files / "limits.csv", "--data", "data"
    )
    with redis.Redis.from_url(running_server(files / "data")) as server:

        def flushes():
            return server.info("commandstats").get("cmdstat_script|flush", {}).get("calls", 0)

        eventually(flushes)
        before = flushes()
        monitor.send({"type": "close", "date": "2024-12-12"})
        eventually(lambda: flushes() > before)
    assert monitor.send(trade_event("T1", "gas", "TTF", day="2024-12-13", quantity=10))["accepted"] == 1
    assert monitor.book("gas")["trades"] == 1
