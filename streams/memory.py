"""Hands freed memory back to the system."""

import ctypes
import gc
import sys


def release_memory() -> None:
    """Call after work that made much garbage."""
    gc.collect()
    trim_heap()


def trim_heap() -> None:
    """Give back what is already free. The GNU C library would keep most of it for ever."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
