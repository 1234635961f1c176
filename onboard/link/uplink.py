"""Runs the train's `Client` on SCTP, the modems' UDP, asyncio and the daemon's clock."""

import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.client import Client
from onboard.core.train_host import PathEnds
from onboard.link.modem import Modem
from trainlink.keys import Keys
from trainlink.protocol.daemon_messages import DaemonMessage
from trainlink.protocol.session import Session
from trainlink.protocol.wire import MODEM_PATHS, Message, Paths, session_number
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from trainlink.sockets.local import has_address
from trainlink.sockets.timer_heap import TimerHeap
from trainlink.transport import association
from trainlink.transport.sctp import SctpTransport

log = logging.getLogger("railhop")


class Uplink:
    def __init__(
        self,
        config: OnboardConfig,
        keys: Keys | None,
        emit: Callable[[events.Event], None],
        deliver: Callable[[list[Message]], None],
        numbering: int = 0,
    ) -> None:
        """`numbering` names the table of flows, which may outlive this run."""
        self.emit, self.deliver = emit, deliver
        self.hear: Callable[[DaemonMessage], None] = lambda _: None
        self.on_up: Callable[[], None] = lambda: None
        self._config = config
        number = session_number(numbering or secrets.randbits(31), secrets.randbits(32))
        self.session = Session(str(config.train), number)
        ends = [PathEnds(each.interface, each.address, each.wayside) for each in config.radios]
        self.client = Client(self.session, ends, config.cab, keys, config.timers, TimerHeap(), self)
        self.client.radios.requires_encryption = config.require_encryption
        self.modems = {
            path: Modem(modem, partial(self._read_modem, path))
            for path, modem in zip(MODEM_PATHS, config.modems, strict=False)
        }
        """By path."""
        metered = [modem.metered for modem in config.modems]
        self.client.add_modems(metered, lambda path, data: self.modems[path].send(data))

    def close(self) -> None:
        self.client.close(now_s())
        for modem in self.modems.values():
            modem.close()

    def offer(
        self, channel: Channel, flow: int, payload: bytes, arrived_s: float | None = None
    ) -> None:
        """A message's life counts from when the kernel received it, or else from now."""
        now = now_s()
        self.session.accept(channel, flow, payload, arrived_s or now, now)

    def flush(self) -> None:
        """Retries go by the link's timer, since their answers may be waiting in a socket."""
        self.client.link.flush(now_s(), with_retries=False)

    def say(self, said: DaemonMessage) -> None:
        self.client.link.say(said, now_s())

    def probe(self, path: int) -> None:
        """Send a probe at once."""
        self.client.probe(path, now_s())
        self.flush()

    def use(self, paths: Paths) -> None:
        self.client.use(paths, now_s())

    def use_keys(self, keys: Keys | None) -> None:
        self.client.use_keys(keys, now_s())

    def use_address(self, path: int, address: str | None) -> None:
        if (old := self.client.radios.own_addresses[path]) != address:
            log.info("%s: address %s -> %s", self._config.radios[path].interface, old, address)
            self.client.radios.use_address(path, address, now_s())

    def window(self, path: int) -> int:
        """The path's congestion window in packets, which some policies read."""
        connection = self.client.link.connection
        if connection and isinstance(transport := connection.transport, SctpTransport):
            with suppress(OSError):  # Reading reports an association that has failed.
                return transport.association.window_packets(self._config.radios[path].wayside)
        return 1

    # What the client needs, beside the four callbacks.

    def connect(self, own: list[str], wayside: list[str]) -> SctpTransport | None:
        config, present = self._config, list(filter(has_address, own))
        try:
            opening = association.connect(
                present, wayside, config.wayside_port, config.timers, config.dscp
            )
        except OSError as error:
            self._count_attempt(error)
            return None
        transport = SctpTransport(opening, self.client)
        transport.when_connected(partial(self._take_outcome, transport))
        return transport

    def log(self, text: str) -> None:
        log.info("%s", text)

    def _read_modem(self, path: int, datagram: bytes) -> None:
        if self.client.received_by_modem(path, datagram, now_s()):
            self.modems[path].see_an_answer()

    def _take_outcome(self, transport: SctpTransport, error: OSError | None) -> None:
        if error is None:
            self.client.radios.connected(transport, now_s())
        else:
            self._count_attempt(error)
            self.client.radios.not_connected(transport, isinstance(error, ConnectionRefusedError))

    def _count_attempt(self, error: OSError) -> None:
        self.session.counts[f"connection attempts ({error.strerror})"] += 1
