"""Numbers the applications that send, so that every answer finds the socket that asked.

The numbers are kept on disk. After a restart the wayside's messages then still reach the right
application, even one that has not spoken since. A reboot starts a new numbering: the applications
are new too, and a copy of this disk in another PC must not share it.
"""

import secrets
from ipaddress import IPv4Address
from pathlib import Path
from typing import Literal

import msgspec

from trainlink.flows import FlowNumber, Flows, Numbers
from trainlink.process.state import StateFile
from trainlink.sockets.udp import Address

Sender = tuple[int, Address]
"""The channel, and the application's socket."""

_NUMBERS = range(65536)
_FIRST_NUMBERS = range(60000)
"""A new numbering starts anywhere in these, and then skips ahead. So it keeps clear of the low
numbers of release 0.1, for which an old wayside may still hold messages."""


class _Saved(msgspec.Struct, frozen=True):
    boot: str
    numbering: int
    last: int
    senders: dict[FlowNumber, Sender]
    format: Literal["railhop-senders"] = "railhop-senders"
    version: Literal[1] = 1

    def __post_init__(self) -> None:
        """Sending to a socket that a damaged file names would end the daemon, or wait for DNS."""
        for _, (address, port) in self.senders.values():
            IPv4Address(address)
            if port not in range(65536):
                raise ValueError(f"{port} is no port")


class Senders:
    def __init__(self, train: str) -> None:
        self._boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        self._file = StateFile(f"senders-{train}", _Saved, self._saved)
        saved = self._file.load()
        self._take_up(saved if saved and saved.boot == self._boot else None)
        if not self._file.save_now():  # The next run would give out the same numbers as this.
            self._take_up(None)

    def close(self) -> None:
        self._file.close()

    def troubles(self) -> list[str]:
        return self._file.troubles()

    def flow_of(self, sender: Sender) -> int:
        return self._flows.get(sender)

    def sender_of(self, flow: int) -> Sender | None:
        return self._senders.get(flow)

    def _take_up(self, saved: _Saved | None) -> None:
        self.numbering = saved.numbering if saved else secrets.randbits(31) | 1
        self._numbers = Numbers(_NUMBERS, saved.last if saved else secrets.choice(_FIRST_NUMBERS))
        self._senders = dict(saved.senders) if saved else {}
        self._flows = Flows(self._open, self._senders.pop)
        for flow, sender in list(self._senders.items()):
            self._flows.put(sender, flow)

    def _open(self, sender: Sender) -> int:
        flow = self._numbers.take(self._senders)
        assert flow is not None
        self._senders[flow] = sender
        self._file.save_soon()
        return flow

    def _saved(self) -> _Saved:
        return _Saved(self._boot, self.numbering, self._numbers.last, self._senders)
