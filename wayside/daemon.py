"""Accepts associations, and gives each to the train that it turns out to be."""

import asyncio
import errno
import logging
from collections import Counter
from pathlib import Path

from trainlink.association import Listener, require_sctp
from trainlink.link import Reader, now_s
from trainlink.wire import Frame
from userfiles.errors import InputError
from wayside.config import WaysideConfig
from wayside.fleet import Fleet
from wayside.train import Train

log = logging.getLogger("railhop")

_SILENCE_S = 5.0
"""An association that brings no frame for this long is closed. A train probes far more often."""
_FORGET_S = 120.0
"""Longer than any message lives, so a forgotten train has nothing left to send twice."""
_NAME_HELD_S = 0.5


def listen(config: WaysideConfig, port: int) -> Listener:
    require_sctp()
    try:
        return Listener(config.addresses, port, config.timers)
    except OSError as error:
        mend = {
            errno.EADDRNOTAVAIL: "Add each with `sudo ip address add ADDRESS/PREFIX dev DEVICE`",
            errno.EACCES: "Run it with sudo, or choose a port above 1023",
        }.get(error.errno or 0, "Stop the program that holds the port, or choose another")
        raise InputError(
            f"addresses: cannot listen on {', '.join(config.addresses)} port {config.port}: "
            f"{error.strerror}. {mend}."
        ) from None


class Wayside:
    def __init__(self, config: WaysideConfig, folder: Path) -> None:
        self._config = config
        self._counts: Counter[str] = Counter()
        self._trains: dict[str, Train] = {}
        self._readers: dict[Reader, Train | None] = {}
        self._listener = listen(config, config.port)
        self._fleet = Fleet(config.fleet, folder)
        self._loop = asyncio.get_running_loop()
        self._sweep()

    def counts(self) -> Counter[str]:
        return sum((train.link.session.counts for train in self._trains.values()), +self._counts)

    def close(self) -> None:
        self._sweeper.cancel()
        self._loop.remove_reader(self._listener)
        self._listener.close()
        self._fleet.close()
        for reader in list(self._readers):
            reader.close("the wayside is stopping")
        for train in self._trains.values():
            train.close()

    def _accept(self) -> None:
        try:
            association = self._listener.accept()
        except BlockingIOError:
            return
        except OSError:  # Out of descriptors, say. The next sweep listens again.
            self._counts["refused"] += 1
            self._loop.remove_reader(self._listener)
            return
        reader: Reader = Reader(
            association,
            self._counts,
            lambda frames: self._receive(reader, frames),
            lambda cause: self._closed(reader, cause),
        )
        self._readers[reader] = None
        strangers = [other for other, train in self._readers.items() if train is None]
        if len(strangers) > self._config.max_trains:
            self._counts["refused"] += 1
            strangers[0].close("too many strangers")

    def _receive(self, reader: Reader, frames: list[tuple[Frame, str]]) -> None:
        if train := self._readers[reader] or self._admit(reader, frames[0][0]):
            train.receive(frames)

    def _admit(self, reader: Reader, first: Frame) -> Train | None:
        if objection := self._objection_to(first):
            log.warning("%s: refused (%s)", first.train, objection)
            self._counts["refused"] += 1
            reader.close(objection)
            return None
        if first.train not in self._trains:
            self._trains[first.train] = Train(first.train, self._config, self._fleet)
        train = self._readers[reader] = self._trains[first.train]
        train.attach(reader)
        return train

    def _objection_to(self, first: Frame) -> str | None:
        train, limit = self._trains.get(first.train), self._config.max_trains
        if train is None:
            return f"max_trains is {limit}" if len(self._trains) >= limit else None
        in_use = train.reader and now_s() - train.heard_s < _NAME_HELD_S
        if in_use and first.session != train.link.session.peer:
            return "another train is using that name"
        return None

    def _closed(self, reader: Reader, cause: str) -> None:
        if train := self._readers.pop(reader):
            train.detach(cause)

    def _sweep(self) -> None:
        self._sweeper = self._loop.call_later(1.0, self._sweep)
        self._loop.add_reader(self._listener, self._accept)
        now = now_s()
        for reader in [reader for reader in self._readers if now - reader.heard_s > _SILENCE_S]:
            reader.close(f"silent for {_SILENCE_S:g} s")
        for train in [train for train in self._trains.values() if now - train.heard_s > _FORGET_S]:
            self._counts += self._trains.pop(train.name).link.session.counts
            self._fleet.forget(train.name)
            train.close()
