"""Bursts of interference, drawn from a trip's seed. Each covers its channel all along the line."""

import random
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from testbed.scenario import Interference


class Burst(NamedTuple):
    channel: int
    rise_db: float
    from_s: float
    to_s: float


def bursts(sources: Sequence[Interference], seed: int, until_s: float) -> list[Burst]:
    """They begin with the first departure. A later `until_s` only adds more."""
    found = []
    for index, source in enumerate(sources):
        draw, time_s = random.Random(f"{seed} interference {index}"), 0.0
        is_on = draw.random() < source.share
        while source.share and time_s < until_s:
            mean_s = source.burst_s * (1 if is_on else 1 / source.share - 1)
            end_s = time_s + mean_s * draw.expovariate(1)
            if is_on:
                found.append(Burst(source.channel, source.rise_db, time_s, end_s))
            time_s, is_on = end_s, not is_on
    return found


class Rise:
    """By how much one channel's frames need more signal. Of two bursts, the stronger counts."""

    def __init__(self, its_bursts: Sequence[Burst]) -> None:
        edges = [(each.from_s, False, each.rise_db) for each in its_bursts]
        edges += [(each.to_s, True, each.rise_db) for each in its_bursts]
        self.times_s = array("d")
        self.levels_db = array("d", [0.0])
        """Before the first of `times_s`, and after each."""
        active_db: list[float] = []
        for time_s, ends, rise_db in sorted(edges):
            (active_db.remove if ends else active_db.append)(rise_db)
            self.times_s.append(time_s)
            self.levels_db.append(max(active_db, default=0.0))

    def db_at(self, time_s: float) -> float:
        return self.levels_db[bisect_right(self.times_s, time_s)]
