"""How the books are divided between workers."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily

from streams.metrics.exposition import gauge
from streams.runtime import Runtime


def families(runtime: Runtime) -> Iterator[Metric]:
    sharing = runtime.risk.sharing
    owned = sum(map(sharing.share.holds, runtime.monitor.engine.books))
    yield gauge("owned_books", "Books whose risk this worker measures for all.", [], [((), owned)])
    readings = CounterMetricFamily(
        "wattrisk_limit_readings", "Limits evaluated, by who measured them.", labels=["by"]
    )
    for by in ("own", "peer", "stand-in"):
        readings.add_metric([by], sharing.counts[by])
    yield readings


WORKER_METRICS = families
