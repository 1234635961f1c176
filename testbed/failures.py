"""Draws which APs and radios fail on a trip, at the scenario's rates."""

import math
from typing import NamedTuple

import numpy as np

from testbed.scenario import Scenario

HOURS_A_YEAR = 8766

_FAVOURED_CHANCE = 0.1
"""Where failures are favoured, about one trip in ten has a failed AP, and one a failed radio.
Chosen: each such trip takes weight from the others, and so costs about as much precision."""


class Failure(NamedTuple):
    unit: int
    """The index of the AP, or of the radio among those of all trains."""
    from_s: float
    to_s: float
    """Both count from the first departure. What has failed earlier begins at minus infinity."""


class Failed(NamedTuple):
    aps: tuple[Failure, ...] = ()
    radios: tuple[Failure, ...] = ()
    weight: float = 1.0
    """How much the trip counts, so that favoured failures come out at their true rates."""


def draw(scenario: Scenario, seed: int, ride_s: float, are_favoured: bool = False) -> Failed:
    """Real rates are too low for a few trips to show. `are_favoured` draws failures more often."""
    if not (rates := scenario.failures):
        return Failed()
    train, random = scenario.train, np.random.default_rng([seed, 6])
    trip_s = (train.count - 1) * train.headway_s + ride_s
    kinds = (
        (len(scenario.line.access_points), rates.ap_per_year, rates.ap_repair_h),
        (train.count * len(train.offsets_m), rates.radio_per_year, rates.radio_repair_h),
    )
    found, weight = [], 1.0
    for count, per_year, repair_h in kinds:
        unit = _Unit(per_year / HOURS_A_YEAR / 3600, repair_h * 3600, trip_s)
        chance = unit.chance_of_trouble
        if are_favoured and chance:
            chance = max(chance, _FAVOURED_CHANCE / count)
        struck = np.flatnonzero(random.random(count) < chance).tolist()
        found.append(tuple(each for index in struck for each in unit.failures(index, random)))
        if chance != unit.chance_of_trouble:
            weight *= (unit.chance_of_trouble / chance) ** len(struck)
            weight *= ((1 - unit.chance_of_trouble) / (1 - chance)) ** (count - len(struck))
    return Failed(found[0], found[1], weight)


class _Unit(NamedTuple):
    """An AP or a radio. The times until it fails and until it is repaired are exponential."""

    failures_per_s: float
    repair_s: float
    trip_s: float

    @property
    def chance_of_being_down(self) -> float:
        return 1 - 1 / (1 + self.failures_per_s * self.repair_s)

    @property
    def chance_of_failing(self) -> float:
        return -math.expm1(-self.failures_per_s * self.trip_s)

    @property
    def chance_of_trouble(self) -> float:
        """That it is down at some time in the trip."""
        return 1 - (1 - self.chance_of_being_down) * (1 - self.chance_of_failing)

    def failures(self, index: int, random: np.random.Generator) -> list[Failure]:
        """Given that it has at least one."""
        from_s = -math.inf
        if random.random() * self.chance_of_trouble >= self.chance_of_being_down:
            from_s = -math.log1p(-random.random() * self.chance_of_failing) / self.failures_per_s
        found = []
        while from_s < self.trip_s:
            to_s = max(from_s, 0.0) + random.exponential(self.repair_s)
            found.append(Failure(index, from_s, to_s))
            from_s = to_s + random.exponential(1 / self.failures_per_s)
        return found
