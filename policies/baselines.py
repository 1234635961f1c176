"""The simple rules that the papers compare themselves with."""

from policies.interface import Decision, Observation
from policies.maps.profile import HEADING
from policies.parameters.channel import Levels
from policies.roaming.roles import Roles
from policies.roaming.standby import Standby
from policies.roaming.target_ap import TargetAp
from policies.setup import Setup
from userfiles.errors import InputError

_READING_EVERY_S = 0.2
"""The pace at which Chan et al. read the signal."""
_JITTER_S = 0.01
"""An epoch that comes this much early still takes its reading."""


class Threshold:
    """Stay until a reading falls below the threshold, then take the strongest AP."""

    def __init__(self, setup: Setup, to_target: TargetAp | None = None) -> None:
        self._threshold_dbm = setup.threshold_dbm
        self._to_target = to_target or TargetAp(setup.sensitivity_dbm)
        self._target: str | None = None
        self._reason = "no AP is heard"
        self._read_s = float("-inf")

    def decide(self, seen: Observation) -> Decision:
        serving = seen.radios[seen.paths[0]] if seen.paths else None
        since_reading_s = seen.time_s - self._read_s
        if since_reading_s >= _READING_EVERY_S - _JITTER_S or self._target is None:
            another_policy_has_ruled = since_reading_s > 2 * _READING_EVERY_S
            if another_policy_has_ruled:
                self._target = serving.ap if serving else None
            self._read_s = seen.time_s
            self._read(self._to_target.usable(seen))
        return self._to_target.decide(seen, self._target, self._reason)

    def _read(self, heard_dbm: dict[str, float]) -> None:
        own_dbm = heard_dbm.get(self._target or "")
        too_weak = own_dbm is None or own_dbm < self._threshold_dbm
        if heard_dbm and too_weak:
            best = max(heard_dbm, key=heard_dbm.__getitem__)
            if best != self._target:
                cause = "" if own_dbm is None else f", and {self._target} read {own_dbm:.0f} dBm"
                self._target = best
                self._reason = f"{best} is the strongest at {heard_dbm[best]:.0f} dBm{cause}"


class Location:
    """Use the nearest AP ahead."""

    def __init__(self, setup: Setup) -> None:
        if not setup.ap_positions_m:
            raise InputError(
                "access_points: location needs them, each with a position_m. Add them."
            )
        self._positions_m = setup.ap_positions_m
        self._to_target = TargetAp(setup.sensitivity_dbm)
        self._fallback = Threshold(setup, self._to_target)

    def decide(self, seen: Observation) -> Decision:
        if seen.position_m is None or seen.direction is None:
            return self._fallback.decide(seen)
        ahead_m = {
            ap: HEADING[seen.direction] * (at_m - seen.position_m)
            for ap, at_m in self._positions_m.items()
        }
        if seen.ring_m:
            ahead_m = {ap: distance_m % seen.ring_m for ap, distance_m in ahead_m.items()}
        # Past the last AP there is none ahead, and the nearest behind serves.
        order = sorted(ahead_m, key=lambda ap: (ahead_m[ap] <= 0, abs(ahead_m[ap])))
        upcoming = order[1] if order[1:] and ahead_m[order[1]] > 0 else None
        return self._to_target.decide(seen, order[0], f"{order[0]} is the nearest ahead", upcoming)


class BestSnr:
    """With two radios, Zhu et al.'s rule on SNR levels. With one, the strongest AP by a margin."""

    def __init__(self, setup: Setup) -> None:
        self._roles, self._standby = Roles(), Standby(setup.sensitivity_dbm)
        self._to_target = TargetAp(setup.sensitivity_dbm)
        self._level_of = Levels().level_of

    def decide(self, seen: Observation) -> Decision:
        if len(seen.radios) == 1:
            return self._to_target.keep_to_the_strongest(seen)
        self._standby.look(seen)
        behind, ahead = self._roles.behind_and_ahead(seen)
        levels = [self._level_of(radio.snr_db) if radio.ready else 0 for radio in seen.radios]
        paths = seen.paths
        in_mid_handoff = len(paths) == 2
        spare_is_better = len(paths) == 1 and levels[1 - paths[0]] > levels[paths[0]]
        if in_mid_handoff:
            paths = (behind,) if levels[behind] > levels[ahead] else (ahead,)
        elif spare_is_better:
            paths = paths[0], 1 - paths[0]
        reason = f"level {levels[behind]} behind, {levels[ahead]} ahead"
        return self._standby.decide(seen, paths, reason)
