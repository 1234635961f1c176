"""Finds how many APs an aim needs. The controller's rides give the quick model its scale."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from testbed.availability.estimate import Effort, Evidence
from testbed.planning.placing import Layout, Placer
from testbed.planning.rides import Rides

THIN = 20.0
"""The first layout is to have this many times the target's timeouts, which are soon counted."""

_TIMEOUTS_OF_A_TRIAL = 8
"""A trial has the hours in which the target would bring so many."""
_SHARP = 2.5
"""A trial ends once its interval's ends are within this factor, which takes 20 timeouts."""
_SETTLED = 0.06
"""The search ends when it would change the count of APs by less than this share."""
_WORTH_IT = 1.2
"""Where the target is out of reach, the most APs must be this much better than fewer."""


class Trial(NamedTuple):
    layout: Layout
    evidence: Evidence

    @property
    def timeouts(self) -> float:
        return sum(each.weight for each in self.evidence.found())

    @property
    def modelled_timeouts(self) -> float:
        return self.layout.intact * self.evidence.hours / 1000


def scale_of(trials: Sequence[Trial]) -> float:
    """The controller's timeouts for each of the model's. The last trial is nearest to the plan.

    The one before it steadies the figure, unless the last rules that one out. One timeout is added,
    since a trial that saw none has not shown that there are none.
    """

    def pooled(some: Sequence[Trial]) -> float:
        return (sum(t.timeouts for t in some) + 1) / sum(t.modelled_timeouts for t in some)

    last, both = trials[-1], pooled(trials[-2:])
    rate = last.evidence.per_1000_hours()
    do_they_agree = rate.low <= both * last.layout.intact <= rate.high
    return both if do_they_agree else pooled([last])


def fewest_for(placer: Placer, modelled: float) -> int:
    """The fewest APs with which the quick model gives at most so many timeouts."""
    enough = max(placer.fewest, 1)
    while enough < placer.most and placer.layout(enough).modelled > modelled:
        enough = min(2 * enough, placer.most)
    if (best := placer.layout(enough).modelled) > modelled:
        modelled = _WORTH_IT * best
    counts = range(placer.fewest, enough)
    return counts.start + bisect_left(
        counts, True, key=lambda aps: placer.layout(aps).modelled <= modelled
    )


class Search(NamedTuple):
    placer: Placer
    rides: Rides
    target: float
    """Timeouts in 1,000 hours."""
    most_trials: int
    work_s: float
    """For each trial."""
    stage: str

    def run(self, aps: int) -> tuple[int, list[Trial]]:
        """Starts from so many APs, and gives the count that it ends with."""
        hours = 1000 * _TIMEOUTS_OF_A_TRIAL / self.target
        effort = Effort(hours, self.work_s, lambda rate: rate.spread <= _SHARP)
        trials: list[Trial] = []
        for _ in range(self.most_trials):
            layout, stage = self.placer.layout(aps), f"{self.stage} {aps} APs"
            trials.append(
                Trial(layout, evidence := self.rides.ride(layout.scenario, effort, stage))
            )
            # A rate that is too low to count within the work is reached by the model's slope.
            affordable_hours = evidence.hours * self.work_s / evidence.work_s
            countable = max(self.target, 1000 * _TIMEOUTS_OF_A_TRIAL / affordable_hours)
            tried, aps = aps, fewest_for(self.placer, countable / scale_of(trials))
            if abs(aps - tried) <= _SETTLED * tried:
                break
        return fewest_for(self.placer, self.target / scale_of(trials)), trials
