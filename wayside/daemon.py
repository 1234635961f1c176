"""The wayside's daemon: it runs the `Server` on SCTP sockets, asyncio and the daemon's clock."""

import asyncio
import errno
import logging
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from trainlink.process import key_changes, key_log, sctp_module, service, systemd
from trainlink.process.status import WaysideStatus
from trainlink.process.troubles import TroubleLog
from trainlink.protocol import fleet
from trainlink.protocol.counters import Counters
from trainlink.protocol.link import Link
from trainlink.protocol.seal import SessionKeys
from trainlink.routing import devices
from trainlink.sockets import buffers, local
from trainlink.sockets.clock import now_s, wall_ahead_s
from trainlink.sockets.timer_heap import TimerHeap
from trainlink.transport.association import Listener
from trainlink.transport.sctp import SctpTransport
from userfiles.errors import InputError, blaming
from wayside.config import WaysideConfig
from wayside.core.modem_port import ModemPort
from wayside.core.server import SWEEP_EVERY_S, Server
from wayside.feed_server import FeedServer
from wayside.fleet.service import Fleet
from wayside.gateway import Gateway
from wayside.loading import Loaded, load
from wayside.modem_socket import ModemSocket
from wayside.standby import WaysidePair
from wayside.status import status_of
from wayside.zc_ports import ZcPorts

if TYPE_CHECKING:  # Only a wayside that routes loads it.
    from wayside.router import WaysideRouter

log = logging.getLogger("railhop")

_FIXED_KEYS = (
    "addresses",
    "port",
    "timers",
    "dscp",
    "fleet",
    "metrics",
    "pair",
    "modem_port",
    "monitor_feed",
)


def run(path: Path) -> None:
    with service.running():
        loaded = load(path)
        _prepare_the_host(loaded.config)
        with blaming(path):
            service.serve("wayside", partial(Wayside, loaded), partial(load, path))


def _prepare_the_host(config: WaysideConfig) -> None:
    """Only a wayside that routes, or that has, loads the libraries for it."""
    if config.routing:
        from trainlink.routing.findings import findings

        with suppress(OSError):  # It has no privilege, which setting routing up will say.
            for finding in findings(config.routing.near, config.routing.far):
                log.warning("%s", finding)
    elif devices.were_left_behind():
        from trainlink.routing.router import remove_leftovers

        remove_leftovers()


def listen(config: WaysideConfig, port: int) -> Listener:
    """An address that the host does not have yet is served once it comes."""
    sctp_module.require()
    try:
        return Listener(config.addresses, port, config.timers, config.dscp)
    except OSError as error:
        mend = "Stop the program that holds the port, or choose another"
        if error.errno == errno.EACCES:
            mend = "Run it with sudo, or choose a port above 1023"
        raise InputError(
            f"addresses: cannot listen on {', '.join(config.addresses)} port {config.port}: "
            f"{error.strerror}. {mend}."
        ) from None


