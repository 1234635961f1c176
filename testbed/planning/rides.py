"""Rides a planner's layouts with the real controller. No two rides share a trip."""

from testbed.availability import estimate
from testbed.availability.estimate import Effort, Evidence
from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.workers import Progress, Workers

_FIRST_SEED = 1_000_000
"""Far from the seeds with which a user will try the plan."""


class Rides:
    def __init__(self, choice: Choice, seed: int, workers: Workers, progress: Progress) -> None:
        self._choice, self._workers, self.progress = choice, workers, progress
        self.next_seed = _FIRST_SEED + seed

    def ride(self, scenario: Scenario, effort: Effort, stage: str) -> Evidence:
        def progress(done: float) -> None:
            self.progress(stage, done)

        evidence = estimate.gather(
            scenario, self._choice, self.next_seed, effort, self._workers, progress
        )
        self.next_seed += evidence.sums.trips
        return evidence
