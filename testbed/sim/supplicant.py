"""A stand-in for wpa_supplicant 2.10 roaming one radio, with `bgscan=simple` and `autoscan`."""

import math

from onboard.core import events
from testbed import prp
from testbed.sim.line import Line
from testbed.sim.radio import BEACON_S, SimRadio

_SHORT_S, _LONG_S = 1.0, prp.SCAN_WHILE_STRONG_S
"""Between scans, below the threshold and above it."""
_RESCAN_S = 0.1
"""After losing an AP, or failing to join one."""
_AT_HOME_S = 0.2
"""Between two channels of a scan, the kernel takes a radio that has an AP back to it."""
_BEACON_WEIGHT, _HYSTERESIS_DB = 0.25, 4.0
"""The kernel's own mean, which it holds against the threshold."""
_GOOD_ENOUGH_DBM = -67.0
"""It stays with an AP that is 25 dB above the noise, which hwsim gives as -92 dBm."""
_BETTER_DB = 1.0
"""Below that, a stronger AP also promises more throughput, which cancels most of its margin."""


class SimSupplicant:
    def __init__(self, radio: SimRadio, line: Line, threshold_dbm: float) -> None:
        self._radio, self._clock, self._threshold_dbm = radio, line.clock, threshold_dbm
        self._channels = line.trip.scenario.line.channels_of(radio.index)
        self._ap: str | None = None
        self._shunned: str | None = None
        self._mean_dbm = 0.0
        self._is_weak = self._is_busy = False
        self._scan_s, self._scanned_s = line.clock.now_s, -math.inf
        self._unscanned: list[int] = []
        self._found: dict[str, float] = {}
        radio.emit = self.handle
        self._listen()

    def handle(self, event: events.RadioEvent) -> None:
        now_s = self._clock.now_s
        match event:
            case events.ScanDone():
                self._found |= {each.ap: each.rss_dbm for each in event.found}
                if self._unscanned:
                    self._clock.at(now_s + _AT_HOME_S * bool(self._ap), self._scan_next)
                else:
                    self._choose(now_s)
            case events.Joined(_, ap):
                self._ap, self._shunned, self._is_busy = ap, None, False
                self._mean_dbm = self._found[ap]
                self._is_weak = self._mean_dbm < self._threshold_dbm
                self._scan_s = now_s + (_SHORT_S if self._is_weak else _LONG_S)
            case events.JoinFailed():
                self._is_busy, self._scan_s = False, now_s + _RESCAN_S
            case events.Left():
                self._shunned, self._ap, self._scan_s = self._ap, None, now_s + _RESCAN_S

    def _listen(self) -> None:
        now_s = self._clock.now_s
        self._clock.at(now_s + BEACON_S, self._listen)
        reading = self._radio.read()
        if reading and reading.rss_dbm and reading.age_s < BEACON_S:
            self._mean_dbm += _BEACON_WEIGHT * (reading.rss_dbm - self._mean_dbm)
            self._watch_threshold(now_s)
        if now_s >= self._scan_s and not self._is_busy:
            self._is_busy, self._unscanned, self._found = True, list(self._channels), {}
            self._scan_next()

    def _watch_threshold(self, now_s: float) -> None:
        if not self._is_weak and self._mean_dbm < self._threshold_dbm:
            self._is_weak, self._scan_s = True, max(now_s, self._scanned_s + _SHORT_S)
        elif self._is_weak and self._mean_dbm > self._threshold_dbm + _HYSTERESIS_DB / 2:
            self._is_weak, self._scan_s = False, now_s + _LONG_S

    def _scan_next(self) -> None:
        count = 1 if self._ap else len(self._unscanned)
        channels, self._unscanned = self._unscanned[:count], self._unscanned[count:]
        self._radio.scan(tuple(channels))

    def _choose(self, now_s: float) -> None:
        self._scanned_s, self._is_busy = now_s, False
        self._scan_s = now_s + (_SHORT_S if self._is_weak or not self._ap else _LONG_S)
        best = max(self._found, key=lambda ap: (ap != self._shunned, self._found[ap]), default=None)
        if best is None or best == self._ap:
            return
        is_better = self._found[best] >= self._mean_dbm + _BETTER_DB
        if self._ap is None or (is_better and self._mean_dbm <= _GOOD_ENOUGH_DBM):
            self._ap, self._shunned, self._is_busy = None, best, True
            self._radio.join(best)
