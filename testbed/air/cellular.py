"""What a cellular network does to one modem's packets. Both engines ask it.

Times count from the first train's departure.
"""

import math
import random
from collections.abc import Callable

import numpy as np

from policies.arrays import Floats
from testbed.cellular import Cellular

_STEP_S = 0.01
_DELAY_CHANGES_S = 2.0
"""The time over which the round trip's correlation falls to 1/e. Chosen."""
_DELAY_STEP_S = 0.1
_P99_DEVIATIONS = 2.326
_FAILED_HANDOVER_S = 1.0, 3.0
_STRETCH_SPREAD = 1 / 3
"""An uncovered stretch is up to this share longer or shorter than the mean."""
_SETTLING_STRETCHES = 20
"""The stretches begin this many spacings before the line, so that its start is like any place."""

Span = tuple[float, float]


def uncovered_stretches_m(network: Cellular, from_m: float, to_m: float, seed: str) -> list[Span]:
    if not network.uncovered:
        return []
    chance, spacing_m = random.Random(seed), network.uncovered_m / network.uncovered
    stretches, at_m = [], from_m - _SETTLING_STRETCHES * spacing_m
    while (start_m := at_m + chance.expovariate(1 / (spacing_m - network.uncovered_m))) < to_m:
        at_m = start_m + network.uncovered_m * (1 + _STRETCH_SPREAD * chance.uniform(-1, 1))
        stretches.append((start_m, at_m))
    return stretches


def interruptions(
    network: Cellular,
    position_m: Callable[[Floats], Floats],
    ride_s: Span,
    uncovered_m: list[Span],
    seed: str,
) -> tuple[list[Span], list[Span]]:
    """When a modem's packets wait, and when they are lost."""
    chance, pauses, outages = random.Random(seed), [], []
    times_s = ride_s[0] + np.arange(round((ride_s[1] - ride_s[0]) / _STEP_S) + 1) * _STEP_S
    here_m = position_m(times_s)
    cells = (here_m + chance.random() * network.handover_every_m) // network.handover_every_m
    for time_s in times_s[1:][np.diff(cells) != 0].tolist():
        if chance.random() < network.failed_handovers:
            outages.append((time_s, time_s + chance.uniform(*_FAILED_HANDOVER_S)))
        else:
            pauses.append((time_s, time_s + network.handover_ms / 1000))
    is_uncovered = np.searchsorted(np.ravel(uncovered_m), here_m, "right") % 2 == 1
    # Where the ride begins or ends without service, so does all the time before or after it.
    edges_s = np.r_[-math.inf, times_s[1:], math.inf]
    changes_s = edges_s[np.diff(is_uncovered, prepend=False, append=False)].tolist()
    return pauses, outages + list(zip(changes_s[::2], changes_s[1::2], strict=True))


class CellularLink:
    def __init__(
        self, network: Cellular, pauses: list[Span], outages: list[Span], seed: str
    ) -> None:
        self._pauses, self.outages = pauses, list(outages)
        self._median_s, self._chance = network.round_trip_ms / 1000, random.Random(seed)
        tail = (network.round_trip_p99_ms or network.round_trip_ms) / network.round_trip_ms
        self._log_deviation = math.log(tail) / _P99_DEVIATIONS
        self._deviations, self._delay_step = self._chance.gauss(), 0
        self._last_arrivals_s = [-math.inf, -math.inf]
        """Upward and downward."""

    def arrival_s(self, time_s: float, is_downward: bool) -> float | None:
        """None for a packet that is lost. The others keep their order."""
        if any(from_s <= time_s < to_s for from_s, to_s in self.outages):
            return None
        leaves_s = next((to_s for from_s, to_s in self._pauses if from_s <= time_s < to_s), time_s)
        arrives_s = leaves_s + self.round_trip_s(time_s) / 2
        self._last_arrivals_s[is_downward] = max(self._last_arrivals_s[is_downward], arrives_s)
        return self._last_arrivals_s[is_downward]

    def round_trip_s(self, time_s: float) -> float:
        """It is drawn step by step from the departure, so it does not depend on the traffic."""
        step, memory = (
            int(max(time_s, 0) / _DELAY_STEP_S),
            math.exp(-_DELAY_STEP_S / _DELAY_CHANGES_S),
        )
        while self._log_deviation and self._delay_step < step:
            fresh = math.sqrt(1 - memory**2) * self._chance.gauss()
            self._deviations, self._delay_step = (
                memory * self._deviations + fresh,
                self._delay_step + 1,
            )
        return self._median_s * math.exp(self._log_deviation * self._deviations)
