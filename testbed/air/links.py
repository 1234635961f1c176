"""How strong each link between a radio and an AP is, and each frame's fate on it."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from testbed.air import interference
from testbed.air.contention import LONGER_BACKOFF_S, UNCONTENDED, Contention
from testbed.air.rates import Rate
from testbed.air.signals import FADE_SAMPLES_PER_WAVELENGTH, SILENT_DBM, STEP_S, Signals
from testbed.fault import Fault
from testbed.scenario import LONGEST_RIDE, Scenario

SLOPE_DB = 1 / math.log(9)
"""Loss falls from 90% to 10% over 2 dB."""
ATTEMPT_S = 150e-6
"""Beside its bits: waiting, a voice-class backoff, the preamble and the acknowledgement."""

_REFERENCE_BYTES = 400
_ACK_BYTES = 14
_CLEAR_DB = 8.0
"""This far from the sensitivity, a frame's fate is certain to within one in a million."""
_LUCKIEST_FADE_DB = 10.0
"""A Rayleigh fade adds more than this once in 20,000 times."""


class Fate(NamedTuple):
    arrived: bool
    busy_s: float
    acknowledged: bool
    attempts: int
    rss_dbm: float


class Spell(NamedTuple):
    """Of an AP's fault."""

    from_s: float
    until_s: float
    by_db: float = 0.0


