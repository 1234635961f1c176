"""The monitor's process: one thread fills the history, and the web server shows it."""

import logging
import signal
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import uvicorn

from monitor.keeper import Keeper
from monitor.loading import Loaded
from monitor.source import Source
from monitor.web.app import application
from trainlink.process import logs, systemd
from trainlink.sockets import local
from userfiles.errors import InputError

log = logging.getLogger("railhop")

_LAST_REQUESTS_S = 2


def run(loaded: Loaded, port: int, source_of: Callable[[Keeper], Source]) -> None:
    """Until SIGINT or SIGTERM. A fault in the source ends the process; it never limps on."""
    config = loaded.config
    with (
        logs.to_stderr(),
        _listen(config.address, port) as door,
        closing(Keeper(config, loaded.history)) as keeper,
        ThreadPoolExecutor(1, "source") as thread,
    ):
        source, stopped = source_of(keeper), Event()
        server = _server(loaded, keeper, source)
        for number in (
            signal.SIGINT,
            signal.SIGTERM,
        ):  # uvicorn raises its signal again at the end.
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        filling = thread.submit(source.run, stopped)
        filling.add_done_callback(lambda _: setattr(server, "should_exit", True))
        scheme = "https" if loaded.tls_files else "http"
        log.info("the monitor is at %s://%s:%d/", scheme, *door.getsockname())
        systemd.notify("READY=1")
        try:
            server.run([door])
        finally:
            stopped.set()
        filling.result()


def _server(loaded: Loaded, keeper: Keeper, source: Source) -> uvicorn.Server:
    certificate, key = loaded.tls_files or (None, None)
    settings = uvicorn.Config(
        application(keeper, source, loaded.password),
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        ssl_certfile=certificate,
        ssl_keyfile=key,
        timeout_graceful_shutdown=_LAST_REQUESTS_S,
    )
    return uvicorn.Server(settings)


def _listen(address: str, port: int) -> socket.socket:
    door = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        door.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        local.allow_any_address(door)
        door.bind((address, port))
        door.listen()
    except OSError as error:
        door.close()
        raise InputError(
            f"cannot listen on {address}:{port}: {error.strerror}. Choose another with --port."
        ) from None
    return door
