"""The `control` policy, and its baselines `greedy` and `capacity-max`. Each acts once a period."""

import math
from pathlib import Path

from policies.control.table import DEFAULT_TABLE, RULES, TABLE_FILE
from policies.interface import EPOCH_S, Decision, Observation
from policies.roaming.behind_and_ahead import BehindAndAhead, Side
from policies.setup import Setup

LINK_MARGIN_DB = 6.0
"""The model's link is sound down to the lowest level's edge, and it leaves an AP only there. A real
one is by then losing half its frames, so the SNR is read lower: by a little more than the 5 dB
between two levels."""


class ControlPolicy:
    def __init__(self, setup: Setup) -> None:
        self._table = TABLE_FILE.load(Path(setup.table or DEFAULT_TABLE))
        self._model = self._table.parameters
        self._rule = next(rule for rule in RULES if rule == setup.name)
        actions = self._model.mimo.actions
        self.streams = math.ceil(max(actions[n][1] for n in set(self._table.choices[self._rule])))
        self._two_aps = BehindAndAhead(setup.sensitivity_dbm)
        self._estimate_mps = 0.0
        self._outage = 0
        self._period_ends_s = float("-inf")
        self._gain, self._reason = min(self._model.mimo.gains), "starting"

    def decide(self, seen: Observation) -> Decision:
        behind, ahead, on = self._two_aps.look(seen)
        if seen.time_s < self._period_ends_s:
            return self._two_aps.go(seen, on, self._gain, self._reason)
        self._period_ends_s = seen.time_s + self._model.control.period_s - EPOCH_S / 2
        error_mps = self._speed_error_mps(seen)
        in_a_handoffs_outage = self._outage > 0
        if in_a_handoffs_outage:
            self._outage = (self._outage + 1) % (self._model.outage_epochs + 1)
            return self._two_aps.go(seen, on, self._gain, self._reason)
        levels = self._level(behind), self._level(ahead)
        ap, self._gain = self._table.action(self._rule, *levels, on, error_mps)
        self._outage = int(ap != on)
        self._reason = (
            f"{behind.name} behind at level {levels[0]}, {ahead.name} ahead at level {levels[1]}, "
            f"{error_mps:.1f} m/s short"
        )
        return self._two_aps.go(seen, ap, self._gain, self._reason)

    def _level(self, side: Side) -> int:
        return self._model.levels.level_of(side.sighting.mean_dbm - side.noise_dbm - LINK_MARGIN_DB)

    def _speed_error_mps(self, seen: Observation) -> float:
        """From the feed, or else as the model has it: a period with no answer brakes the train."""
        control, error_mps = self._model.control, self._estimate_mps
        if seen.speed_error_mps is not None:
            error_mps = seen.speed_error_mps
        elif seen.unanswered_s > control.period_s:
            error_mps += control.braking_mps2 * control.period_s
        else:
            error_mps -= control.acceleration_mps2(error_mps) * control.period_s
        self._estimate_mps = min(max(error_mps, 0.0), self._model.speed_error.max_mps)
        return self._estimate_mps
