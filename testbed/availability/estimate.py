"""Rides rounds of trips, until the estimate is sharp enough or the work is used up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from testbed.availability import riding, sampling, summing
from testbed.availability.riding import Batch, Found, Sums
from testbed.availability.summing import Rate
from testbed.configs import Choice
from testbed.limits import require_memory_to_simulate
from testbed.motion import motion_of
from testbed.scenario import Scenario
from testbed.sim.run import require_runnable
from testbed.workers import Workers

_FIRST_ROUND_H = 0.25
"""It shows what an hour costs on this line. It is short, since all of it may have to be ridden."""
_GROWTH = 2.0
"""A round is at most this many times all the rounds before it."""
_BATCHES, _LONGEST_BATCH_S = 16, 5.0
"""A round has at least so many batches, and more if one would take longer. Neither depends on the
number of workers, since the order of a sum changes its last digits."""
_LOOK_S, _SAMPLE_S, _RIDDEN_S = 0.001, 3e-8, 0.002
"""About what one core takes for a first look at a train's hour of the shipped lines, a screened
sample of signal, and a radio's ridden second. Work is counted by these and never by a clock, so
that it is the same on any machine."""


@dataclass(frozen=True)
class Effort:
    """The estimate ends with whichever of these comes first."""

    hours: float
    work_s: float = math.inf
    """Of one core, as reckoned above."""
    is_enough: Callable[[Rate], bool] = lambda _: False
    """Takes the timeouts in 1,000 hours."""
    is_checked_later: bool = False
    """True for a planner's trial, which draws the fewest safe-looking trips and stretches."""


@dataclass(frozen=True)
class Evidence:
    scenario: Scenario
    timeouts_ms: tuple[float, ...]
    """The first is the one that the effort goes by."""
    sums: Sums

    @property
    def hours(self) -> float:
        return self.sums.trips * hours_of_a_trip(self.scenario)

    @property
    def work_s(self) -> float:
        sums, traffic = self.sums, self.scenario.traffic
        # A message costs about two thirds of an epoch, and a daemon has 20 epochs a second.
        load = 0.85 + 30 / traffic.period_ms + 3 * traffic.bulk_mbps
        ridden_s = sums.ridden_s * len(self.scenario.train.offsets_m) * load
        return (
            (self.hours + sums.trips) * _LOOK_S
            + sums.screened_samples * _SAMPLE_S
            + ridden_s * _RIDDEN_S
        )

    def found(self, timeout: int = 0) -> list[Found]:
        """`timeout` indexes `timeouts_ms`."""
        return [each for each in self.sums.found if each.length_ms > self.timeouts_ms[timeout]]

    def per_1000_hours(
        self, timeout: int = 0, where: Callable[[float], bool] = lambda _: True
    ) -> Rate:
        """`where` takes a position, and says whether the timeouts there count."""
        found, sums = self.found(timeout), self.sums
        events = [(each.seed, each.weight) for each in found if where(each.position_m)]
        count = summing.count_of(events, sums.trips)
        screened = sum(math.isfinite(each.scores_db[timeout]) for each in found)
        risks = float(sums.ridden_risks[timeout]), float(sums.unridden_risks[timeout])
        high = count.high + summing.allowance(screened, *risks)
        return Rate(count.estimate, count.low, high).times(1000 / self.hours)

    def high_without_the_screen(self, timeout: int = 0) -> float:
        """If a timeout were as likely in the safest-looking stretch as in any."""
        events = [(each.seed, each.weight) for each in self.found(timeout)]
        count = summing.count_of(events, self.sums.trips, self.sums.heaviest)
        return max(count.times(1000 / self.hours).high, self.per_1000_hours(timeout).high)

    def edges_db(self) -> tuple[float, ...]:
        def edge_db(timeout: int) -> float:
            rows = [(each.scores_db[timeout], each.weight) for each in self.found(timeout)]
            return sampling.edge_after(*np.reshape(rows, (-1, 2)).T)

        return tuple(map(edge_db, range(len(self.timeouts_ms))))


def hours_of_a_trip(scenario: Scenario) -> float:
    return scenario.train.count * motion_of(scenario).duration_s / 3600


def gather(
    scenario: Scenario,
    choice: Choice,
    first_seed: int,
    effort: Effort,
    workers: Workers,
    progress: Callable[[float], None],
    timeouts_ms: Sequence[float] = (),
) -> Evidence:
    """Each trip takes the next seed. `progress` takes the share of the effort that is spent."""
    require_runnable(scenario, choice)
    require_memory_to_simulate(scenario, is_recorded=False)
    wanted_ms = tuple(dict.fromkeys(timeouts_ms)) or (scenario.traffic.timeout_ms,)
    evidence = Evidence(scenario, wanted_ms, Sums.empty(len(wanted_ms)))
    most_trips = math.ceil(effort.hours / hours_of_a_trip(scenario) - 1e-9) or 1
    while trips := _next_round(evidence, effort, most_trips):
        start, edges_db = first_seed + evidence.sums.trips, evidence.edges_db()
        round_s = trips * evidence.work_s / max(evidence.sums.trips, 1)
        size = math.ceil(trips / max(_BATCHES, round_s / _LONGEST_BATCH_S))
        hours = evidence.hours + trips * hours_of_a_trip(scenario)
        thinning = sampling.MOST_THINNING if effort.is_checked_later else sampling.thinning(hours)
        seeds = range(start, start + trips)
        batches = [
            Batch(scenario, choice, seeds[at : at + size], wanted_ms, edges_db, thinning)
            for at in range(0, trips, size)
        ]
        for sums in workers.map(riding.ride, batches):
            evidence.sums.add(sums)
            progress(min(max(evidence.sums.trips / most_trips, evidence.work_s / effort.work_s), 1))
    return evidence


def _next_round(evidence: Evidence, effort: Effort, most_trips: int) -> int:
    """How many trips it has."""
    done = evidence.sums.trips
    if not done:
        return min(math.ceil(_FIRST_ROUND_H / hours_of_a_trip(evidence.scenario)), most_trips)
    affordable = done * (effort.work_s / evidence.work_s - 1)
    is_nearly_spent = affordable < done / 10
    if is_nearly_spent or effort.is_enough(evidence.per_1000_hours()):
        return 0
    return math.ceil(min(_GROWTH * done, affordable, most_trips - done))
