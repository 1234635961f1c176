"""A radio and its driver. Each cost is as the lab's kernel has it."""

from collections.abc import Callable, Sequence

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.radios import rates
from testbed.air import HT_RATES, OFDM_RATES, Air, Rate
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S, Clock

SCAN_CHANNEL_S = 0.064
SCAN_EXTRA_S = 0.011
OWN_CHANNEL_SCAN_S = 0.044
LEAVE_S = 0.036
JOIN_S = 0.007

_BEACON_S = 0.1024
_GIVE_UP_S = 0.8
"""The kernel drops an AP that has been silent this long."""
_JOIN_FAILS_S = 0.2
_JOIN_FRAMES, _JOIN_ROUNDS = 4, 2
_MANAGEMENT_BYTES = 150
_ONCE, _RETRIED = OFDM_RATES[:1], OFDM_RATES[:1] * 11
_RATE_LAG_S, _RATE_MARGIN_DB = 0.3, 1.0


class SimRadio:
    def __init__(
        self,
        number: int,
        scenario: Scenario,
        config: OnboardConfig,
        streams: int,
        air: Air,
        clock: Clock,
        emit: Callable[[events.Event], None],
    ) -> None:
        """`number` counts through all the trains."""
        self.index = number % scenario.train.radios
        self.ap: int | None = None
        self.away_until_s = 0.0
        """While it scans, frames wait at both ends."""
        self.associations: list[tuple[float, int | None]] = []
        self.delay_s = 0.0
        """How far the train is behind its timetable."""
        self._number, self._air, self._clock, self._emit = number, air, clock, emit
        self._aps = scenario.line.access_points
        self._sensitivity_dbm = scenario.signal.sensitivity_dbm
        self._down_until_s = self._free_s = self._beacon_s = self._heard_s = 0.0
        self._heard_dbm = 0.0
        self._joins = 0
        self._max_mcs = config.max_mcs
        self._downward = self._chains(rates.advertised_mcs(streams, config.max_mcs))
        self.use_gain(None)

    def use_gain(self, gain: float | None) -> None:
        self._upward = self._chains(rates.mcs_for(gain, self._max_mcs))

    def _chains(self, mcs: Sequence[int]) -> list[tuple[float, list[Rate]]]:
        """Rate control tries the fastest rate that has lately worked, two below, and it again."""
        allowed = sorted((HT_RATES[index] for index in mcs), key=lambda rate: rate.needs_db)
        return [
            (
                self._sensitivity_dbm + rate.needs_db + _RATE_MARGIN_DB if top else -1000.0,
                _attempts(allowed, top),
            )
            for top, rate in reversed(list(enumerate(allowed)))
        ]

    def rss_dbm(self, ap: int, time_s: float) -> float:
        return self._air.rss_dbm(self._number, ap, time_s - DEPARTURE_S, self.delay_s)

    def read(self) -> events.Reading | None:
        if self.ap is None:
            return None
        now_s = self._clock.now_s
        while self._beacon_s <= now_s:
            # A frame that has come since makes the beacon's fate moot.
            if self._beacon_s > max(self.away_until_s, self._heard_s):
                self._hear(self._beacon(self.ap, self._beacon_s), self._beacon_s)
            self._beacon_s += _BEACON_S
        if now_s - self._heard_s > _GIVE_UP_S:
            self._drop("disconnected, 802.11 reason 4")
            return None
        age_s = round(max(now_s - self._heard_s, 0.0), 3)
        return events.Reading(self.index, round(self._heard_dbm), age_s, None, 2)

    def carry(self, size_bytes: int, start_s: float, downward: bool) -> float | None:
        """When a data frame arrives, if it does."""
        ap = self.ap
        if ap is None:
            return None
        start_s = max(start_s, self._free_s, self.away_until_s)
        lately_dbm = self.rss_dbm(ap, start_s - _RATE_LAG_S)
        chains = self._downward if downward else self._upward
        chain = next(chain for needs_dbm, chain in chains if lately_dbm >= needs_dbm)
        fate = self._air.transmit(self.rss_dbm(ap, start_s), size_bytes, chain)
        self._free_s = start_s + fate.busy_s
        if fate.arrival_s is None or not self._air.forwards(ap, start_s - DEPARTURE_S):
            return None
        if downward:
            self._hear(fate.rss_dbm, self._free_s)
        return self._free_s

    def scan(self, channels: tuple[int, ...]) -> None:
        now_s = self._clock.now_s
        if now_s < self._down_until_s:
            self._clock.at(now_s, self._emit, events.ScanDone(self.index, ()))
            return
        self.away_until_s = now_s + SCAN_EXTRA_S + SCAN_CHANNEL_S * len(channels)
        if self.ap is not None and channels == (self._aps[self.ap].channel,):
            self.away_until_s = now_s + OWN_CHANNEL_SCAN_S
        found = []
        for index, ap in enumerate(self._aps):
            if ap.channel in channels:
                at_s = now_s + SCAN_CHANNEL_S * (channels.index(ap.channel) + 0.5)
                if (rss_dbm := self._find(index, at_s)) is not None:
                    found.append(events.Found(ap.name, ap.channel, round(rss_dbm)))
        done = events.ScanDone(self.index, channels, tuple(found))
        self._clock.at(self.away_until_s, self._emit, done)

    def join(self, name: str) -> None:
        start_s = self._clock.now_s + (0.0 if self.ap is None else LEAVE_S)
        self._part()
        ap = next((index for index, each in enumerate(self._aps) if each.name == name), None)
        if ap is not None and start_s >= self._down_until_s and self._handshake(ap, start_s):
            self._clock.at(start_s + JOIN_S, self._joined, ap, self._joins)
        else:
            failure = events.JoinFailed(self.index, "802.11 status 1")
            self._clock.at(start_s + _JOIN_FAILS_S, self._emit, failure)

    def go_down(self, for_s: float) -> None:
        self._down_until_s = self._clock.now_s + for_s
        self._drop("disconnected, 802.11 reason 3")

    def _find(self, ap: int, time_s: float) -> float | None:
        """By the answer to a probe, or by a beacon that falls within the visit."""
        rss_dbm = self.rss_dbm(ap, time_s)
        if not self._air.audible(rss_dbm):
            return None
        if self._beacon(ap, time_s) is not None:
            answer = self._air.transmit(rss_dbm, _MANAGEMENT_BYTES, _RETRIED)
            if answer.arrival_s is not None:
                return answer.rss_dbm
        return self._beacon(ap, time_s) if time_s % _BEACON_S < SCAN_CHANNEL_S else None

    def _beacon(self, ap: int, time_s: float) -> float | None:
        fate = self._air.transmit(self.rss_dbm(ap, time_s), _MANAGEMENT_BYTES, _ONCE)
        return None if fate.arrival_s is None else fate.rss_dbm

    def _handshake(self, ap: int, time_s: float) -> bool:
        rss_dbm, attempts = self.rss_dbm(ap, time_s), _RETRIED * _JOIN_ROUNDS
        fates = [
            self._air.transmit(rss_dbm, _MANAGEMENT_BYTES, attempts) for _ in range(_JOIN_FRAMES)
        ]
        return all(fate.arrival_s is not None for fate in fates)

    def _joined(self, ap: int, join: int) -> None:
        if join != self._joins:
            return
        now_s = self._clock.now_s
        self.ap, self._beacon_s = ap, now_s + _BEACON_S / 2
        self._heard_s, self._heard_dbm = now_s, self.rss_dbm(ap, now_s)
        self.associations.append((now_s, ap))
        self._emit(events.Joined(self.index, self._aps[ap].name))

    def _hear(self, rss_dbm: float | None, time_s: float) -> None:
        if rss_dbm is not None:
            self._heard_dbm, self._heard_s = rss_dbm, time_s

    def _part(self) -> None:
        self._joins += 1
        if self.ap is not None:
            self.ap = None
            self.associations.append((self._clock.now_s, None))

    def _drop(self, cause: str) -> None:
        self._part()
        self._clock.at(self._clock.now_s, self._emit, events.Left(self.index, cause))


def _attempts(allowed: list[Rate], top: int) -> list[Rate]:
    """The faster a rate, the more tries it gets: 3, 4 or 5."""
    steps = [max(top - down, 0) for down in (0, 1, 2, 0)]
    return [allowed[step] for step in steps for _ in range(3 + min(step, 2))]
