"""Screens a batch of trips, and rides the real controller through the stretches that are drawn."""

from collections import Counter
from dataclasses import dataclass, field
from dataclasses import replace as changed
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from policies.arrays import Floats
from testbed import failures, propagation, silences
from testbed.availability import sampling, screen
from testbed.availability.histogram import Histogram
from testbed.availability.screen import STRETCH_S
from testbed.configs import Choice
from testbed.hindsight import Hindsight
from testbed.memory import explains_lack_of_memory
from testbed.motion import motion_of
from testbed.outcome import Ride
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.line import WARM_UP_S
from testbed.sim.run import Simulation
from testbed.trip import Trip, prepare

_LEAD_IN_S = 6.0
"""The controller runs this long before a stretch, so that its radios are where a whole ride would
have them: they scan every channel, and the spare moves, in about 3 s."""
_LAST_ANSWER_S = 0.75
"""After a stretch, for its last message to be answered or given up."""


class Batch(NamedTuple):
    scenario: Scenario
    choice: Choice
    seeds: range
    timeouts_ms: tuple[float, ...]
    edges_db: tuple[float, ...]
    """By timeout."""
    thinning: float
    """`sampling.py` explains this and the edges."""


class Found(NamedTuple):
    """A silence that outlasted the shortest timeout. It was followed only beyond the longest."""

    seed: int
    weight: float
    length_ms: float
    position_m: float
    cause: str
    scores_db: tuple[float, ...]
    """Of its stretch, by timeout."""


@dataclass
class Sums:
    """The last six are weighted, so they stand for all the trips."""

    ridden_risks: Floats
    unridden_risks: Floats
    """Both are by timeout: how many the screen expects, leaning to the worse."""
    trips: int = 0
    screened_trips: int = 0
    screened_samples: int = 0
    ridden_s: float = 0.0
    """With the lead-ins, and summed over the trains."""
    stretches: int = 0
    safe_stretches: int = 0
    heaviest: float = 1.0
    """The largest weight that a stretch has had."""
    found: list[Found] = field(default_factory=list)
    lost: list[tuple[int, float]] = field(default_factory=list)
    late: list[tuple[int, float]] = field(default_factory=list)
    """Both have a seed and a weight for each such message."""
    silences: Histogram = field(default_factory=Histogram)
    round_trips: Histogram = field(default_factory=Histogram)
    handoffs: Histogram = field(default_factory=Histogram)

    @classmethod
    def empty(cls, timeouts: int) -> "Sums":
        return cls(np.zeros(timeouts), np.zeros(timeouts))

    def add(self, other: "Sums") -> None:
        heaviest = max(self.heaviest, other.heaviest)
        for name, value in vars(other).items():
            mine = getattr(self, name)
            mine += value
            setattr(self, name, mine)
        self.heaviest = heaviest


@explains_lack_of_memory
def ride(batch: Batch) -> Sums:
    scenario, sums = batch.scenario, Sums.empty(len(batch.timeouts_ms))
    timeouts_s, edges_db = [ms / 1000 for ms in batch.timeouts_ms], np.array(batch.edges_db)
    least_chance = sampling.LEAST_STRETCH_CHANCE / batch.thinning
    for seed in batch.seeds:
        sums.trips += 1
        random = np.random.default_rng([seed, 7])
        failed = failures.draw(scenario, seed, motion_of(scenario).duration_s, are_favoured=True)
        look_db = screen.first_look_db(scenario, seed, failed, min(timeouts_s))
        chance = sampling.trip_chance(look_db, edges_db.max(), batch.thinning)
        if random.random() >= chance:
            continue
        trip = changed(prepare(scenario, seed, with_fades=False), failed=failed)
        scores_db = screen.scores_db(trip, timeouts_s)
        chances = sampling.chance(scores_db, edges_db[:, None], least_chance).max(axis=0)
        is_drawn = random.random(len(chances)) < chances
        weights = is_drawn * failed.weight / chance / chances

        risks = sampling.risk(scores_db, edges_db[:, None]) * np.isfinite(scores_db)
        sums.ridden_risks += risks @ is_drawn
        sums.unridden_risks += (risks * (failed.weight / chance - is_drawn).clip(min=0)).sum(axis=1)
        sums.screened_trips += 1
        sums.screened_samples += len(trip.signals.table) // 4
        sums.stretches += int(is_drawn.sum())
        sums.safe_stretches += int((is_drawn & (chances == least_chance)).sum())
        sums.heaviest = max(sums.heaviest, float(weights.max()))
        if is_drawn.any():
            signals = replace(trip.signals, fades=propagation.fades_of(scenario, seed))
            _Stretches(batch, changed(trip, signals=signals), weights, scores_db, sums).ride()
    return sums


