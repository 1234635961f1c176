"""Runs many pieces of work on all cores, or on a Dask cluster.

Each piece depends on its arguments alone, and the results come in order. So they are the same
however many workers there are, and whichever of them fail.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.pool import Pool
from typing import Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, float], None]
"""Takes the stage, and the share of it that is done."""


class Workers(Protocol):
    def map(self, work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]: ...


@contextmanager
def workers_at(scheduler: str | None = None) -> Iterator[Workers]:
    """Without a scheduler's address, the workers are this machine's cores."""
    if scheduler is not None:
        from testbed.dask_workers import connected  # Dask is an extra.

        with connected(scheduler) as cluster:
            yield cluster
        return
    cores = _Cores()
    try:
        yield cores
        cores.finish()
    finally:
        cores.stop()


def collect(
    workers: Workers, work: Callable[[T], R], pieces: Sequence[T], stage: str, progress: Progress
) -> list[R]:
    results = []
    for result in workers.map(work, pieces):
        results.append(result)
        progress(stage, len(results) / len(pieces))
    return results


class _Cores:
    """The processes start with the first work, so bad input is refused before any has."""

    def __init__(self) -> None:
        self._pool: Pool | None = None
        self._size = 0

    def map(self, work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
        size = min(len(os.sched_getaffinity(0)), max(len(pieces), 1))
        if self._pool is None or size > self._size:
            self.finish()
            self._pool = multiprocessing.get_context("spawn").Pool(size, _unwind_when_stopped)
            self._size = size
        return self._pool.imap(work, pieces)

    def finish(self) -> None:
        """A worker that is already ending would complain of the SIGTERM that `stop` sends."""
        if self._pool:
            self._pool.close()
            self._pool.join()

    def stop(self) -> None:
        if self._pool:
            self._pool.terminate()


def _unwind_when_stopped() -> None:
    """The pool stops its workers by SIGTERM, and each may have a VM and files to clear away."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
