"""The air between a train's radios and the APs: how strong each link is, and each frame's fate.

Radios are numbered through all the trains, front before rear. Times count from the first
departure. This module loads no NumPy, because the lab's medium runs it inside the VM.
"""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from testbed.scenario import Fault, Scenario

STEP_S = 0.025
MAX_DBM = -30.0
SILENT_DBM = -200.0

SLOPE_DB = 1 / math.log(9)
"""Loss falls from 90% to 10% over 2 dB."""
_REFERENCE_BYTES = 400
_ACK_BYTES = 14
_CLEAR_DB = 8.0
_OVERHEAD_S = 150e-6
"""Of each attempt: waiting, a voice-class backoff, the preamble and the acknowledgement."""


class Rate(NamedTuple):
    mbps: float
    needs_db: float
    """Signal beyond the lowest rate's, from 802.11's table of receiver sensitivities."""


OFDM_RATES = tuple(map(Rate, (6, 9, 12, 18, 24, 36, 48, 54), (0, 1, 3, 5, 8, 12, 16, 17)))
_ONE_STREAM = tuple(map(Rate, (6.5, 13, 19.5, 26, 39, 52, 58.5, 65), (0, 3, 5, 8, 12, 16, 17, 18)))
HT_RATES = tuple(
    Rate(streams * mbps, needs_db + more_db)
    for streams, more_db in enumerate((0, 4, 6.5, 8), 1)
    for mbps, needs_db in _ONE_STREAM
)
"""By MCS. Streams share the power, and each disturbs the others."""


class Signals(Struct, frozen=True):
    table: bytes
    """float32 dBm by radio, AP and step of that radio's own train."""
    radios_per_train: int
    aps: int
    steps: int
    headway_s: float

    def step_at(self, time_s: float) -> int:
        return min(max(int(time_s / STEP_S), 0), self.steps - 1)


class Fate(NamedTuple):
    arrival_s: float | None
    """How long after its start the frame got through, if it did."""
    busy_s: float
    acknowledged: bool
    attempts: int
    rss_dbm: float


class Air:
    def __init__(self, scenario: Scenario, signals: Signals, seed: int) -> None:
        self._signals = signals
        self._dbm = memoryview(signals.table).cast("f")
        self._names = [ap.name for ap in scenario.line.access_points]
        self._sensitivity_dbm = scenario.signal.sensitivity_dbm
        self._fades = scenario.signal.fading == "rayleigh"
        self._seed = seed
        self._fates, self._errors = random.Random(seed), random.Random(f"{seed} error")
        self._random, self._gauss = self._fates.random, self._errors.gauss
        self._error_db = scenario.signal.estimation_error_db
        self._weakened: list[tuple[int, float, float, float]] = []
        """AP, by how many dB, from when and until when."""
        self._cut_until_s = [-math.inf] * signals.aps

    def rss_dbm(self, radio: int, ap: int, time_s: float, delay_s: float = 0.0) -> float:
        """Before fading, for a train that is `delay_s` behind its timetable."""
        signals = self._signals
        step = signals.step_at(
            time_s - delay_s - radio // signals.radios_per_train * signals.headway_s
        )
        dbm: float = self._dbm[(radio * signals.aps + ap) * signals.steps + step]
        for weak_ap, by_db, from_s, until_s in self._weakened:
            if weak_ap == ap and from_s <= time_s < until_s:
                dbm -= by_db
        return dbm

    def audible(self, rss_dbm: float) -> bool:
        """False where even a lucky fade would not carry a frame."""
        return rss_dbm > self._sensitivity_dbm - (18 if self._fades else _CLEAR_DB)

    def forwards(self, ap: int, time_s: float) -> bool:
        return time_s >= self._cut_until_s[ap]

    def strike(self, fault: Fault, serving_ap: int, time_s: float) -> None:
        """Begin a fault of an AP."""
        ap = serving_ap if fault.ap == "serving" else self._names.index(fault.ap or "")
        until_s = math.inf if fault.for_s is None else time_s + fault.for_s
        if fault.kind == "backhaul-cut":
            self._cut_until_s[ap] = max(until_s, self._cut_until_s[ap])
        else:
            self._weakened.append((ap, fault.by_db or -SILENT_DBM, time_s, until_s))

    def draw_for(self, *frame: int) -> None:
        """Tie the next draws to these numbers, so that they do not depend on the draws before."""
        self._fates.seed(hash((self._seed, *frame)))
        if self._error_db:
            self._errors.seed(self._random())

    def transmit(self, rss_dbm: float, size_bytes: int, attempts: Sequence[Rate]) -> Fate:
        """Try a frame at each rate in turn, until it is acknowledged."""
        arrival_s, busy_s, heard_dbm = None, 0.0, rss_dbm
        for count, rate in enumerate(attempts, 1):
            busy_s += _OVERHEAD_S + 8e-6 * size_bytes / rate.mbps
            dbm = rss_dbm
            if self._fades:
                dbm += 10 * math.log10(1e-12 - math.log(1 - self._random()))
            margin_db = dbm - self._sensitivity_dbm
            if self._survives(margin_db - rate.needs_db, size_bytes):
                if arrival_s is None:
                    arrival_s = busy_s
                    heard_dbm = dbm + self._gauss(0, self._error_db) if self._error_db else dbm
                if self._survives(margin_db, _ACK_BYTES):
                    return Fate(arrival_s, busy_s, True, count, heard_dbm)
        return Fate(arrival_s, busy_s, False, len(attempts), heard_dbm)

    def _survives(self, margin_db: float, size_bytes: int) -> bool:
        if abs(margin_db) > _CLEAR_DB:
            return margin_db > 0
        reference = 1 / (1 + math.exp(-margin_db / SLOPE_DB))
        # A short frame still needs its preamble heard, so it counts as at least 100 bytes.
        chance: float = reference ** (max(size_bytes, 100) / _REFERENCE_BYTES)
        return self._random() < chance