@dataclass
class _Stretches:
    """Those of one trip. A stretch that is not drawn has the weight 0."""

    batch: Batch
    trip: Trip
    weights: Floats
    scores_db: Floats
    sums: Sums

    def ride(self) -> None:
        """Stretches that are nearer than a lead-in are ridden in one go."""
        drawn = np.flatnonzero(self.weights)
        apart = np.flatnonzero((np.diff(drawn) - 1) * STRETCH_S > _LEAD_IN_S + WARM_UP_S)
        for run in np.split(drawn, apart + 1):
            self._ride(int(run[0]), int(run[-1]) + 1)

    def _ride(self, first: int, end: int) -> None:
        from_s, to_s = max(first * STRETCH_S - _LEAD_IN_S, 0.0), DEPARTURE_S + end * STRETCH_S
        simulation = Simulation(self.trip, self.batch.choice, False, from_s, True)
        clock, trains = simulation.clock, simulation.trains
        longest_s = max(*self.batch.timeouts_ms, *silences.THRESHOLDS_MS) / 1000
        clock.run_until(to_s + _LAST_ANSWER_S + self.trip.scenario.traffic.deadline_ms / 1000)
        while (
            clock.now_s < to_s + longest_s + 1 + self.trip.scenario.traffic.period_ms / 1000
            and any(
                each.start_s + each.answered_s < to_s < clock.now_s < each.end_s for each in trains
            )
        ):
            clock.run_until(clock.now_s + _LAST_ANSWER_S)
        self.sums.ridden_s += (clock.now_s - DEPARTURE_S - from_s + WARM_UP_S) * len(trains)
        weights = np.zeros(len(self.weights) + 1)
        weights[first:end] = self.weights[first:end]
        for index, train in enumerate(trains):
            self._count(index, train.ride(), simulation, weights)

    def _count(self, train: int, ride: Ride, simulation: Simulation, weights: Floats) -> None:
        """Each thing belongs to the stretch in which it begins."""
        trip, sums = self.trip, self.sums

        def stretch_at(time_s: float) -> int:
            is_on_the_ride = 0 <= time_s <= trip.duration_s
            at = int((time_s + train * trip.signals.headway_s) / STRETCH_S)
            return min(at, len(self.weights) - 1) if is_on_the_ride else -1

        for request in ride.requests:
            weight = float(weights[stretch_at(request.sent_s)])
            if weight and not request.answers_s:
                sums.lost.append((trip.seed, weight))
            elif weight:
                round_trip_ms = 1000 * (request.answers_s[0] - request.sent_s)
                sums.round_trips.add(round_trip_ms, weight)
                if round_trip_ms > trip.scenario.traffic.deadline_ms:
                    sums.late.append((trip.seed, weight))
        left_s: dict[int, float] = {}
        for time_s, radio, ap in ride.associations:
            if ap is None:
                left_s[radio] = time_s
            elif (since_s := left_s.pop(radio, None)) is not None:
                sums.handoffs.add(1000 * (time_s - since_s), weights[stretch_at(time_s)])
        hindsight = None
        for silence in silences.of_requests(ride.requests):
            weight = float(weights[at := stretch_at(silence.from_s)])
            sums.silences.add(silence.length_ms, weight)
            if weight and silence.length_ms > min(self.batch.timeouts_ms):
                hindsight = hindsight or Hindsight(trip, train, ride, simulation.air)
                place_m, ring_m = trip.position_m(silence.from_s), trip.scenario.line.ring_m
                place_m = place_m % ring_m if ring_m else place_m
                cause, scores_db = self._cause(train, hindsight, silence), self.scores_db[:, at]
                found = Found(trip.seed, weight, silence.length_ms, place_m, cause, (*scores_db,))
                sums.found.append(found)

    def _cause(self, train: int, hindsight: Hindsight, silence: silences.Silence) -> str:
        """The one that fits most of the silence."""
        trip, moments_s = self.trip, np.linspace(silence.from_s, silence.to_s, 7)[1:-1].tolist()
        cause = Counter(map(hindsight.cause, moments_s)).most_common(1)[0][0]
        alongside = propagation.trains_alongside(trip.scenario, trip.seed, train, 1, 0.0)
        if max(alongside[trip.signals.step_at(at_s)] for at_s in moments_s) < 2:
            return cause
        several = "several passing trains at once"
        is_too_weak = cause == "no AP in reach"
        return several if is_too_weak else cause.replace("a passing train", several)
