"""Runs the benchmarks named on the command line, or all of them, each in a process of its own."""

import importlib
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

import benchmarks
from engine import kernels


def _ticks() -> tuple[int, int]:
    """Processor time that was wanted, and the part that a virtual machine's host withheld. Linux only."""
    if not (stat := Path("/proc/stat")).exists():
        return 0, 0
    user, nice, system, _, _, hard, soft, stolen = map(int, stat.read_text().split()[1:9])
    return user + nice + system + hard + soft + stolen, stolen


os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
built = "compiled kernels" if kernels.compiled else "NO compiled kernels"
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {built}")
for name in sys.argv[1:] or [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]:
    if name != "__main__" and hasattr(importlib.import_module(f"benchmarks.{name}"), "run"):
        print(f"\n== {name}", flush=True)
        before = _ticks()
        subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import run; run()"], check=True)
        wanted, stolen = (now - then for now, then in zip(_ticks(), before, strict=True))
        if stolen:
            print(f"The host withheld {stolen / wanted:.0%} of the processor time wanted.")
