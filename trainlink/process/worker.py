"""A thread for calls that can block in the kernel, so that the loop never waits for one."""

import asyncio
import errno
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from trainlink.sockets.clock import now_s

T = TypeVar("T")

OnFailure = Callable[[str], None]
_Job = tuple[Callable[[], Any], Callable[[Any], None] | None, OnFailure | None]


class Worker:
    """It makes one call at a time, in order, and the callbacks run on the loop.

    An executor would hold the process up at its end, for as long as a call hangs.
    """

    def __init__(self, name: str) -> None:
        self._loop = asyncio.get_running_loop()
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._began_s: float | None = None
        self._closed = False
        self._clean_up: Callable[[], None] = lambda: None
        threading.Thread(target=self._work, name=name, daemon=True).start()

    @property
    def busy_s(self) -> float:
        """How long the call under way has taken so far."""
        began_s = self._began_s
        return 0.0 if began_s is None else now_s() - began_s

    @property
    def backlog(self) -> int:
        return self._jobs.qsize()

    def ask(
        self,
        call: Callable[[], T],
        on_answer: Callable[[T], None] | None = None,
        on_failure: OnFailure | None = None,
    ) -> None:
        """`on_failure` takes an OSError's text. Any other error ends the daemon."""
        self._jobs.put((call, on_answer, on_failure))

    def wait_for(self, call: Callable[[], T], patience_s: float) -> T:
        """This does block the loop, so it is only for a daemon's start and stop."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

        self.ask(run)
        if not wait([outcome], patience_s).done:
            raise OSError(errno.ETIMEDOUT, "the kernel does not answer")
        return outcome.result()

    def close(self, clean_up: Callable[[], None] = lambda: None) -> None:
        """Calls that wait are dropped. `clean_up` follows the one under way, in the thread."""
        self._closed, self._clean_up = True, clean_up
        self._jobs.put(None)

    def _work(self) -> None:
        while (job := self._jobs.get()) and not self._closed:
            self._began_s = now_s()
            self._do(*job)
            self._began_s = None
        self._clean_up()

    def _do(
        self,
        call: Callable[[], T],
        on_answer: Callable[[T], None] | None,
        on_failure: OnFailure | None,
    ) -> None:
        try:
            answer = call()
        except OSError as error:
            self._tell(on_failure, error.strerror or str(error))
        except Exception as error:
            self._tell(_raise, error)
        else:
            self._tell(on_answer, answer)

    def _tell(self, callback: Callable[[T], None] | None, value: T) -> None:
        if callback:
            with suppress(RuntimeError):  # The loop has ended.
                self._loop.call_soon_threadsafe(lambda: self._closed or callback(value))


def _raise(error: Exception) -> None:
    raise error
