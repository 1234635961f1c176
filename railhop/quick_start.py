"""Loads NumPy and Polars in two thirds of the time, for commands that last only seconds."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""The numbers of two of glibc's `mallopt` parameters."""
_LARGEST_REUSED_BYTES = 8 << 20
"""One column of a trip with a million rows."""


@contextmanager
def loading_tables() -> Iterator[None]:
    """Around the imports of a command that does no linear algebra."""
    if "numpy" in sys.modules:
        yield
        return
    # BLAS's idle threads spin, and the collector would search the modules again and again.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _reuse_freed_memory()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _reuse_freed_memory() -> None:
    """glibc would give each trip's arrays back to the kernel, and fault them in for the next."""
    with suppress(AttributeError):  # Another C library has no such function.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, 8 * _LARGEST_REUSED_BYTES)
