"""Keeps watch over one radio: whether it is there, whether its driver answers, and what it can do.

All of a radio's requests go through one thread. That matters beyond the loop: a second request
would wait for the first with the kernel's lock on all networking held, and stall the other radio.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from onboard.core import events
from onboard.radios.abilities import Abilities
from onboard.radios.device import Device, Lack
from onboard.radios.nl80211 import Attr, Cmd, Interface, Place
from onboard.radios.wifi_channels import listed
from trainlink.process.worker import Worker
from trainlink.sockets.clock import now_s
from trainlink.sockets.netlink import Attributes, Family, number

_LOOK_EVERY_S = 0.525
"""Chosen: a radio that comes is taken up about as soon as its first scan could have ended. It
lies between two epochs, or jitter would decide in which of them the look falls."""
_BUSY_S = 0.25
"""Behind a request that has taken longer, no command is queued. A fresh reading takes longer
to go stale, so the radio is seldom told to leave an AP that only seems silent."""
_HUNG_S, _SHOWN_S = 0.5, 1.0
"""A request that takes longer than the first is reported, until the second has passed without one.
So a driver that hangs on every request is reported once."""
_RULES_HAVE_CHANGED = (Cmd.REG_CHANGE, Cmd.WIPHY_REG_CHANGE, Cmd.REG_BEACON_HINT)
_STARTING, _HANGS = "has not been looked at yet", "does not answer"


class BackEnd(Protocol):
    """`Radio` explains these."""

    def needs_taking_up(self) -> bool: ...
    def take_up(self, interface: Interface) -> Place | None: ...
    def on_taken_up(self, place: Place | None) -> None: ...
    def on_gone(self, cause: str) -> None: ...
    def on_event(self, command: int, attributes: Attributes) -> None: ...
    def follow(self) -> None: ...


class _TakenUp(NamedTuple):
    ifindex: int
    news: Family
    abilities: Abilities
    place: Place | None


class Hardware:
    def __init__(
        self,
        radio: int,
        name: str,
        mode: int | None,
        back_end: BackEnd,
        emit: Callable[[events.Event], None],
    ) -> None:
        self.worker = Worker(name)
        self.abilities = Abilities()
        self.fault: str | None = None
        self._radio, self._name, self._back_end, self._emit = radio, name, back_end, emit
        self._device = Device(name, mode)
        self._index = 0
        self._news: Family | None = None
        self._lack: str | None = _STARTING
        self._look_s, self._hung_s = math.inf, -math.inf
        self._is_reading_rules = False

    @property
    def interface(self) -> Interface:
        """Only for the worker's thread."""
        return self._device.interface

    @property
    def is_fit(self) -> bool:
        return self.fault is None

    def start(self) -> None:
        self._report_fault()
        self._look_over()

    def close(self) -> None:
        self._listen(None)
        self.worker.close(self._device.close)

    def on_tick(self) -> None:
        now = now_s()
        if self.worker.busy_s > _HUNG_S:
            self._hung_s = now
        if now >= self._look_s:
            self._look_over()
        self._report_fault()

    def troubles(self, channels: Sequence[int]) -> list[str]:
        if now_s() - self._hung_s < _SHOWN_S:
            return [f"{self._name} {_HANGS}. Look for its driver's words in `dmesg`"]
        if self._lack:
            text = f"{self._name} {self._lack}. `railhop check` shows the mend"
            return [] if self._lack == _STARTING else [text]
        if unusable := [channel for channel in channels if channel not in self.abilities.usable]:
            return [f"{self._name} cannot use {listed(unusable)}. `railhop check` says why"]
        return []

    def _report_fault(self) -> None:
        fault = _HANGS if self.worker.busy_s > _BUSY_S else self._lack
        if fault != self.fault:
            self.fault = fault
            self._emit(events.RadioFault(self._radio, fault))

    def _look_over(self) -> None:
        self._look_s = math.inf
        was_lacking = self._lack is not None
        self.worker.ask(lambda: self._inspect(was_lacking), self._take_finding, self._take_lack)

    def _inspect(self, was_lacking: bool) -> _TakenUp | Lack | None:
        """In the worker's thread. None if all is as it was."""
        is_new = not self._device.is_as_before()
        if is_new and (lack := self._device.open()):
            return lack
        if not (self._back_end.needs_taking_up() or is_new or was_lacking):
            return None
        news = Family("nl80211")
        try:
            for group in ("scan", "mlme", "regulatory"):
                news.subscribe(group)
            interface = self._device.interface
            abilities = interface.abilities()
            return _TakenUp(interface.index, news, abilities, self._back_end.take_up(interface))
        except OSError:
            news.close()
            raise

    def _take_finding(self, finding: _TakenUp | Lack | None) -> None:
        if isinstance(finding, Lack):
            self._listen(None)
            self._back_end.on_gone(f"it {finding}")
            self._set_lack(finding.value)
            return
        if finding:
            self._index = finding.ifindex
            self._listen(finding.news)
            self._take_abilities(finding.abilities)
            self._back_end.on_taken_up(finding.place)
        self._set_lack(None)

    def _take_lack(self, cause: str) -> None:
        self._set_lack(f"cannot be used: {cause}")

    def _set_lack(self, lack: str | None) -> None:
        self._lack, self._look_s = lack, now_s() + _LOOK_EVERY_S
        self._report_fault()

    def _take_abilities(self, new: Abilities) -> None:
        old, self.abilities = self.abilities, new
        if (old.wiphy, old.usable, old.passive) != (new.wiphy, new.usable, new.passive):
            usable, passive = tuple(sorted(new.usable)), tuple(sorted(new.passive))
            self._emit(events.RadioChannels(self._radio, usable, passive))

    def _read_rules(self) -> Abilities:
        self._is_reading_rules = False
        return self.interface.abilities()

    def _listen(self, news: Family | None) -> None:
        loop = asyncio.get_running_loop()
        if self._news:
            loop.remove_reader(self._news.socket)
            self._news.close()
        self._news = news
        if news:
            news.socket.setblocking(False)
            loop.add_reader(news.socket, self._hear, news)

    def _hear(self, news: Family) -> None:
        try:
            received = news.events()
        except BlockingIOError:
            return
        except OSError:  # The queue has overflowed, so anything may have been missed.
            self._back_end.follow()
            received = [(Cmd.REG_CHANGE, {})]
        for command, attributes in received:
            if command in _RULES_HAVE_CHANGED and not self._is_reading_rules:
                self._is_reading_rules = True
                self.worker.ask(self._read_rules, self._take_abilities)
            elif number(attributes.get(Attr.IFINDEX, b"")) == self._index:
                self._back_end.on_event(command, attributes)
