"""A radio and its driver. Each cost is as the lab's kernel has it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from onboard.core import events
from onboard.radios import rates
from testbed.air.rates import HT_RATES, OFDM_RATES, Rate
from testbed.scenario import JOIN_MS
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.line import Line

BEACON_S = 0.1024
FORWARDING_S = 0.0003
"""Through a program and its kernel, one way."""

_ACTIVE_CHANNEL_S, _OWN_CHANNEL_S, _PASSIVE_CHANNEL_S = 0.064, 0.033, 0.110
_SCAN_EXTRA_S = 0.011
_ABORT_S = 0.010
"""From the request to abort a scan until the radio is back."""
_LEAVE_S = 0.036
"""Of a roam. A radio with no AP is spared it."""
_GIVE_UP_S = 0.8
"""The kernel drops an AP that has been silent this long."""
_LAST_CHANCES = 2
_JOIN_STEPS, _STEP_TRIES = 2, 3
"""Authentication and association. The kernel tries each so often."""
_ANSWER_WAIT_S = 0.1
"""For the answer to a request that was acknowledged."""
_FAILED_TRY_S = 0.004
_REMEMBERED_S = 30.0
"""The kernel joins only an AP that it has heard this lately, and otherwise scans for it first."""
_MANAGEMENT_BYTES = 150
_ONCE, _RETRIED = OFDM_RATES[:1], OFDM_RATES[:1] * 11
_RATE_LAG_S, _RATE_MARGIN_DB = 0.3, 1.0


class SimRadio:
    def __init__(self, number: int, line: Line, streams: int) -> None:
        """`number` counts through all the trains."""
        train = line.trip.scenario.train
        self.number, self.index = number, number % train.radios
        self.ap: int | None = None
        self.associations: list[tuple[float, int | None]] = []
        self.absences: list[tuple[float, float]] = []
        """From its AP's channel. Meanwhile frames wait at both ends."""
        self.airtime_s = 0.0
        self._air, self._channels, self._clock = line.air, line.channels, line.clock
        self.emit: Callable[[events.RadioEvent], None] = lambda _: None
        self.one_way_s = line.trip.scenario.line.delays_ms[self.index] / 1000 + FORWARDING_S
        """Between its AP and the wayside's daemon."""
        self._aps = line.trip.scenario.line.access_points
        self._deaf_until_s = 0.0
        self._is_passive, self._max_mcs = train.passive_scan, train.max_mcs
        self._roam_s = train.join_ms / 1000
        self._join_s = self._roam_s - _LEAVE_S * min(train.join_ms / JOIN_MS, 1)
        self._down_until_s = self._away_until_s = self._beacon_s = self._heard_s = 0.0
        self._heard_dbm = self._parted_s = self._checked_s = 0.0
        self._joins = self._scans = 0
        self._waiting: list[tuple[Any, ...]] = []
        """The arguments of `carry`, for each frame that waits while the radio is away."""
        layout = line.trip.scenario.line
        own_aps = layout.aps_of(layout.network_of(self.index))
        self._numbers = {self._aps[ap].name: ap for ap in own_aps}
        """Of the APs of its own network."""
        self._known_s: dict[int, float] = {}
        self._dwell_s = _PASSIVE_CHANNEL_S if train.passive_scan else _ACTIVE_CHANNEL_S
        self._downward = self._chains(rates.advertised_mcs(streams, train.max_mcs))
        self.use_gain(None)

    @property
    def ap_name(self) -> str | None:
        return None if self.ap is None else self._aps[self.ap].name

    def use_gain(self, gain: float | None) -> None:
        self._upward = self._chains(rates.mcs_for(gain, self._max_mcs))

    def _chains(self, mcs: Sequence[int]) -> list[tuple[float, list[Rate]]]:
        """Rate control tries the fastest rate that has lately worked, two below, and it again."""
        allowed = sorted((HT_RATES[index] for index in mcs), key=lambda rate: rate.needs_db)
        return [
            (
                rate.needs_db + _RATE_MARGIN_DB if top else -math.inf,
                _attempts(allowed, top),
            )
            for top, rate in reversed(list(enumerate(allowed)))
        ]

    def rss_dbm(self, ap: int, time_s: float) -> float:
        return self._air.rss_dbm(self.number, ap, time_s - DEPARTURE_S)

    def read(self) -> events.Reading | None:
        if self.ap is None:
            return None
        now_s = self._clock.now_s
        while self._beacon_s <= now_s:
            # A frame that has come since makes the beacon's fate moot.
            if self._beacon_s > max(self._away_until_s, self._heard_s):
                self._hear(self._beacon(self.ap, self._beacon_s), self._beacon_s)
            self._beacon_s += BEACON_S
        if now_s - max(self._heard_s, self._checked_s) > _GIVE_UP_S and not self._is_there(self.ap):
            silent_ap = self.ap
            self._drop("disconnected, 802.11 reason 4")
            del self._known_s[silent_ap]
            return None
        age_s = round(max(now_s - self._heard_s, 0.0), 3)
        return events.Reading(self.index, round(self._heard_dbm), age_s, None, 2)

    def _is_there(self, ap: int) -> bool:
        """Before it gives an AP up, the kernel sends it two empty frames."""
        now_s = self._checked_s = self._clock.now_s
        attempts = _RETRIED * _LAST_CHANCES
        fate = self._air.transmit(self.number, ap, now_s - DEPARTURE_S, 28, attempts)
        return fate.acknowledged and now_s >= self._deaf_until_s

    def carry(
        self,
        size_bytes: int,
        downward: bool,
        then_s: float = 0.0,
        action: Callable[..., object] | None = None,
        *arguments: Any,
    ) -> None:
        """Put a data frame on the air now. If it arrives, `action` follows `then_s` later."""
        ap, air, clock = self.ap, self._air, self._clock
        if ap is None or clock.now_s < self._deaf_until_s:
            return
        if clock.now_s < self._away_until_s:
            self._waiting.append((size_bytes, downward, then_s, action, *arguments))
            return
        now_s = clock.now_s - DEPARTURE_S
        start_s = self._channels.free_s(self.number, ap, now_s)
        contention = self._channels.contend(self.number, ap, not downward, now_s, start_s)
        lately_db = air.margin_db(self.number, ap, start_s - _RATE_LAG_S)
        for needs_db, attempts in self._downward if downward else self._upward:
            if lately_db >= needs_db:
                fate = air.transmit(self.number, ap, start_s, size_bytes, attempts, contention)
                break
        self._channels.take(self.number, ap, start_s + fate.busy_s)
        self.airtime_s += fate.busy_s
        if fate.arrived and air.forwards(ap, start_s):
            landed_s = DEPARTURE_S + start_s + fate.busy_s
            if downward:
                self._heard_dbm, self._heard_s = fate.rss_dbm, landed_s
            if action:
                clock.at(landed_s + then_s, self._land, landed_s, self._joins, action, arguments)

    def _land(
        self, landed_s: float, join: int, action: Callable[..., object], arguments: tuple[Any, ...]
    ) -> None:
        """A frame that was still waiting when the radio left its AP is gone."""
        if join == self._joins or landed_s <= self._parted_s:
            action(*arguments)

    def scan(self, channels: tuple[int, ...]) -> None:
        now_s = self._clock.now_s
        if now_s < self._down_until_s:
            self._clock.at(now_s, self.emit, events.ScanDone(self.index, ()))
            return
        stays = self.ap is not None and channels == (self._aps[self.ap].channel,)
        dwell_s = _OWN_CHANNEL_S if stays and not self._is_passive else self._dwell_s
        end_s = now_s + _SCAN_EXTRA_S + dwell_s * len(channels)
        if not stays:
            self._away_until_s = end_s
            self.absences.append((now_s, end_s))
        found = []
        for index, ap in enumerate(self._aps):
            if ap.channel in channels and ap.name in self._numbers:
                from_s = now_s + dwell_s * channels.index(ap.channel)
                if (rss_dbm := self._find(index, from_s, dwell_s)) is not None:
                    self._known_s[index] = now_s
                    found.append(events.Found(ap.name, ap.channel, round(rss_dbm)))
        self._end_scan_at(end_s, events.ScanDone(self.index, channels, tuple(found)))

    def abort_scan(self) -> None:
        back_s = self._clock.now_s + _ABORT_S
        if back_s < self._away_until_s:
            self._away_until_s = back_s
            self.absences[-1] = self.absences[-1][0], back_s
            self._end_scan_at(back_s, events.ScanDone(self.index, ()))

    def _end_scan_at(self, end_s: float, done: events.ScanDone) -> None:
        """In place of any end that is still to come."""
        self._scans += 1
        self._clock.at(end_s, self._end_scan, done, self._scans)

    def _end_scan(self, done: events.ScanDone, scan: int) -> None:
        if scan == self._scans:
            self.emit(done)
            waiting, self._waiting = self._waiting, []
            for arguments in waiting:
                self.carry(*arguments)

    def join(self, name: str) -> None:
        time_s = self._clock.now_s + (0.0 if self.ap is None else self._roam_s - self._join_s)
        self._part()
        ap = self._numbers.get(name)
        is_found = ap is not None and time_s >= self._down_until_s
        if ap is not None and is_found and time_s - self._known_s.get(ap, 0.0) > _REMEMBERED_S:
            is_found = self._find(ap, time_s, self._dwell_s) is not None
            time_s += _SCAN_EXTRA_S + self._dwell_s
        if ap is not None and is_found:
            is_found, time_s = self._handshake(ap, time_s)
        self._clock.at(time_s, self._end_join, ap if is_found else None, self._joins)

    def go_down(self, for_s: float) -> None:
        """As a real radio does, it reports that its interface is down, and that it is back."""
        self._down_until_s = self._clock.now_s + for_s
        self._drop("disconnected, 802.11 reason 3")
        self._known_s.clear()
        for at_s in (self._clock.now_s, self._down_until_s):
            self._clock.at(at_s, self._report_fault)

    def go_deaf(self, for_s: float) -> None:
        """It neither hears nor is heard, and its driver says nothing of that."""
        self._deaf_until_s = self._clock.now_s + for_s

    def _find(self, ap: int, from_s: float, dwell_s: float) -> float | None:
        """By the answer to a probe, or by a beacon that falls within the visit."""
        if not self._air.audible(self.number, ap, from_s - DEPARTURE_S):
            return None
        probe_is_heard = not self._is_passive and self._beacon(ap, from_s) is not None
        if probe_is_heard and (rss_dbm := self._manage(ap, from_s, _RETRIED)) is not None:
            return rss_dbm
        beacon_s = from_s + -from_s % BEACON_S
        return self._beacon(ap, beacon_s) if beacon_s < from_s + dwell_s else None

    def _beacon(self, ap: int, time_s: float) -> float | None:
        return self._manage(ap, time_s, _ONCE)

    def _manage(self, ap: int, time_s: float, attempts: Sequence[Rate]) -> float | None:
        """The signal of a management frame, if it arrives."""
        fate = self._air.transmit(
            self.number, ap, time_s - DEPARTURE_S, _MANAGEMENT_BYTES, attempts
        )
        return fate.rss_dbm if fate.arrived and time_s >= self._deaf_until_s else None

    def _handshake(self, ap: int, time_s: float) -> tuple[bool, float]:
        """Whether it succeeds, and when it is over."""
        for _ in range(_JOIN_STEPS):
            for _ in range(_STEP_TRIES):
                time_s += self._join_s / _JOIN_STEPS
                is_heard = self._manage(ap, time_s, _RETRIED) is not None
                if is_heard and self._manage(ap, time_s + _FAILED_TRY_S, _RETRIED) is not None:
                    break
                time_s += _ANSWER_WAIT_S if is_heard else _FAILED_TRY_S
            else:
                self._known_s.pop(ap, None)
                return False, time_s
        return True, time_s

    def _end_join(self, ap: int | None, join: int) -> None:
        if join != self._joins:
            return
        if ap is None:
            self.emit(events.JoinFailed(self.index, "802.11 status 1"))
            return
        now_s = self._clock.now_s
        self.ap, self._beacon_s = ap, now_s + BEACON_S / 2
        self._heard_s, self._heard_dbm = now_s, self.rss_dbm(ap, now_s)
        self.associations.append((now_s, ap))
        self.emit(events.Joined(self.index, self._aps[ap].name))

    def _hear(self, rss_dbm: float | None, time_s: float) -> None:
        if rss_dbm is not None:
            self._heard_dbm, self._heard_s = rss_dbm, time_s

    def _part(self) -> None:
        self._joins += 1
        if self.ap is not None:
            self._known_s[self.ap] = self._heard_s
            self.ap, self._parted_s = None, self._clock.now_s
            self.associations.append((self._clock.now_s, None))

    def _report_fault(self) -> None:
        is_down = self._clock.now_s < self._down_until_s
        self.emit(events.RadioFault(self.index, "is down" if is_down else None))

    def _drop(self, cause: str) -> None:
        self._part()
        self._clock.at(self._clock.now_s, self.emit, events.Left(self.index, cause))


def _attempts(allowed: list[Rate], top: int) -> list[Rate]:
    """The faster a rate, the more tries it gets: 3, 4 or 5."""
    steps = [max(top - down, 0) for down in (0, 1, 2, 0)]
    return [allowed[step] for step in steps for _ in range(3 + min(step, 2))]
