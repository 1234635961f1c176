"""The built-in roaming, for a user's policy that only wants to choose the paths."""

import math
from collections.abc import Iterable

from policies.interface import Decision, Observation
from policies.roaming.standby import Standby
from policies.roaming.target_ap import TargetAp


class Roaming:
    """Finds APs and moves the radios, as the built-in policies do. Call `decide` in every epoch."""

    def __init__(self, sensitivity_dbm: float = -85.0) -> None:
        self._sensitivity_dbm = sensitivity_dbm
        self._decided_s = -math.inf
        self._begin()

    def decide(self, seen: Observation, paths: Iterable[int], reason: str = "") -> Decision:
        """A decision that has these paths, and the joins and scans that the radios need."""
        is_another_trip = seen.time_s < self._decided_s
        if is_another_trip:
            self._begin()
        self._decided_s = seen.time_s
        if len(seen.radios) == 1:
            return self._alone.keep_to_the_strongest(seen)
        self._standby.look(seen)
        return self._standby.decide(seen, tuple(paths), reason or "the policy's choice")

    def _begin(self) -> None:
        self._standby, self._alone = Standby(self._sensitivity_dbm), TargetAp(self._sensitivity_dbm)
