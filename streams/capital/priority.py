"""How much of the processor a child process may take."""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path

_LOW, _LOWEST = 5, 19
_LOOK_SECONDS = 1.5
_STARVED_SHARE = 0.25


def lower_priority(pid: int, *, idle_only: bool) -> None:
    """With `idle_only`, on Linux, it runs only on a core that nothing else wants."""
    if sys.platform != "win32":
        with suppress(OSError):
            if idle_only and sys.platform == "linux":
                os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
            else:
                os.setpriority(os.PRIO_PROCESS, pid, min(os.nice(0) + _LOW, _LOWEST))


async def is_starved(pid: int) -> bool:
    """Watch a process for a moment, and say whether it hardly ran, though it had work."""
    before = _seconds_run(pid)
    await asyncio.sleep(_LOOK_SECONDS)
    after = _seconds_run(pid)
    return before is not None and after is not None and after - before < _STARVED_SHARE * _LOOK_SECONDS


def _seconds_run(pid: int) -> float | None:
    """None unless the system shows it, and the process is ready to run."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return (int(fields[10]) + int(fields[11])) / os.sysconf("SC_CLK_TCK") if state == "R" else None
