"""One train's journey, as a report draws it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from onboard.config import RADIO_NAMES
from onboard.core.events import Routed, UseModems
from policies.arrays import Floats
from testbed import trip_folder
from testbed.air.interference import Burst
from testbed.hindsight import Span
from testbed.silences import Silence

_SAME_SPELL_S = 0.3
_TURN_M = 50.0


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

    @property
    def cause(self) -> str:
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
    end_s: float = 0.0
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
    round_trips_ms: list[tuple[float, float]] = field(default_factory=list)
    spells: list[Spell] = field(default_factory=list)
    silences: list[Silence] = field(default_factory=list)
    suspects: list[tuple[float, str, str]] = field(default_factory=list)
    routed: list[tuple[float, Routed]] = field(default_factory=list)
    bursts: list[Burst] = field(default_factory=list)
    passings: list[Span] = field(default_factory=list)
    standby: list[Span] = field(default_factory=list)
    """From a record alone, this is when both paths were ready, scanning or not."""

    def miss(self, time_s: float, lost: int, late: int = 0) -> Spell:
        if not self.spells or time_s - self.spells[-1].to_s > _SAME_SPELL_S:
            self.spells.append(Spell(time_s, time_s))
        spell = self.spells[-1]
        spell.to_s, spell.lost, spell.late = time_s, spell.lost + lost, spell.late + late
        return spell

    def cause_during(self, silence: Silence) -> str:
        """The cause of most of the misses in that silence."""
        end_s = silence.from_s + silence.length_ms / 1000
        during = (s for s in self.spells if s.from_s <= end_s and silence.from_s <= s.to_s)
        return Spell(silence.from_s, end_s, causes=sum((s.causes for s in during), Counter())).cause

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
        known = np.diff([0, *self._times_s, journey.end_s]).max() < 10
        self.by_position = bool(known and not turns and np.ptp(self._places_m) > 10)
        self.title = "position, m" if self.by_position else "time, s"

    def at(self, times_s: object) -> Floats:
        times = np.asarray(times_s, float)
        return np.interp(times, self._times_s, self._places_m) if self.by_position else times

    def where(self, time_s: float) -> str:
        known = np.abs(self._times_s - time_s).min() < 5 and len(self._times_s) > 1
        place = f"{np.interp(time_s, self._times_s, self._places_m):.0f} m, " if known else ""
        return f"{place}{time_s:.1f} s"
