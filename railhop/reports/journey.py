"""One train's journey, as a report draws it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from monitor.causes.kinds import Diagnosis
from monitor.times import Clock
from onboard.config import RADIO_NAMES
from onboard.core.events import Routed, UseModems
from policies.arrays import Floats
from railhop.reports.incidents import Incident
from testbed import trip_folder
from testbed.air.interference import Burst
from testbed.hindsight import Span
from testbed.silences import Silence

_SAME_SPELL_S = 0.3
_TURN_M = 50.0
_LIFE_S = 0.5
"""A record has a loss when the message's life ends, which may be after the silence has."""


class Handoff(NamedTuple):
    time_s: float
    radio: int
    ap: str
    story: str


@dataclass
class Spell:
    """Messages missed one after another."""

    from_s: float
    to_s: float
    lost: int = 0
    late: int = 0
    unsavable: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    """What the scenario did to each, which only a testbed knows."""

    @property
    def true_cause(self) -> str:
        return max(self.causes, key=self.causes.__getitem__, default="not known")


@dataclass
class Journey:
    """Times are in seconds from its start."""

    train: str
    policy: str
    summary: trip_folder.Summary | None = None
    observed: bool = False
    radio_names: tuple[str, ...] = RADIO_NAMES
    sensitivity_dbm: float = 0.0
    epoch_s: float | None = None
    """The Unix time of its start. The simulator has none."""
    begin_s: float = 0.0
    end_s: float = 0.0
    """Of the part that is shown."""
    is_whole: bool = True
    fixes: list[tuple[float, float]] = field(default_factory=list)
    signal: dict[str, list[tuple[float, float | None, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    aps: dict[int, list[tuple[float, str | None]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    paths: list[tuple[float, tuple[int, ...], str]] = field(default_factory=list)
    modems: list[tuple[float, UseModems]] = field(default_factory=list)
    handoffs: list[Handoff] = field(default_factory=list)
    sent: list[tuple[float, int]] = field(default_factory=list)
    """Control messages. A record of 0.1 or 0.2 does not count them."""
    round_trips_ms: list[tuple[float, float]] = field(default_factory=list)
    """Of the messages, with their retries. Only a testbed knows these."""
    path_round_trips_ms: list[tuple[float, float]] = field(default_factory=list)
    """Of single frames, by the record."""
    spells: list[Spell] = field(default_factory=list)
    silences: list[Silence] = field(default_factory=list)
    """As a testbed's application had them, or failing that the same as the next."""
    link_silences: list[Silence] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    suspects: list[tuple[float, str, str]] = field(default_factory=list)
    routed: list[tuple[float, Routed]] = field(default_factory=list)
    bursts: list[Burst] = field(default_factory=list)
    passings: list[Span] = field(default_factory=list)
    standby: list[Span] = field(default_factory=list)
    """From a record alone, this is when both paths were ready, scanning or not."""
    breaks: list[Span] = field(default_factory=list)
    """The times of which the record has nothing, as between two runs of the daemon."""
    shares_radios: bool = False

    def miss(self, time_s: float, lost: int, late: int = 0) -> Spell:
        if not self.spells or time_s - self.spells[-1].to_s > _SAME_SPELL_S:
            self.spells.append(Spell(time_s, time_s))
        spell = self.spells[-1]
        spell.to_s, spell.lost, spell.late = time_s, spell.lost + lost, spell.late + late
        return spell

    def diagnosis_of(self, from_s: float, to_s: float) -> Diagnosis | None:
        """Of the longest incident in that time, as the monitor would explain it from this train."""
        from_s -= _LIFE_S
        during = (each for each in self.incidents if each.from_s <= to_s and from_s <= each.to_s)
        longest = max(during, key=lambda each: each.to_s - each.from_s, default=None)
        return longest.diagnosis if longest else None

    def cause_of(self, from_s: float, to_s: float) -> str:
        if found := self.diagnosis_of(from_s, to_s):
            return found.in_words
        return "the link had no incident" if self.path_round_trips_ms else "not known"

    def true_cause_of(self, from_s: float, to_s: float) -> str:
        """Of most of the misses in that time."""
        during = (s for s in self.spells if s.from_s <= to_s and from_s <= s.to_s)
        return Spell(from_s, to_s, causes=sum((s.causes for s in during), Counter())).true_cause

    def count_handoffs(self) -> int:
        """Associations after each radio's first, as in a trip's result.

        An observer joins no AP, so its count is of the joins that it would have begun.
        """
        if self.observed:
            return len(self.handoffs)
        count = 0
        for changes in self.aps.values():
            since_first_join = dropwhile(lambda ap: ap is None, (ap for _, ap in changes))
            # A daemon that has restarted names again the AP that the radio is still on.
            count += sum(ap not in (None, before) for before, ap in pairwise(since_first_join))
        return count

    def ap_at(self, radio: int, time_s: float) -> str | None:
        return next((ap for at_s, ap in reversed(self.aps[radio]) if at_s <= time_s), None)


class Axis:
    """Position, if it is known throughout and the train never turns. Otherwise time."""

    def __init__(self, journey: Journey) -> None:
        self._times_s, self._places_m = np.array(journey.fixes or [(0.0, 0.0)]).T
        onward_m = self._places_m * (1 if self._places_m[-1] >= self._places_m[0] else -1)
        turns = (np.maximum.accumulate(onward_m) - onward_m).max() > _TURN_M
        known = np.diff([journey.begin_s, *self._times_s, journey.end_s]).max() < 10
        self.by_position = bool(known and not turns and np.ptp(self._places_m) > 10)
        self._epoch_s = epoch_s = journey.epoch_s
        since = "" if epoch_s is None else f" after {Clock().text(epoch_s)}"
        self.title = "position, m" if self.by_position else f"time, s{since}"

    def at(self, times_s: object) -> Floats:
        times = np.asarray(times_s, float)
        return np.interp(times, self._times_s, self._places_m) if self.by_position else times

    def moved_m(self, from_s: float, to_s: float) -> float:
        """Between the last fix before one time and the first after the other."""
        before, after = np.searchsorted(self._times_s, (from_s, to_s))
        places_m = self._places_m.take([before - 1, after], mode="clip")
        return float(abs(places_m[1] - places_m[0]))

    def where(self, time_s: float) -> str:
        known = np.abs(self._times_s - time_s).min() < 5 and len(self._times_s) > 1
        place = f"{np.interp(time_s, self._times_s, self._places_m):.0f} m, " if known else ""
        if self._epoch_s is None:
            return f"{place}{time_s:.1f} s"
        return place + Clock().text(self._epoch_s + time_s)
