"""Turns the quick model's timeouts into the controller's, by a power law fitted to rides."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from testbed.availability.estimate import Evidence
from testbed.planning import trouble
from testbed.planning.outage import Outage
from testbed.planning.placing import Layout, as_sites
from testbed.planning.trouble import DeepShadow

_POWERS, _POWER_DOUBT = (0.5, 2.5), 0.25
"""The power law's exponent stays within these bounds, and has this prior deviation around 1.
Chosen: rides of `metro-line` give about 1."""
_UNSEEN = 0.5
"""Timeouts that are added to those found. Rides that saw none do not show that there are none."""


class Trial(NamedTuple):
    layout: Layout
    evidence: Evidence
    deep_shadows: list[DeepShadow]

    @classmethod
    def of(cls, layout: Layout, evidence: Evidence, outage: Outage) -> "Trial":
        risk = outage.risk_by_place(*as_sites(layout.aps))
        return cls(layout, evidence, list(trouble.deep_shadows(evidence, outage.places_m, risk)))

    @property
    def timeouts(self) -> float:
        """Without those of deep shadows, which another layout would not have."""
        found = sum(each.weight for each in self.evidence.found())
        return found - sum(each.excess for each in self.deep_shadows)


class Calibration(NamedTuple):
    """All rates are timeouts in 1,000 hours."""

    factor: float
    power: float

    def ridden(self, modelled: float) -> float:
        return self.factor * math.pow(modelled, self.power)

    def modelled(self, ridden: float) -> float:
        return math.pow(ridden / self.factor, 1 / self.power)


def of(trials: Sequence[Trial]) -> Calibration:
    """A Poisson regression, so each trial counts by the timeouts that it has found."""
    timeouts = np.array([each.timeouts for each in trials])
    modelled = np.array([each.layout.intact for each in trials])
    thousands_of_hours = np.array([each.evidence.hours / 1000 for each in trials])

    def likeliest_with(power: float) -> Calibration:
        factor = (timeouts.sum() + _UNSEEN) / (thousands_of_hours @ modelled**power)
        return Calibration(float(factor), power)

    def misfit(power: float) -> float:
        expected = likeliest_with(power).factor * thousands_of_hours * modelled**power
        return float(((power - 1) / _POWER_DOUBT) ** 2 / 2 - timeouts @ np.log(expected))

    return likeliest_with(float(optimize.minimize_scalar(misfit, bounds=_POWERS).x))
