"""The `pomdp` policy, and its baselines `siso` and `naive`."""

import math
from pathlib import Path

import numpy as np

from policies.arrays import Floats
from policies.interface import EPOCH_S, Decision, Observation
from policies.pomdp import belief
from policies.pomdp.table import DEFAULT_TABLE, TABLE_FILE
from policies.roaming.behind_and_ahead import BehindAndAhead, Side
from policies.setup import Setup


class _OnTable:
    def __init__(self, setup: Setup) -> None:
        self._table = TABLE_FILE.load(Path(setup.table or DEFAULT_TABLE))
        self._two_aps = BehindAndAhead(setup.sensitivity_dbm)
        self.streams = math.ceil(max(gain for _, gain in self._table.actions))

    def _level(self, side: Side) -> int:
        return self._table.parameters.levels.level_of(side.sighting.rss_dbm - side.noise_dbm)


class NaivePolicy(_OnTable):
    """Takes each reading for the truth."""

    def decide(self, seen: Observation) -> Decision:
        behind, ahead, on = self._two_aps.look(seen)
        levels = self._level(behind), self._level(ahead)
        reason = f"{behind.name} behind reads level {levels[0]}, {ahead.name} ahead {levels[1]}"
        return self._two_aps.go(seen, *self._table.action(*levels, on), reason)


class PomdpPolicy(_OnTable):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = self._table.parameters
        siso = setup.name == "siso"
        self._chooser = belief.Chooser(self._table.siso_vectors if siso else self._table.vectors)
        self.streams = 1 if siso else self.streams
        self._sights = belief.observation_matrix(model)
        self._channel = np.array([model.transitions.behind, model.transitions.ahead])
        self._steps_per_epoch, self._steps_due = EPOCH_S * 1000 / model.epoch_ms, 0.0
        self._uniform = np.full(len(self._sights), 1 / len(self._sights))
        self._beliefs: dict[str | None, tuple[Floats, float]] = {}
        """By AP, with the time of the reading that it last took in."""

    def decide(self, seen: Observation) -> Decision:
        behind, ahead, on = self._two_aps.look(seen)
        steps, self._steps_due = divmod(self._steps_due + self._steps_per_epoch, 1)
        updated = [self._update(behind, 0, int(steps)), self._update(ahead, 1, int(steps))]
        self._beliefs = {behind.ap: updated[0], ahead.ap: updated[1]}
        of_behind, of_ahead = updated[0][0], updated[1][0]
        vector = self._chooser.vectors[int(self._chooser.choose(of_behind, of_ahead, on))]
        reason = (
            f"{behind.name} behind is likely at level {of_behind.argmax() + 1}, "
            f"{ahead.name} ahead at {of_ahead.argmax() + 1}"
        )
        return self._two_aps.go(seen, vector.ap, vector.gain, reason)

    def _update(self, side: Side, role: int, steps: int) -> tuple[Floats, float]:
        """A reading counts once. An AP that is not heard reads as the lowest level throughout."""
        known, taken_s = self._beliefs.get(side.ap, (self._uniform, math.nan))
        for _ in range(steps):
            known = known @ self._channel[role]
        is_a_new_reading, is_unheard = side.sighting.heard_s != taken_s, math.isinf(taken_s)
        if is_a_new_reading or is_unheard:
            known = belief.observe(known, self._sights[:, self._level(side) - 1])
        return known, side.sighting.heard_s
