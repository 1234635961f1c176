"""The workers of a Dask cluster. Its scheduler gives a dead worker's pieces to the others."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata
from typing import Any, TypeVar

from distributed import Client, KilledWorker

from userfiles.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

log = logging.getLogger("railhop")

_CONNECT_S = 10
"""Chosen: a scheduler that was started just before this command is listening by then."""


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(self, work: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
        # Dask would look inside the pieces for its own objects, and rebuild them as it does.
        futures = self._client.map(_do, [_Job(work, piece) for piece in pieces], pure=False)
        futures.reverse()
        try:
            while futures:
                yield futures.pop().result()
        except KilledWorker:
            raise InputError(
                f"--scheduler {self._address}: one piece of work has ended several workers in a "
                "row. Check their logs, and give them more memory."
            ) from None
        except CancelledError:
            raise InputError(
                f"--scheduler {self._address}: the scheduler has gone. Start it again."
            ) from None


class _Job:
    def __init__(self, work: Callable[[Any], Any], piece: object) -> None:
        self.work, self.piece = work, piece


def _do(job: _Job) -> object:
    return job.work(job.piece)


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Start `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        _require_this_release(client, address)
        yield Cluster(client, address)


def _require_this_release(client: Any, address: str) -> None:
    """Another release would ride the same seed differently."""
    releases = client.run(metadata.version, "railhop", on_error="return")
    if not releases:
        log.warning("%s has no worker yet. Waiting for one: start `dask worker`.", address)
    for worker, release in releases.items():
        if release != (ours := metadata.version("railhop")):
            found = f"Railhop {release}" if isinstance(release, str) else "no Railhop"
            raise InputError(f"--scheduler {address}: {worker} has {found}. Install {ours} there.")
