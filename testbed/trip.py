"""One ride through a scenario, worked out beforehand: where the train is, and what it can hear.

Every engine reads the same tables, so a scenario and a seed mean the same thing to each.
"""

from dataclasses import dataclass

import numpy as np

from onboard.core.events import Position
from policies.arrays import Floats
from policies.maps.profile import Direction
from testbed import failures, propagation
from testbed.air.signals import STEP_S, Signals
from testbed.fault import Fault
from testbed.limits import require_within_limits
from testbed.memory import explains_lack_of_memory
from testbed.motion import motion_of
from testbed.scenario import Scenario

FIX_EVERY_S = 0.2


@dataclass(frozen=True)
class Trip:
    scenario: Scenario
    seed: int
    duration_s: float
    """Of one train's ride."""
    positions_m: Floats
    """Of a train's front, each `STEP_S` from its departure."""
    signals: Signals
    feed_offsets_m: list[float]
    """By train, the error of its position feed on this trip."""
    failed: failures.Failed
    """The APs and radios that fail on this trip by chance."""

    @property
    def heading(self) -> int:
        return 1 if self.positions_m[-1] >= self.positions_m[0] else -1

    def position_m(self, time_s: float) -> float:
        return float(self.positions_m[self.signals.step_at(time_s)])

    def speed_mps(self, time_s: float) -> float:
        if not 0 <= time_s < self.duration_s:
            return 0.0
        step = self.signals.step_at(time_s)
        return abs(float(self.positions_m[step + 1] - self.positions_m[step])) / STEP_S

    def rss_dbm(self, radio: int, ap: int) -> Floats:
        """Before fading and faults, at each step of the AP's stretch."""
        stretch = self.signals.stretches[ap]
        at = radio * self.signals.row_length + stretch.at
        table = np.frombuffer(self.signals.table, np.float32)
        return table[at : at + stretch.end - stretch.first].astype(float)

    def fix(self, train: int, time_s: float) -> Position:
        """What a train's position feed says, `time_s` after its departure."""
        here_m = self.position_m(time_s) + self.feed_offsets_m[train]
        if ring_m := self.scenario.line.ring_m:
            here_m %= ring_m
        direction: Direction = "up" if self.heading > 0 else "down"
        speed_mps = round(self.speed_mps(time_s), 2)
        return Position(round(here_m, 2), speed_mps, direction, route=self.scenario.train.route)

    def faults(self) -> list[tuple[float, Fault]]:
        """Those that the first train reaches, and when."""
        timed = [(self.time_at(fault.at_m), fault) for fault in self.scenario.faults]
        return [(at_s, fault) for at_s, fault in timed if at_s <= self.duration_s + STEP_S]

    def time_at(self, position_m: float) -> float:
        """When the first train first reaches a place, or infinity."""
        reached = self.heading * (self.positions_m - position_m) >= -1e-6
        return float(reached.argmax() * STEP_S) if reached.any() else float("inf")


@explains_lack_of_memory
def prepare(scenario: Scenario, seed: int, with_fades: bool = True) -> Trip:
    require_within_limits(scenario)
    motion, train = motion_of(scenario), scenario.train
    signals = propagation.signals(scenario, seed, with_fades)
    offsets_m = np.random.default_rng([seed, 2]).normal(0, train.position_error_m, train.count)
    failed = failures.draw(scenario, seed, motion.duration_s)
    return Trip(
        scenario, seed, motion.duration_s, motion.positions_m, signals, offsets_m.tolist(), failed
    )
