"""Compiled forms of the few loops that a live step spends most on. It imports nothing of the engine.

Each has a NumPy form beside its caller, which defines it and runs where `compiled` is None.
"""

import importlib
from contextlib import suppress
from typing import Any

compiled: Any = None
with suppress(ImportError):
    compiled = importlib.import_module("engine.kernels._compiled")
