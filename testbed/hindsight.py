"""One train's ride beside the air that it had: what could be saved, and why a message was not."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from testbed import propagation
from testbed.air.links import Air, Spell
from testbed.air.signals import SILENT_DBM, STEP_S
from testbed.fault import Fault
from testbed.outcome import Ride
from testbed.trip import Trip

Span = tuple[float, float]

_SAVABLE_DB = -3.0
"""Retries can carry a message this far below the sensitivity."""
_EASY_DB = 10.0
"""With this margin, only a fade of the kind that lasts at a stop can cost a message."""
_BETTER_DB = 6.0
"""Chosen: an AP that was this much stronger was plainly the better choice."""
_AFTERMATH_S = 1.0
"""A fault or a burst still explains a miss for this long: the time to find an AP again."""
_RESTART_S = 2.0
"""For a daemon to load and connect."""


def rises_db(air: Air, ap: int, times_s: Floats) -> Floats:
    if (rise := air.rises[ap]) is None:
        return np.zeros(len(times_s))
    return np.asarray(rise.levels_db)[np.searchsorted(rise.times_s, times_s, "right")]


class Hindsight:
    """Times count from this train's departure. A margin is before fading and after interference."""

    def __init__(self, trip: Trip, train: int, ride: Ride, air: Air) -> None:
        """`air` has had the trip's faults."""
        self._trip, self._air, self._left_s = trip, air, train * trip.signals.headway_s
        self._train = train
        self._deadline_s = trip.scenario.traffic.deadline_ms / 1000
        self.passings = propagation.passings(trip.scenario, trip.seed, train)
        self.bursts = [
            burst._replace(from_s=burst.from_s - self._left_s, to_s=burst.to_s - self._left_s)
            for burst in air.bursts
            if burst.to_s > self._left_s and burst.from_s < self._left_s + trip.duration_s
        ]
        self._passings_s = np.array(self.passings).reshape(-1, 2)
        self._bursts_s = np.array([(each.from_s, each.to_s) for each in self.bursts]).reshape(-1, 2)
        self._times_s = np.arange(trip.signals.steps, dtype=np.float64) * STEP_S
        shape = trip.signals.radios_per_train, trip.signals.steps
        self._aps, self._is_scanning = np.full(shape, -1), np.full(shape, False)
        self._last_aps = np.zeros(shape, int)
        """Each radio's AP or, while it has none, the one before."""
        for time_s, radio, ap in ride.associations:
            if ap is not None:
                self._last_aps[radio, self._step(time_s) :] = ap
            self._aps[radio, self._step(time_s) :] = -1 if ap is None else ap
        for from_s, to_s, radio in ride.scans:
            self._is_scanning[radio, self._step(from_s) : self._step(to_s)] = True
        self._best_db, self._own_db = np.full(shape[1], SILENT_DBM), np.full(shape, SILENT_DBM)
        line = trip.scenario.line
        for radio in range(shape[0]):
            for ap in line.aps_of(line.network_of(radio % trip.scenario.train.radios)):
                self._add_link(train, radio, ap)

    def is_unsavable(self, sent_s: float) -> bool:
        return bool(self._best_db[self._deadline(sent_s)].max() <= _SAVABLE_DB)

    def count_unsavable(self, sent_s: list[float]) -> int:
        is_hopeless = self._best_db <= _SAVABLE_DB
        step_at = self._trip.signals.step_at
        return sum(self.is_unsavable(at_s) for at_s in sent_s if is_hopeless[step_at(at_s)])

    def standby_share(self) -> float:
        return float(self._has_standby().mean())

    def standby(self) -> list[Span]:
        edges = np.flatnonzero(np.diff(self._has_standby(), prepend=False, append=False))
        return [
            (from_s, to_s) for from_s, to_s in (edges * STEP_S).round(3).reshape(-1, 2).tolist()
        ]

    def cause(self, sent_s: float) -> str:
        """The likeliest, for a request that was missed. The first that fits is named."""
        if min(self._trip.scenario.line.delays_ms) * 2 / 1000 > self._deadline_s:
            return "the backbone is slower than the deadline"
        if trouble := self._fault(sent_s) or self._disturbance(sent_s):
            return trouble
        if self.is_unsavable(sent_s):
            return "no AP in reach"
        during = self._deadline(sent_s)
        if self._is_scanning[:, during].any():
            return "a radio was scanning"
        if (self._aps[:, during] < 0).any():
            return "a radio was between APs"
        own_db = self._own_db[:, during].max()
        if own_db < _EASY_DB and self._best_db[during].min() > own_db + _BETTER_DB:
            return "a stronger AP was not used"
        if own_db < _EASY_DB:
            return "a weak signal"
        return "a queue" if self._trip.scenario.signal.fading == "none" else "a deep fade"

    @cached_property
    def _faults(self) -> list[tuple[float, Fault]]:
        return self._trip.faults()

    def _fault(self, sent_s: float) -> str | None:
        for at_s, fault in self._faults:
            since_s = sent_s + self._left_s + self._deadline_s - at_s
            if fault.kind.endswith("-restart"):
                explains = 0 <= since_s < (fault.for_s or 0) + _RESTART_S
            else:
                is_of_the_line = fault.is_in_the_air or fault.kind.startswith("wayside-")
                is_of_the_first_train = fault.radio or fault.kind.startswith("cab-")
                concerns_this_train = is_of_the_line or (is_of_the_first_train and not self._left_s)
                explains = bool(concerns_this_train and 0 <= since_s < _AFTERMATH_S)
            if explains:
                return f"the fault {fault.kind}"
        held = self._aps[:, self._lately(sent_s)]
        for ap in np.unique(held[held >= 0]):
            spells = *self._air.weakened[ap], *self._air.cut[ap]
            if any(spell.from_s <= sent_s + self._left_s < spell.until_s for spell in spells):
                return "a failed AP"
        for radio, from_s, to_s in self._trip.failed.radios:
            is_its_own = radio // self._trip.signals.radios_per_train == self._train
            if is_its_own and from_s <= sent_s + self._left_s < to_s:
                return "a failed radio"
        return None

    def _disturbance(self, sent_s: float) -> str | None:
        during = self._deadline(sent_s)
        held = {self._air.channels[ap] for ap in np.unique(self._last_aps[:, self._lately(sent_s)])}
        oncoming = self._trip.scenario.oncoming
        a_train_could_matter = oncoming and self._best_db[during].max() + oncoming.loss_db > 0

        def overlapping(spans_s: Floats) -> NDArray[np.bool_]:
            return (spans_s[:, 0] - self._deadline_s < sent_s) & (sent_s < spans_s[:, 1])

        a_train_is_passing = a_train_could_matter and overlapping(self._passings_s).any()
        found = ["a passing train"] if a_train_is_passing else []
        disturbed = {self.bursts[at].channel for at in np.flatnonzero(overlapping(self._bursts_s))}
        found += [f"interference on channel {channel}" for channel in disturbed & held]
        return " and ".join(sorted(found)) or None

    def _add_link(self, train: int, radio: int, ap: int) -> None:
        signals, air = self._trip.signals, self._air
        steps = slice(signals.stretches[ap].first, signals.stretches[ap].end)
        times_s = self._times_s[steps]
        margin_db = self._trip.rss_dbm(train * signals.radios_per_train + radio, ap)
        margin_db -= air.sensitivity_dbm + rises_db(air, ap, times_s + self._left_s)
        for spell in air.weakened[ap]:
            margin_db -= spell.by_db * self._covers(spell, times_s)
        self._best_db[steps] = np.maximum(self._best_db[steps], margin_db)
        is_its_path = self._aps[radio, steps] == ap
        for spell in air.cut[ap]:
            is_its_path &= ~self._covers(spell, times_s)
        self._own_db[radio, steps][is_its_path] = margin_db[is_its_path]

    def _has_standby(self) -> NDArray[np.bool_]:
        working: NDArray[np.bool_] = ((self._own_db > 0) & ~self._is_scanning).sum(axis=0) > 1
        return working

    def _covers(self, spell: Spell, times_s: Floats) -> NDArray[np.bool_]:
        return (times_s + self._left_s >= spell.from_s) & (times_s + self._left_s < spell.until_s)

    def _step(self, time_s: float) -> int:
        return max(round(time_s / STEP_S), 0)

    def _deadline(self, sent_s: float) -> slice:
        step_at = self._trip.signals.step_at
        return slice(step_at(sent_s), step_at(sent_s + self._deadline_s) + 1)

    def _lately(self, sent_s: float) -> slice:
        return slice(self._step(sent_s - _AFTERMATH_S), self._deadline(sent_s).stop)
