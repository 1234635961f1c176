"""Loads NumPy and Polars in two thirds of the time, for commands that last only seconds."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_tables() -> Iterator[None]:
    """Around the imports of a command that does no linear algebra."""
    if "numpy" in sys.modules:
        yield
        return
    # BLAS's idle threads spin, and the collector would search the modules again and again.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
