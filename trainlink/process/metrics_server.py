"""The web server for the metrics. Whatever its clients or its port do, the daemon goes on."""

import socket
import threading
from contextlib import suppress
from socketserver import TCPServer, ThreadingMixIn
from time import sleep
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import WSGIApplication

from trainlink.settings import Metrics
from trainlink.sockets import local
from trainlink.sockets.clock import now_s

MAX_CLIENTS = 8
"""Chosen: two Prometheus servers and a few people. A newcomer cuts the oldest off, so that clients
that are stuck can neither keep a scrape out nor use the daemon's descriptors up."""
CLIENT_PATIENCE_S = 10.0
"""For a whole request and its answer. Prometheus itself gives a scrape up after this long."""

_SHOWN_S = 60.0
"""How long a client that was cut off stays a trouble: Prometheus's usual time between scrapes."""
_ACCEPT_AGAIN_S = 0.5
"""After a failed accept. The client still waits, so without a pause the thread would spin."""
_STUCK_CLIENT = "a metrics client was stuck, and has been cut off. `ss -tn` shows who connects"


class MetricsServer:
    def __init__(self, config: Metrics, application: WSGIApplication) -> None:
        self._config, self._application = config, application
        self._server: _Server | None = None
        self._refusal: str | None = None

    def keep_listening(self) -> None:
        """Call it regularly: a port that another program holds is taken once it is free."""
        if self._server:
            return
        address, port = self._config.address, self._config.port
        try:
            self._server, self._refusal = _Server((address, port)), None
        except OSError as error:
            self._refusal = (
                f"no metrics are served, as {address}:{port} cannot be had ({error.strerror}). "
                "Free that port, or choose another"
            )
            return
        self._server.set_app(self._application)
        threading.Thread(target=self._server.serve_forever, name="metrics", daemon=True).start()

    def troubles(self) -> list[str]:
        if self._server and now_s() - self._server.cut_off_s < _SHOWN_S:
            return [_STUCK_CLIENT]
        return [self._refusal] if self._refusal else []


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        """A line for each scrape would bury the log."""


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(self, address: tuple[str, int]) -> None:
        self.cut_off_s = float("-inf")
        """When a client was last cut off."""
        self._accepted_s: dict[socket.socket, float] = {}
        """By client, oldest first. Each client's own thread removes it at the end."""
        super().__init__(address, _QuietHandler)

    def server_bind(self) -> None:
        """The library's own needs the address to be there, and waits for DNS to name it."""
        local.allow_any_address(self.socket)
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()
        self.setup_environ()

    def get_request(self) -> tuple[socket.socket, Any]:
        while len(clients := list(self._accepted_s)) >= MAX_CLIENTS:
            self._cut_off(clients[0])
            sleep(0.001)  # For that client's thread to end.
        try:
            client, address = super().get_request()
        except OSError:
            sleep(_ACCEPT_AGAIN_S)
            raise
        self._accepted_s[client] = now_s()
        return client, address

    def close_request(self, request: Any) -> None:
        super().close_request(request)
        self._accepted_s.pop(request, None)

    def service_actions(self) -> None:
        """The library calls this twice a second."""
        for client, accepted_s in list(self._accepted_s.items()):
            if now_s() - accepted_s > CLIENT_PATIENCE_S:
                self._cut_off(client)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that breaks off is not worth a traceback in the log."""

    def _cut_off(self, client: socket.socket) -> None:
        self.cut_off_s = now_s()
        with suppress(OSError):  # Its thread has just closed it.
            client.shutdown(socket.SHUT_RDWR)
