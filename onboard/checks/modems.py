"""Tries each modem's way to the wayside. A daemon that is running is not disturbed."""

import secrets
import select
import socket
import statistics
from collections import Counter
from contextlib import suppress

from msgspec import Struct

from onboard.config import ModemConfig, OnboardConfig
from onboard.link.modem import Target, open_socket, targets_of
from onboard.link.trial import TRIES
from trainlink.keys import Keys
from trainlink.protocol import udp, wire
from trainlink.sockets.clock import now_s
from trainlink.sockets.udp import LONGEST_BYTES

_WAIT_S = 1.0
"""For one answer. A modem that has slept takes some tenths of a second to wake."""
_ROUND_TRIPS = 5
_PADDING_BYTES = 80
"""The answer is no longer than the trial, and must hold an IPv6 address and a port."""


class ModemReport(Struct):
    """None stands for what could not be found out."""

    interface: str
    wayside: str
    metered: bool
    reached: bool = False
    round_trip_ms: float | None = None
    seen_as: str | None = None
    """The address and the port."""


class _Trial:
    def __init__(self, keys: Keys, sock: socket.socket, target: Target) -> None:
        self._train, self._socket = keys.train, sock
        self._connection = udp.begin_a_connection(
            keys, lambda datagram: bool(sock.sendto(datagram, target.address)), Counter(), now_s()
        )

    def show_key(self) -> bool:
        for _ in range(TRIES):
            if opening := self._connection.handshake.opening():
                self._exchange(opening)
        return self._connection.handshake.opening() is None

    def ask(self) -> tuple[str, float] | None:
        """Returns this end's address as the wayside sees it, and the round trip."""
        session, stamp_us = wire.session_number(0, secrets.randbits(32)), int(now_s() * 1e6)
        message = wire.Message(payload=bytes(_PADDING_BYTES))
        trial = wire.Frame(
            wire.Kind.TRIAL, self._train, session, 0, wire.Paths(), stamp_us, message=message
        )
        for answer in self._exchange(self._connection.seal(trial)):
            if answer.kind is wire.Kind.TRIAL:
                seen_as = answer.message.payload.rstrip(b"\0").decode(errors="replace")
                return seen_as, now_s() - answer.echo_us / 1e6
        return None

    def _exchange(self, data: bytes) -> list[wire.Frame]:
        self._connection.greet(data, "")
        if not select.select([self._socket], [], [], _WAIT_S)[0]:
            return []
        answer = self._socket.recv(LONGEST_BYTES)[udp.ID_BYTES :]
        return [frame for frame, _ in self._connection.read([(answer, "")], now_s())]


def examine(config: OnboardConfig, keys: Keys | None) -> tuple[list[ModemReport], list[str]]:
    reports, found = [], []
    for modem in config.modems:
        assert keys
        reports.append(report := ModemReport(modem.interface, modem.wayside, modem.metered))
        if trouble := _try(report, modem, keys):
            found.append(f"{modem.interface}: {trouble}")
    return reports, found


def _try(report: ModemReport, modem: ModemConfig, keys: Keys) -> str | None:
    """Fill the report in, and return what has cut that short."""
    host, port = modem.endpoint
    try:
        socket.if_nametoindex(modem.interface)
    except OSError:
        return "no such interface. Connect the modem, as with `mmcli` or NetworkManager."
    try:
        targets = targets_of(modem)
    except OSError as error:
        return f"{host} cannot be looked up: {error.strerror}. Correct it, or give an address."
    for target in targets:
        with suppress(OSError), open_socket(modem, target.family) as sock:
            if (trial := _Trial(keys, sock, target)).show_key():
                report.reached = True
                if answers := list(filter(None, (trial.ask() for _ in range(_ROUND_TRIPS)))):
                    report.seen_as = answers[0][0]
                    report.round_trip_ms = round(1000 * statistics.median(s for _, s in answers), 1)
                return None
    return (
        f"{host} does not answer on UDP port {port}. See that the modem has an address and a "
        "default route, that the wayside has this `modem_port` and this train's key, and that "
        "its firewall passes the port."
    )
