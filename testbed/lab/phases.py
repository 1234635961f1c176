"""When each beat of a lab trip begins. They follow from the seed, so a trip can be ridden again.

Times count from a cue: a moment at which the APs' beacons and the kernel's timers are both at the
start of their cycles.
"""

import random

from msgspec import Struct

from policies.interface import EPOCH_S

BEACON_S = 0.1024
CUE_EVERY_S = 2.048
"""20 beacons, and 512 jiffies, which is the coarsest grain of the kernel's timers in a trip."""

_START_SPREAD_S = 4 * EPOCH_S
"""`predictive` shares its work out over four epochs, so it matters which of them comes first."""


class Phases(Struct, frozen=True):
    wayside_s: float = 0.0
    trains_s: tuple[float, ...] = (0.0,)
    """When each train's daemon begins its epochs."""
    line_s: float = 0.0
    """The position feed's, and so the departure's. It places the beacons along the line."""
    traffic_s: tuple[float, ...] = (0.0,)
    """From the departure to each train's first request."""


def drawn(seed: int, trains: int, period_s: float) -> Phases:
    uniform = random.Random(f"{seed} phases").uniform
    return Phases(
        wayside_s=uniform(0, EPOCH_S),
        trains_s=tuple(uniform(0, _START_SPREAD_S) for _ in range(trains)),
        line_s=uniform(0, BEACON_S),
        traffic_s=tuple(uniform(0, period_s) for _ in range(trains)),
    )


def next_beat_s(now_s: float, origin_s: float, every_s: float) -> float:
    return origin_s + ((now_s - origin_s) // every_s + 1) * every_s
