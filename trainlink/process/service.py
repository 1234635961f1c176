"""What both daemons do as processes: log, answer systemd, reload, and stop when told."""

import asyncio
import gc
import logging
import signal
import sys
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any, Protocol, TypeVar

from msgspec.structs import replace

from trainlink.process import journal, logs
from trainlink.process.status import Status, StatusServer
from trainlink.process.systemd import notify
from trainlink.process.troubles import TroubleLog
from trainlink.settings import Metrics
from trainlink.sockets.descriptors import link_reserve
from userfiles.errors import InputError

log = logging.getLogger("railhop")

L = TypeVar("L")
L_contra = TypeVar("L_contra", contravariant=True)

SWITCH_SIGNAL = signal.SIGUSR1

_REPORT_EVERY_S = 10.0
_THREADS_TURN_S = 0.001
"""The longest that a busy thread keeps the loop from Python's lock. It is 5 ms by default."""
_UPKEEP_EVERY_S = 0.5
_NO_DESCRIPTORS = (
    "the daemon is out of file descriptors. Raise LimitNOFILE in its unit, "
    "or find what uses up the host's"
)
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
    # asyncio would import this at its first use, when there may be no descriptor to read it by.
    loop.set_default_executor(ThreadPoolExecutor())
    with ExitStack() as stack:
        stack.enter_context(closing(link_reserve)).fill()
        service = stack.enter_context(closing(start()))
        loop.add_signal_handler(SWITCH_SIGNAL, service.switch)
        stack.enter_context(closing(_Monitoring(role, service)))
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


class _Monitoring:
    """Serves the status and the metrics, with the troubles of the process itself added."""

    def __init__(self, role: str, service: Service[Any]) -> None:
        self._service = service
        self._troubles: list[str] = []
        self._trouble_log = TroubleLog()
        self._status_server = StatusServer(role, self._status)
        self._metrics_server = None
        if service.metrics:
            from trainlink.process import metrics, metrics_server

            application = metrics.application(self._status)
            self._metrics_server = metrics_server.MetricsServer(service.metrics, application)
        self._keep_up()

    def close(self) -> None:
        self._timer.cancel()
        self._status_server.close()

    def _status(self) -> Status:
        status = self._service.status()
        return replace(status, troubles=status.troubles + self._troubles)

    def _keep_up(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_UPKEEP_EVERY_S, self._keep_up)
        self._status_server.keep_listening()
        troubles = [] if link_reserve.fill() else [_NO_DESCRIPTORS]
        if self._metrics_server:
            self._metrics_server.keep_listening()
            troubles += self._metrics_server.troubles()
        self._troubles = troubles
        self._trouble_log.update(troubles)


async def _reload(wanted: asyncio.Event, load: Callable[[], L], service: Service[L]) -> None:
    """Files are read in a thread, so the link goes on meanwhile."""
    while await wanted.wait():
        wanted.clear()
        try:
            service.reload(await asyncio.to_thread(load))
            log.info("reloaded", extra=journal.fields("reload", outcome="done"))
        except (InputError, OSError) as error:
            fields = journal.fields("reload", outcome="refused")
            log.error("the old config stays: %s", error, extra=fields)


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
