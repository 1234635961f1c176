"""What both daemons do as processes: log, report what they dropped, and stop when told."""

import asyncio
import logging
import signal
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

log = logging.getLogger("railhop")

_REPORT_EVERY_S = 10.0
_ROUTINE = {"delivered", "copies dropped"}


class Service(Protocol):
    def counts(self) -> Counter[str]: ...

    def close(self) -> None: ...


def serve(start: Callable[[], Service]) -> None:
    """Run until SIGINT or SIGTERM. A fault in any callback ends the process; none limps on."""
    logging.basicConfig(
        level=logging.INFO, format="%(asctime)s.%(msecs)03d %(message)s", datefmt="%H:%M:%S"
    )
    asyncio.run(_serve(start))


def background(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """A task whose fault is as fatal as a callback's."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda _: task.cancelled() or task.result())
    return task


async def _serve(start: Callable[[], Service]) -> None:
    loop = asyncio.get_running_loop()
    stopped: asyncio.Future[None] = loop.create_future()

    def stop() -> None:
        if not stopped.done():
            stopped.set_result(None)

    def fail(_: object, context: dict[str, Any]) -> None:
        if not stopped.done():
            stopped.set_exception(context.get("exception") or RuntimeError(context["message"]))

    loop.set_exception_handler(fail)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop)
    service = start()
    log.info("started")
    try:
        reported: Counter[str] = Counter()
        while not (await asyncio.wait([stopped], timeout=_REPORT_EVERY_S))[0]:
            counts = Counter({k: n for k, n in service.counts().items() if k not in _ROUTINE})
            if dropped := counts - reported:
                log.warning("dropped: %s", _listed(dropped))
            reported = counts
        stopped.result()
    finally:
        log.info("stopped: %s", _listed(service.counts()) or "no traffic")
        service.close()


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()))
