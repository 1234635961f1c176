"""How much memory this process may have, and a plain message when a ride runs out of it."""

import ctypes
import gc
import os
import resource
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from userfiles.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

_M_ARENA_MAX = -8
"""From glibc's malloc.h."""


def allowed_bytes() -> int:
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return installed if cap == resource.RLIM_INFINITY else min(cap, installed)


def share_one_heap_under_a_cap() -> None:
    """glibc reserves 64 MB for each thread's heap, and Polars's threads would take a whole cap."""
    is_capped = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    if is_capped and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)


def explains_lack_of_memory(work: Callable[P, T]) -> Callable[P, T]:
    @wraps(work)
    def explained(*arguments: P.args, **named: P.kwargs) -> T:
        try:
            return work(*arguments, **named)
        except MemoryError:
            pass  # The error holds on to the ride's data, so the complaint is made outside.
        gc.collect()
        raise InputError(
            "this ride needs more memory than the process may have. Raise `ulimit -v`, shorten "
            "the ride, list fewer line.access_points, or set survey.trips to 0."
        )

    return explained
