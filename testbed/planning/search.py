"""Finds how many APs an aim needs. The controller's rides calibrate the quick model."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from testbed.availability.estimate import Effort, Evidence
from testbed.planning import calibration
from testbed.planning.calibration import Trial
from testbed.planning.placing import Layout, Placer
from testbed.planning.rides import Rides

THIN = 20.0
"""The first layout is to have this many times the target's timeouts, which are soon counted."""

_FEWEST_TO_COUNT, _TIMEOUTS_OF_A_FINE_TRIAL = 8, 40
"""A trial has the hours in which the target would bring so many timeouts. Three fine trials find
the rate to about a tenth. Each layout's own fixed shadows add about as much error again."""
_ROUGH_SPREAD, _FINE_SPREAD = 2.5, 2.0
"""A trial ends once its interval's ends are within this factor: after 20 timeouts, or 40."""
_SETTLED = 0.03
"""The last trial's layout is kept if its count of APs is within this share of the right one."""
_GROWTH = 1.3
"""More APs are tried in steps of this factor. A layout with far too many is slow to make."""
_WORTH_IT = 1.2
"""Where the target is out of reach, the most APs must be this much better than fewer."""


def fewest_for(placer: Placer, modelled: float) -> int:
    """The fewest APs with which the quick model gives at most so many timeouts.

    A layout takes seconds, so the bisection starts between those that are made already.
    """

    def is_enough(aps: int) -> bool:
        return placer.layout(aps).modelled <= modelled

    least = max(placer.fewest, 1)
    enough = min(filter(is_enough, placer.made), default=max(placer.made, default=least))
    while enough < placer.most and not is_enough(enough):
        enough = min(math.ceil(_GROWTH * enough), placer.most)
    if not is_enough(enough):
        return fewest_for(placer, _WORTH_IT * placer.layout(enough).modelled)
    too_few = [aps for aps in placer.made if aps < enough and not is_enough(aps)]
    counts = range(max(too_few, default=placer.fewest - 1) + 1, enough)
    return counts.start + bisect_left(counts, True, key=is_enough)


def rough_trial(target: float, work_s: float) -> Effort:
    hours = 1000 * _FEWEST_TO_COUNT / target
    return Effort(hours, work_s, lambda rate: rate.spread <= _ROUGH_SPREAD, is_checked_later=True)


def fine_trial(target: float, work_s: float, most_hours: float) -> Effort:
    hours = min(1000 * _TIMEOUTS_OF_A_FINE_TRIAL / target, most_hours)
    return Effort(hours, work_s, lambda rate: rate.spread <= _FINE_SPREAD, is_checked_later=True)


class Search(NamedTuple):
    placer: Placer
    rides: Rides
    target: float
    """Timeouts in 1,000 hours."""
    efforts: Sequence[Effort]
    """One for each trial."""
    stage: str

    def run(self, aps: int) -> tuple[Layout, list[Trial]]:
        """Starts from so many APs."""
        trials: list[Trial] = []
        for effort in self.efforts:
            if trials:
                aps = self._fewest_for(self._countable(trials[-1].evidence, effort), trials)
            layout, stage = self.placer.layout(aps), f"{self.stage} {aps} APs"
            evidence = self.rides.ride(layout.scenario, effort, stage)
            trials.append(Trial.of(layout, evidence, self.placer.outage))
        return self._best_after(trials), trials

    def _best_after(self, trials: Sequence[Trial]) -> Layout:
        """A layout that has been ridden is preferred, since a new one has new shadows."""
        aps, last = self._fewest_for(self.target, trials), trials[-1]
        if abs(aps - len(last.layout.aps)) > _SETTLED * aps:
            return self.placer.layout(aps)
        if last.evidence.per_1000_hours().estimate <= self.target:
            return last.layout
        return self.placer.mended(last.layout, [each.position_m for each in last.deep_shadows])

    def _fewest_for(self, rate: float, trials: Sequence[Trial]) -> int:
        return fewest_for(self.placer, calibration.of(trials).modelled(rate))

    def _countable(self, last: Evidence, effort: Effort) -> float:
        """The rate that a trial goes for. A target too rare to count is left to the quick model."""
        affordable_hours = last.hours * effort.work_s / last.work_s
        return max(self.target, 1000 * _FEWEST_TO_COUNT / affordable_hours)