class Wayside:
    def __init__(self, loaded: Loaded) -> None:
        self._config = config = loaded.config
        self._keys = loaded.keys
        self.metrics = config.metrics
        self._counters, timers = Counters(), TimerHeap()
        self._listener = listen(config, config.port)
        self._modem_socket = ModemSocket(config.modem_port) if config.modem_port else None
        self._router = self._start_routing(timers)
        self._routing = self._router.routing if self._router else None
        self._server = Server(config, loaded.keys, self._routing, self._counters, timers, self)
        self._fleet = Fleet(config.fleet, loaded.folder, bool(config.pair))
        self._feed_server = None
        if config.monitor_feed:
            feed = self._server.start_feed(self, now_s())
            self._feed_server = FeedServer(config.monitor_feed, loaded.feed_keys, feed)
        self._pair = WaysidePair(loaded, self._server, self._fleet) if config.pair else None
        if self._modem_socket:
            modem_port = ModemPort(self._server, self._modem_socket.send, self._takes_connections)
            self._modem_socket.on_datagram = modem_port.received
        self._ports = ZcPorts(config)
        self._trouble_log = TroubleLog()
        self._trains_trouble_logs: dict[str, TroubleLog] = {}
        """By label."""
        self._loop = asyncio.get_running_loop()
        if loaded.keys is None:
            log.warning("insecure: messages are not authenticated")
        for finding in (*buffers.findings(), *key_log.warnings()):
            log.warning("%s", finding)
        self._sweep()

    def status(self) -> WaysideStatus:
        now, total = now_s(), Counters()
        trains = sorted(self._server.trains, key=lambda train: train.label)
        self._counters.add_to(total)
        for train in trains:
            train.session.add_counts_to(total)
        return WaysideStatus(
            [status_of(train, self._routing, now) for train in trains],
            self._fleet.failed_aps(),
            +total.counts,
            self.troubles(),
            self._router.status() if self._router else None,
            self._pair.runner.status() if self._pair else None,
            total.lost_ever,
        )

    def switch(self) -> None:
        if self._pair:
            self._pair.runner.switch()

    def reload(self, loaded: Loaded) -> None:
        service.require_unchanged(self._config, loaded.config, *_FIXED_KEYS)
        if bool(self._router) != bool(loaded.config.routing):
            raise InputError("routing: it cannot be added or removed while running. Restart.")
        key_changes.log_changes(self._keys, loaded.keys)
        self._config, self._keys = loaded.config, loaded.keys
        if self._pair:
            self._pair.use(loaded)
        if self._feed_server:
            self._feed_server.use_keys(loaded.feed_keys)
        if self._router and loaded.config.routing:
            self._router.use(loaded.config.routing)
        self._server.reload(loaded.config, loaded.keys, now_s())

    def close(self) -> None:
        self._sweeper.cancel()
        self._loop.remove_reader(self._listener)
        self._listener.close()
        self._server.close(now_s())
        if self._feed_server:
            self._feed_server.close()
        if self._modem_socket:
            self._modem_socket.close()
        if self._pair:
            self._pair.close()
        self._fleet.close()
        self._ports.close()
        if self._router:
            self._router.close()

    # What the server needs.

    def gateway_for(self, label: str, link: Link) -> Gateway:
        self._trains_trouble_logs[label] = TroubleLog(f"{label}: ")
        return Gateway(label, link, self._ports)

    def route(self, packet: bytes) -> None:
        assert self._router
        self._router.deliver(packet)

    def hear_fleet(self, label: str, talk: fleet.Talk, link: Link) -> bool:
        def answer(said: fleet.Talk) -> None:
            link.say(self._server.with_receipt(label, said), now_s())

        return self._fleet.hear(label, talk, answer)

    def note_keys(self, keys: SessionKeys) -> None:
        key_log.add(keys)

    def see_a_reconnection(self) -> None:
        if self._pair:
            self._pair.runner.see_a_reconnection()

    def forget(self, label: str) -> None:
        self._fleet.forget(label)
        del self._trains_trouble_logs[label]

    def log(self, text: str) -> None:
        log.info("%s", text)

    # What the feed needs.

    def wall_ahead_s(self) -> float:
        return wall_ahead_s()

    def failed_aps(self) -> list[str]:
        return self._fleet.failed_aps()

    def troubles(self) -> list[str]:
        routing = self._router.troubles() if self._router else []
        pair = self._pair.troubles() if self._pair else []
        disk = self._ports.troubles() + self._fleet.troubles()
        feed = self._feed_server.troubles() if self._feed_server else []
        return local.troubles(self._config.needed_addresses) + routing + pair + disk + feed

    def _start_routing(self, timers: TimerHeap) -> "WaysideRouter | None":
        if self._config.routing is None:
            return None
        from wayside.router import WaysideRouter  # Its libraries would take a third more memory.

        port, counts = self._config.port, self._counters.counts
        return WaysideRouter(self._config.routing, port, counts, timers, self._send_packets)

    def _send_packets(self, packets: list[bytes], arrived_s: float) -> int:
        if self._pair:
            packets = self._pair.runner.own_share_of(packets)
        return self._server.trains.send_packets(packets, arrived_s, now_s())

    def _takes_connections(self) -> bool:
        if self._pair and not self._pair.runner.is_active:
            self._pair.runner.look()
        return not (self._pair and self._pair.runner.is_yielding)

    def _accept(self) -> None:
        try:
            association = self._listener.accept()
        except BlockingIOError:
            return
        except OSError:  # Out of descriptors, say. The next sweep listens again.
            self._counters.counts["refused"] += 1
            self._loop.remove_reader(self._listener)
            return
        if not self._takes_connections():
            association.close()
            return
        transport = SctpTransport(association, self._server)
        transport.start_reading()
        self._server.accepted(transport, now_s())

    def _sweep(self) -> None:
        self._sweeper = self._loop.call_later(SWEEP_EVERY_S, self._sweep)
        self._loop.add_reader(self._listener, self._accept)
        now = now_s()
        self._server.sweep(now)
        for train in self._server.trains:
            self._trains_trouble_logs[train.label].update(train.troubles(now))
        if self._router:
            self._router.on_tick()
        self._trouble_log.update(self.troubles())
        systemd.notify("WATCHDOG=1")
