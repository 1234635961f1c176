"""Weighted counts and their 95% intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct
from scipy import special

_TAIL = 0.025


class Rate(Struct, frozen=True):
    estimate: float
    low: float
    high: float

    def times(self, factor: float) -> "Rate":
        """Four digits are more than any estimate here deserves."""
        return Rate(
            *(float(f"{each * factor:.4g}") for each in (self.estimate, self.low, self.high))
        )

    def plus(self, other: "Rate") -> "Rate":
        """For independent rates, whose distances to the interval's ends add as squares."""
        estimate = self.estimate + other.estimate
        below = math.hypot(self.estimate - self.low, other.estimate - other.low)
        above = math.hypot(self.high - self.estimate, other.high - other.estimate)
        return Rate(estimate, max(estimate - below, 0.0), estimate + above).times(1)

    def at_most(self, most: float) -> "Rate":
        return Rate(min(self.estimate, most), min(self.low, 0.9999 * most), min(self.high, most))

    def __str__(self) -> str:
        estimate, low, high = map(in_words, (self.estimate, self.low, self.high))
        return f"{estimate} ({low} to {high})"

    @property
    def spread(self) -> float:
        return self.high / self.low if self.low else math.inf


def in_words(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def count_of(events: Iterable[tuple[int, float]], trips: int, next_weight: float = 1.0) -> Rate:
    """`events` have a seed and a weight. It is the gamma interval of Fay and Feuer (1997).

    Trips are independent, and the events of one trip are not. The upper end allows for one more
    trip like those that had events, and for at least `next_weight`.
    """
    by_trip: dict[int, float] = defaultdict(float)
    as_if_independent = 0.0
    for seed, weight in events:
        by_trip[seed] += weight
        as_if_independent += weight**2
    total = sum(by_trip.values())
    between_trips = sum(each**2 for each in by_trip.values()) - total**2 / trips
    variance = max(between_trips, as_if_independent)
    next_weight = max(next_weight, variance / total if total else 0.0)
    low = _gamma_quantile(total, variance, _TAIL) if total else 0.0
    high = _gamma_quantile(total + next_weight, variance + next_weight**2, 1 - _TAIL)
    return Rate(total, low, high)


def allowance(found: int, ridden_risk: float, unridden_risk: float) -> float:
    """The timeouts that may hide in the stretches that were not ridden.

    It is what the screen expects there, scaled by the most that the ridden stretches allow. With
    little evidence the screen's own figure stands, which leans to the worse.
    """
    if not ridden_risk:
        return unridden_risk
    most = float(special.gammaincinv(found + 1, 1 - _TAIL)) / ridden_risk
    return unridden_risk * min(most, max(found / ridden_risk, 1.0))


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, share)) * variance / mean
