"""The signal and the noise of one association. The radio's thread reads, and the loop takes."""

import errno
import math
from typing import NamedTuple

from onboard.radios.nl80211 import Interface, Place, Station
from onboard.radios.signal_age import SignalAge
from trainlink.sockets.clock import now_s

_NOISE_EVERY_S = 2.0
"""Chosen: a floor is the receiver's own noise, which drifts only with its temperature."""


class Signal(NamedTuple):
    rss_dbm: int | None
    heard_s: float
    took_s: float
    """The driver, to answer."""


class Readings:
    def __init__(self, place: Place, is_associated: bool, wants_noise: bool) -> None:
        """Outside a BSS, as in OCB, the radio knows other stations besides."""
        self.noise_dbm: int | None = None
        self.is_being_read = False
        self._place, self._station = place, place.bssid
        self._is_associated = is_associated
        self._age = SignalAge()
        self._latest: list[Signal] = []
        self._noise_due_s = 0.0 if wants_noise else math.inf

    def take(self) -> Signal | None:
        """The newest, if it has come since the last call."""
        return self._latest.pop() if self._latest else None

    def read_signal(self, interface: Interface) -> None:
        """Its age counts from the asking, so a late answer is a stale one."""
        asked_s, rss_dbm, age_s = now_s(), None, 0.0
        if station := self._read_station(interface):
            rss_dbm, age_s = station.rss_dbm, self._age.of(station, asked_s)
        self._latest[:] = [Signal(rss_dbm, asked_s - age_s, now_s() - asked_s)]

    def take_noise_turn(self) -> bool:
        is_due = now_s() >= self._noise_due_s
        if is_due:
            self._noise_due_s = now_s() + _NOISE_EVERY_S
        return is_due

    def read_noise(self, interface: Interface) -> None:
        try:
            self.noise_dbm = interface.noise_dbm(self._place.frequency_mhz)
        except OSError:
            self.noise_dbm = None

    def _read_station(self, interface: Interface) -> Station | None:
        try:
            try:
                return interface.station(self._station)
            except FileNotFoundError:
                return interface.station(self._find_station(interface))
        except OSError:
            return None

    def _find_station(self, interface: Interface) -> bytes:
        """A Wi-Fi 7 AP is known by an address that stands for all of its links."""
        if not (self._is_associated and (stations := interface.stations())):
            raise OSError(errno.ENOENT, "no station")
        self._station = stations[0].bssid
        return self._station
