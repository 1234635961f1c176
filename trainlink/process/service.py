"""What both daemons do as processes: log, answer systemd, reload, and stop when told."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, Protocol, TypeVar

from trainlink.process import logs
from trainlink.process.status import Status, StatusServer
from trainlink.settings import Metrics
from userfiles.errors import InputError

log = logging.getLogger("railhop")

L = TypeVar("L")
L_contra = TypeVar("L_contra", contravariant=True)

SWITCH_SIGNAL = signal.SIGUSR1

_REPORT_EVERY_S = 10.0
_THREADS_TURN_S = 0.001
"""The longest that a busy thread keeps the loop from Python's lock. It is 5 ms by default."""
_ROUTINE = {"delivered", "copies dropped"}


class Service(Protocol[L_contra]):
    @property
    def metrics(self) -> Metrics | None: ...

    def status(self) -> Status: ...

    def reload(self, loaded: L_contra) -> None:
        """Raises InputError, having changed nothing, if it cannot."""

    def switch(self) -> None:
        """Hand over to the standby, if there is one."""

    def close(self) -> None: ...


@contextmanager
def running() -> Iterator[None]:
    """Around all that a daemon does."""
    for number in (signal.SIGHUP, SWITCH_SIGNAL):
        signal.signal(number, signal.SIG_IGN)  # Until the daemon has started.
    sys.setswitchinterval(_THREADS_TURN_S)
    with logs.to_stderr():
        yield


def serve(role: str, start: Callable[[], Service[L]], load: Callable[[], L]) -> None:
    """Run until SIGINT or SIGTERM. A fault in any callback ends the process; none limps on."""
    asyncio.run(_serve(role, start, load))


def notify(state: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock, suppress(OSError):
            sock.sendto(state.encode(), socket.MSG_DONTWAIT, address.replace("@", "\0", 1))


def background(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """A task whose fault is as fatal as a callback's."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda _: task.cancelled() or task.result())
    return task


def require_unchanged(old: object, new: object, *keys: str) -> None:
    for key in keys:
        if getattr(old, key) != getattr(new, key):
            raise InputError(f"{key}: this key cannot change while running. Restart to change it.")


async def _serve(role: str, start: Callable[[], Service[L]], load: Callable[[], L]) -> None:
    loop, reload_wanted = asyncio.get_running_loop(), asyncio.Event()
    stopped: asyncio.Future[None] = loop.create_future()

    def stop() -> None:
        if not stopped.done():
            stopped.set_result(None)

    def fail(_: object, context: dict[str, Any]) -> None:
        if not stopped.done():
            stopped.set_exception(context.get("exception") or RuntimeError(context["message"]))

    loop.set_exception_handler(fail)
    loop.add_signal_handler(signal.SIGINT, stop)
    loop.add_signal_handler(signal.SIGTERM, stop)
    loop.add_signal_handler(signal.SIGHUP, reload_wanted.set)
    with ExitStack() as stack:
        service = stack.enter_context(closing(start()))
        loop.add_signal_handler(SWITCH_SIGNAL, service.switch)
        stack.enter_context(closing(StatusServer(role, service.status)))
        if service.metrics:
            from trainlink.process.metrics import serve_metrics

            serve_metrics(service.metrics, service.status)
        stack.callback(background(_reload(reload_wanted, load, service)).cancel)
        stack.callback(background(_report_drops(service)).cancel)
        # What is loaded by now stays. Left among the rest, it would make each full collection
        # hold up the messages for tens of milliseconds.
        gc.freeze()
        log.info("started")
        notify("READY=1")
        await stopped
        notify("STOPPING=1")
        log.info("stopped: %s", _listed(service.status().counts) or "no traffic")


async def _reload(wanted: asyncio.Event, load: Callable[[], L], service: Service[L]) -> None:
    """Files are read in a thread, so the link goes on meanwhile."""
    while await wanted.wait():
        wanted.clear()
        try:
            service.reload(await asyncio.to_thread(load))
            log.info("reloaded")
        except InputError as error:
            log.error("the old config stays: %s", error)


async def _report_drops(service: Service[Any]) -> None:
    reported: Counter[str] = Counter()
    while True:
        await asyncio.sleep(_REPORT_EVERY_S)
        counts = Counter({k: n for k, n in service.status().counts.items() if k not in _ROUTINE})
        if dropped := counts - reported:
            log.warning("dropped: %s", _listed(dropped))
        reported = counts


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()))
