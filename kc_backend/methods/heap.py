"""Giving freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Where the C library is GNU's, which keeps what each thread has freed for that thread alone."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    if trim is not None:
        trim(0)
