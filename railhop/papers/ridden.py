"""Claims that rest on simulated trips."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev

from testbed import race
from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.score import Result
from testbed.workers import Progress


def ride_each(
    line: Scenario, policies: Sequence[str], trips: int, progress: Progress
) -> dict[str, list[Result]]:
    seeds = range(1, trips + 1)
    return race.run(line, policies, Choice(""), "sim", seeds, None, progress).by_trip


def is_clearly_lowest(name: str, by_trip: Mapping[str, Sequence[float]]) -> bool:
    """By two standard errors, against each other on the same trips. One value counts as exact."""
    for other in by_trip.keys() - {name}:
        leads = [theirs - ours for ours, theirs in zip(by_trip[name], by_trip[other], strict=True)]
        error = stdev(leads) / math.sqrt(len(leads)) if leads[1:] else 0.0
        if fmean(leads) <= 2 * error:
            return False
    return True
