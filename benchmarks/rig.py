"""A monitor in its own process on the reference load, and the check of its figures."""

import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
from msgspec import json, to_builtins

from benchmarks import reference_load as load
from engine.market.closing import closing_history
from engine.risk.batch import calculate
from engine.risk.live import RiskEngine
from engine.risk.report import risk_report
from engine.risk.settings import Settings
from engine.stress.report import scenario_losses, stressed_figures
from streams.events import TICK, TRADE, EventDecoder
from tools.servers import free_port

_COMPARED = {"risk": ["value"], "books": ["pnl", "mtm", "net_mwh"], "stress": ["loss"], "stressed": ["value"]}


class Worker:
    """`wattrisk run`, ready when the `with` block is entered."""

    def __init__(self, folder: Path, flags: Sequence[str]) -> None:
        self.url, self._folder = f"http://127.0.0.1:{(port := free_port())}", folder
        self._command = [str(Path(sys.executable).with_name("wattrisk")), "run", "--port", str(port), *flags]

    def __enter__(self) -> Self:
        began = time.perf_counter()
        self.process = subprocess.Popen(self._command, cwd=self._folder, stdout=subprocess.DEVNULL)
        while self.process.poll() is None:
            with suppress(OSError):
                self.request("/readyz")
                self.start_seconds = time.perf_counter() - began
                return self
            time.sleep(0.05)
        raise RuntimeError("the monitor did not start")

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def request(self, path: str, body: bytes | None = None) -> bytes:
        with urllib.request.urlopen(self.url + path, body, timeout=300) as response:
            return bytes(response.read())

    def megabytes(self) -> list[float]:
        """Resident memory of the monitor, then of each process that it started."""
        listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,rss="], text=True)
        own, rows = str(self.process.pid), [line.split() for line in listing.splitlines()]
        return [int(row[2]) / 1024 for place in (0, 1) for row in rows if row[place] == own]

    def check(
        self, sent: Iterable[bytes], trade_count: int = 100_000, model: str = "filtered", closed: bool = False
    ) -> None:
        """Stop the benchmark unless risk, P&L, value and stress figures equal a fresh calculation."""
        engine = _fresh(sent, trade_count, Settings(models=(model,)), closed)
        report, books = risk_report(engine), engine.books
        fresh = to_builtins(report) | {
            "stress": to_builtins(scenario_losses(engine, books)),
            "stressed": to_builtins(stressed_figures(engine, books, [1])),
        }
        live = json.decode(self.request("/api/v1/risk")) | json.decode(self.request("/api/v1/stress"))
        error = max(
            abs(ours[field] - theirs[field]) / max(abs(theirs[field]), 1)
            for table, fields in _COMPARED.items()
            for ours, theirs in zip(live[table], fresh[table], strict=True)
            # The monitor holds a stressed period while its book keeps its pattern, and so may have another.
            if ours.get("first") == theirs.get("first")
            for field in fields
        )
        label = f"largest difference from batch{', after the close' if closed else ''}"
        show(label, f"{error:.1e}", "at most 1e-9", error <= 1e-9)
        assert error <= 1e-9


def _fresh(sent: Iterable[bytes], trade_count: int, settings: Settings, closed: bool) -> RiskEngine:
    decoder, trades, quotes, history = EventDecoder(settings), load.trades(trade_count), {}, load.history()
    for moment, kind, subject, detail in sorted(decoder.decode_each(enumerate(sent), ""), key=lambda e: e[0]):
        if kind == TICK:
            quotes[subject] = (moment, detail)
        elif kind == TRADE:
            trades.append(subject)
    if closed:
        history, quotes = history.overlaid(closing_history({load.TODAY: quotes}, settings.catalog)), {}
    engine = calculate(history, trades, settings)
    engine.quote(quotes)
    return engine


def show(label: str, figure: str, beside: str = "", met: bool | np.bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{label:<52}{figure:>22}  {verdict:<7}{beside}", flush=True)
