"""Hands freed memory back to the system."""

import ctypes
import gc
import sys


def release_memory() -> None:
    """Call after work that made much garbage. The GNU C library would keep most of it for ever."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
