"""Accepts associations, and gives each to the train that it turns out to be."""

import asyncio
import errno
import logging
import math
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from trainlink.process import sctp_module, service, systemd
from trainlink.process.status import WaysideStatus
from trainlink.process.troubles import TroubleLog
from trainlink.protocol.connection import Connection
from trainlink.protocol.handshake import Handshake, WaysideHandshake
from trainlink.protocol.wire import Frame, Kind, Notice
from trainlink.routing import devices
from trainlink.sockets import buffers, local
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap
from trainlink.transport.association import Listener
from userfiles.errors import InputError, blaming
from wayside.config import WaysideConfig
from wayside.core.train import Train
from wayside.core.trains import Trains
from wayside.fleet.service import Fleet
from wayside.loading import Loaded, load
from wayside.standby import WaysidePair
from wayside.zc_ports import ZcPorts

if TYPE_CHECKING:
    from wayside.routing import WaysideRouter

log = logging.getLogger("railhop")

_SILENCE_S = 5.0
"""An association that brings no frame for this long is closed. A train probes far more often."""
_FORGET_S = 120.0
"""Longer than any message lives, so a forgotten train has nothing left to send twice."""
_STRANGER_S, _STRANGER_MESSAGES = 3.0, 64
"""What a peer may take before it is served as a train. Release 0.1 greets 40 times a second, and
on the slowest paths it does so for a second before it has an answer."""
_SWEEP_EVERY_S = 0.5
_FIXED_KEYS = ("addresses", "port", "timers", "dscp", "fleet", "metrics", "pair")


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
        self._config, self._keys = loaded.config, loaded.keys
        self.metrics = loaded.config.metrics
        self._counts: Counter[str] = Counter()
        self._trains = Trains(self._counts)
        self._connections: dict[Connection, Train] = {}
        self._strangers: dict[Connection, None] = {}
        """Oldest first."""
        self._listener = listen(loaded.config, loaded.config.port)
        self._router = self._start_routing()
        self._fleet = Fleet(loaded.config.fleet, loaded.folder, bool(loaded.config.pair))
        self._pair: WaysidePair | None = None
        if loaded.config.pair:
            self._pair = WaysidePair(loaded, self._trains, self._fleet, self._hang_up)
        self._ports, self._alarms = ZcPorts(loaded.config), TimerHeap()
        self._trouble_log = TroubleLog()
        self._loop = asyncio.get_running_loop()
        if self._keys is None:
            log.warning("insecure: messages are not authenticated")
        for finding in buffers.findings():
            log.warning("%s", finding)
        self._sweep()

    def status(self) -> WaysideStatus:
        trains = sorted(self._trains, key=lambda train: train.label)
        counts = +self._counts
        for train in trains:
            counts.update(train.link.session.counts)
        return WaysideStatus(
            [train.status() for train in trains],
            self._fleet.failed_aps(),
            counts,
            self._troubles(),
            self._router.status() if self._router else None,
            self._pair.status() if self._pair else None,
            self._trains.control_lost,
        )

    def switch(self) -> None:
        if self._pair:
            self._pair.switch()

    def reload(self, loaded: Loaded) -> None:
        """A train whose key is gone is cut off. It comes back at once if it has a newer one."""
        service.require_unchanged(self._config, loaded.config, *_FIXED_KEYS)
        if bool(self._router) != bool(loaded.config.routing):
            raise InputError("routing: it cannot be added or removed while running. Restart.")
        self._config, self._keys = loaded.config, loaded.keys
        if self._pair:
            self._pair.use(loaded)
        if self._router and loaded.config.routing:
            self._router.reload(loaded.config.routing, loaded.keys or {})
        for train in self._trains:
            train.gateway.configure(loaded.config.channels)
        for connection in [*self._connections, *self._strangers]:
            seal = connection.guard.seal
            if self._keys is not None and not (seal and seal.is_under(self._keys.get(seal.train))):
                connection.close("its key has been retired")

    def close(self) -> None:
        self._sweeper.cancel()
        self._loop.remove_reader(self._listener)
        self._listener.close()
        self._hang_up("the wayside is stopping")
        if self._pair:
            self._pair.close()
        self._fleet.close()
        for train in self._trains:
            train.close()
        self._ports.close()
        if self._router:
            self._router.close()

    def _hang_up(self, cause: str) -> None:
        for connection in [*self._connections, *self._strangers]:
            connection.close(cause)

    def _start_routing(self) -> "WaysideRouter | None":
        if self._config.routing is None:
            return None
        from wayside.routing import WaysideRouter  # Its libraries would take a third more memory.

        return WaysideRouter(self._config.routing, self._config.port, self._counts, self._trains)

    def _troubles(self) -> list[str]:
        routing = self._router.troubles() if self._router else []
        pair = self._pair.troubles() if self._pair else []
        disk = self._ports.troubles() + self._fleet.troubles()
        return local.troubles(self._config.needed_addresses) + routing + pair + disk

    def _accept(self) -> None:
        try:
            association = self._listener.accept()
        except BlockingIOError:
            return
        except OSError:  # Out of descriptors, say. The next sweep listens again.
            self._counts["refused"] += 1
            self._loop.remove_reader(self._listener)
            return
        if self._pair:
            self._pair.look()
            if self._pair.is_yielding:
                association.close()
                return
        connection: Connection = Connection(
            association,
            Handshake() if self._keys is None else WaysideHandshake(self._keys),
            self._counts,
            lambda frames: self._receive(connection, frames),
            lambda cause: self._closed(connection, cause),
        )
        connection.allowance = _STRANGER_MESSAGES
        self._strangers[connection] = None
        if len(self._strangers) > self._config.max_trains:
            self._counts["refused"] += 1
            next(iter(self._strangers)).close("too many strangers")

    def _receive(self, connection: Connection, frames: list[tuple[Frame, str]]) -> None:
        train = self._connections.get(connection)
        if train is None and frames[0][0].kind is Kind.TRIAL:  # It stays a stranger.
            connection.answer_trial(*frames[-1])
        elif train := train or self._admit(connection, *frames[0]):
            train.receive(connection, frames)
            self._trains.attend_to(train)

    def _admit(self, connection: Connection, first: Frame, source: str) -> Train | None:
        cab = min(first.message.flow, 2) if first.kind is Kind.PROBE else 0
        train, limit = self._trains.get(first.train, cab), self._config.max_trains
        if train is None and len(self._trains) >= limit:
            log.warning("%s: refused (max_trains is %d)", first.train, limit)
            self._counts["refused"] += 1
            connection.notify(first, source, Notice.TOO_MANY_TRAINS)
            connection.close("too many trains")
            return None
        if train is None:
            train = Train(
                first.train, cab, self._config, self._fleet, self._ports, self._alarms, self._router
            )
            self._trains.add(train)
        if objection := train.objection_to(first.session):
            # It stays a stranger and goes on probing, so it is served as soon as the name is free.
            self._counts["refused"] += 1
            connection.notify(first, source, objection)
            return None
        del self._strangers[connection]
        connection.allowance = math.inf
        self._connections[connection] = train
        train.attach(connection, cab)
        return train

    def _closed(self, connection: Connection, cause: str) -> None:
        self._strangers.pop(connection, None)
        if train := self._connections.pop(connection, None):
            train.detach(cause)

    def _sweep(self) -> None:
        self._sweeper = self._loop.call_later(_SWEEP_EVERY_S, self._sweep)
        self._loop.add_reader(self._listener, self._accept)
        now = now_s()
        for connections, limit_s in (
            (self._connections, _SILENCE_S),
            (self._strangers, _STRANGER_S),
        ):
            for connection in [each for each in connections if now - each.heard_s > limit_s]:
                connection.close(f"silent for {limit_s:g} s")
        self._trains.waiting.expire(now)
        for train in self._trains:
            train.log_troubles(now)
            if now - train.heard_s > _FORGET_S:
                self._trains.remove(train)
                self._fleet.forget(train.label)
                if self._router:
                    self._router.forget(train.label)
        if self._router:
            self._router.on_tick()
        self._trouble_log.update(self._troubles())
        systemd.notify("WATCHDOG=1")