class Air:
    def __init__(self, scenario: Scenario, signals: Signals, seed: int) -> None:
        signal, aps, train = scenario.signal, scenario.line.access_points, scenario.train
        self.channels = [ap.channel for ap in aps]
        self.sensitivity_dbm = signal.sensitivity_dbm
        self.radios_per_train = signals.radios_per_train
        self.weakened: list[list[Spell]] = [[] for _ in aps]
        """By AP, when its signal is weak or gone."""
        self.cut: list[list[Spell]] = [[] for _ in aps]
        """By AP, when it forwards no data."""
        self.deaf: set[int] = set()
        """Radios that neither hear nor are heard."""
        trains = [number for number in range(train.count) for _ in train.offsets_m]
        self._left_s = [number * signals.headway_s for number in trains]
        """By radio, when its train left."""
        self.behind_s = [0.0] * len(trains)
        """By radio, how far its train is behind the timetable."""
        until_s = self._left_s[-1] + signals.steps * STEP_S * (
            LONGEST_RIDE if scenario.driving else 1
        )
        self.bursts = interference.bursts(scenario.interference, seed, until_s)
        by_channel = {
            channel: interference.Rise([each for each in self.bursts if each.channel == channel])
            for channel in {burst.channel for burst in self.bursts}
        }
        self.rises = [by_channel.get(ap.channel) for ap in aps]
        """By AP, if its channel has bursts."""
        self._line, self._names = scenario.line, [ap.name for ap in aps]
        self._dbm, self._stretches = memoryview(signals.table).cast("f"), signals.stretches
        self._row_length, self._last_step = signals.row_length, signals.steps - 1
        self._fading, self._at_rest_hz = signal.fading, signal.doppler_at_rest_hz
        self._direct_share = signal.direct_share
        if fades := signals.fades:
            self._power, self._starts = memoryview(fades.power).cast("f"), fades.starts
            self._wavelengths = [memoryview(fades.wavelengths[ap.channel]).cast("d") for ap in aps]
        self._seed = seed
        self._fates, self._errors = random.Random(seed), random.Random(f"{seed} error")
        self._random, self._error_db = self._fates.random, signal.estimation_error_db

    def rss_dbm(self, radio: int, ap: int, time_s: float) -> float:
        """Before fading."""
        step = int((time_s - self._left_s[radio] - self.behind_s[radio]) / STEP_S)
        if not 0 <= step <= self._last_step:
            step = 0 if step < 0 else self._last_step
        stretch = self._stretches[ap]
        if not stretch.first <= step < stretch.end or radio in self.deaf:
            return SILENT_DBM
        dbm: float = self._dbm[radio * self._row_length + stretch.at + step - stretch.first]
        for spell in self.weakened[ap]:
            if spell.from_s <= time_s < spell.until_s:
                dbm -= spell.by_db
        return dbm

    def margin_db(self, radio: int, ap: int, time_s: float) -> float:
        """Above what the lowest rate needs, before fading and after interference."""
        rise = self.rises[ap]
        rise_db = rise.db_at(time_s) if rise else 0.0
        return self.rss_dbm(radio, ap, time_s) - self.sensitivity_dbm - rise_db

    def audible(self, radio: int, ap: int, time_s: float) -> bool:
        """False where even a lucky fade would not carry a frame."""
        luck_db = 0.0 if self._fading == "none" else _LUCKIEST_FADE_DB
        return self.rss_dbm(radio, ap, time_s) + luck_db > self.sensitivity_dbm - _CLEAR_DB

    def forwards(self, ap: int, time_s: float) -> bool:
        cuts = self.cut[ap]
        return not cuts or not any(cut.from_s <= time_s < cut.until_s for cut in cuts)

    def silence(self, ap: int, from_s: float, until_s: float) -> None:
        self.weakened[ap].append(Spell(from_s, until_s, -SILENT_DBM))

    def strike(self, fault: Fault, serving_ap: int, time_s: float) -> None:
        """Begin a fault of an AP, of a network's, or of all."""
        if fault.kind in ("network-down", "wifi-down"):
            everywhere = range(len(self._names))
            for ap in self._line.aps_of(fault.network) if fault.network else everywhere:
                self.silence(ap, time_s, time_s + fault.lasts_s)
            return
        ap = serving_ap if fault.ap == "serving" else self._names.index(fault.ap or "")
        spell = Spell(time_s, time_s + fault.lasts_s, fault.by_db or -SILENT_DBM)
        (self.cut if fault.kind == "backhaul-cut" else self.weakened)[ap].append(spell)

    def draw_for(self, *frame: int) -> None:
        """Tie the next draws to these numbers, so that they do not depend on the draws before."""
        self._fates.seed(hash((self._seed, *frame)))
        if self._error_db:
            self._errors.seed(self._random())

    def fade_db(self, radio: int, ap: int, time_s: float) -> float:
        if self._fading == "none":
            return 0.0
        if self._fading == "doppler":
            power = self._doppler_power(radio, ap, time_s)
        else:
            power = -math.log(1 - self._random())
            if direct := self._direct_share:
                scattered, angle = power * (1 - direct), math.tau * self._random()
                power = direct + scattered + 2 * math.sqrt(direct * scattered) * math.cos(angle)
        return 10 * math.log10(power + 1e-12)

    def transmit(
        self,
        radio: int,
        ap: int,
        time_s: float,
        size_bytes: int,
        attempts: Sequence[Rate],
        contention: Contention = UNCONTENDED,
    ) -> Fate:
        """Try a frame at each rate in turn, until it is acknowledged."""
        rss_dbm, rise = self.rss_dbm(radio, ap, time_s), self.rises[ap]
        arrived, busy_s, heard_dbm, count = False, 0.0, rss_dbm, 0
        collision_chance, senders = contention
        for rate in attempts:
            attempt_s, count = ATTEMPT_S + 8e-6 * size_bytes / rate.mbps, count + 1
            if collision_chance and self._random() < collision_chance:
                busy_s += (attempt_s + LONGER_BACKOFF_S) / senders
                continue
            dbm = rss_dbm + self.fade_db(radio, ap, time_s + busy_s)
            margin_db = dbm - self.sensitivity_dbm
            if rise:
                margin_db -= rise.db_at(time_s + busy_s)
            busy_s += attempt_s
            is_clear = margin_db - rate.needs_db > _CLEAR_DB
            if is_clear or self._survives(margin_db - rate.needs_db, size_bytes):
                if not arrived:
                    error_db = self._errors.gauss(0, self._error_db) if self._error_db else 0.0
                    arrived, heard_dbm = True, dbm + error_db
                if is_clear or self._survives(margin_db, _ACK_BYTES):
                    return Fate(True, busy_s, True, count, heard_dbm)
        return Fate(arrived, busy_s, False, count, heard_dbm)

    def _doppler_power(self, radio: int, ap: int, time_s: float) -> float:
        riding_s = time_s - self._left_s[radio] - self.behind_s[radio]
        steps = min(max(riding_s / STEP_S, 0.0), self._last_step - 1)
        step, come = int(steps), self._wavelengths[ap]
        wavelengths = come[step] + (come[step + 1] - come[step]) * (steps - step)
        standing_s = time_s - steps * STEP_S  # Before the ride, after it, or held up.
        at = (wavelengths + standing_s * self._at_rest_hz) * FADE_SAMPLES_PER_WAVELENGTH
        power, whole = self._power, math.floor(at)
        sample = (whole + self._starts[radio][ap]) % len(power)
        between: float = power[sample - 1] + (power[sample] - power[sample - 1]) * (at - whole)
        return between

    def _survives(self, margin_db: float, size_bytes: int) -> bool:
        if abs(margin_db) > _CLEAR_DB:
            return margin_db > 0
        reference = 1 / (1 + math.exp(-margin_db / SLOPE_DB))
        # A short frame still needs its preamble heard, so it counts as at least 100 bytes.
        chance: float = reference ** (max(size_bytes, 100) / _REFERENCE_BYTES)
        return self._random() < chance
