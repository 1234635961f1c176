"""The `map` policy: follow the planned chain, and plan again when an AP has failed."""

from msgspec.structs import replace

from policies.baselines import Threshold
from policies.interface import Decision, Observation, Policy
from policies.maps.chain import Plan
from policies.maps.handoff_map import HandoffMap
from policies.maps.profile import HEADING, Direction, LineProfile
from policies.roaming.target_ap import TargetAp
from policies.setup import Setup
from policies.smdp.policy import SmdpPolicy

_STEP_BACK_M = 30.0
"""A position that wavers at a handover point must not undo the handover. Chosen: three segments,
and several times a position feed's error."""


class MapPolicy:
    def __init__(self, setup: Setup, fallback: Policy | None = None) -> None:
        self._to_target = TargetAp(setup.sensitivity_dbm)
        self._threshold = Threshold(setup, self._to_target)
        self._fallback = fallback or (SmdpPolicy(setup) if setup.radios == 2 else self._threshold)
        self._planned_for: tuple[HandoffMap, Direction, frozenset[str]] | None = None
        self._plan = Plan([], [])
        self._step = 0

    def decide(self, seen: Observation) -> Decision:
        line, direction, position_m = seen.handoff_map, seen.direction, seen.position_m
        if not (line and direction and direction in line.profiles) or position_m is None:
            self._planned_for = None
            return self._fallback.decide(seen)
        plan_still_holds = self._planned_for == (line, direction, seen.failed_aps)
        if plan_still_holds:
            return self._follow(seen, line.profiles[direction], position_m)
        self._planned_for = line, direction, seen.failed_aps
        self._plan = line.plan(direction, seen.failed_aps, position_m)
        self._step = self._plan.index_at(position_m, HEADING[direction])
        steps = ", ".join(f"{step.ap} from {step.from_m:.0f} m" for step in self._plan.chain)
        note = f"planned{_avoiding(seen)}: {steps or 'no AP covers the rest of the line'}"
        return replace(self._follow(seen, line.profiles[direction], position_m), note=note)

    def _follow(self, seen: Observation, profile: LineProfile, position_m: float) -> Decision:
        self._advance(position_m, profile)
        ahead = self._plan.ahead_of(self._step)
        if not ahead or not _near_coverage(profile, ahead[0].ap, position_m):
            return self._threshold.decide(seen)
        reason = f"the map has {ahead[0].ap} from {ahead[0].from_m:.0f} m{_avoiding(seen)}"
        return self._to_target.decide(seen, ahead[0].ap, reason, ahead[1].ap if ahead[1:] else None)

    def _advance(self, position_m: float, profile: LineProfile) -> None:
        heading = HEADING[profile.direction]
        here, latest = (
            self._plan.index_at(place_m % profile.ring_m if profile.ring_m else place_m, heading)
            for place_m in (position_m, position_m + heading * _STEP_BACK_M)
        )
        steps = max(len(self._plan.chain), 1)
        only_wavers = (self._step - here) % steps <= (latest - here) % steps
        self._step = self._step if only_wavers else here


def _avoiding(seen: Observation) -> str:
    return f", avoiding {', '.join(sorted(seen.failed_aps))}" if seen.failed_aps else ""


def _near_coverage(profile: LineProfile, ap: str, position_m: float) -> bool:
    """False in a gap, and off the surveyed line."""
    segment = profile.segment_of(position_m)
    return any(profile.aps[ap].covers(segment + step) for step in (0, -1, 1))
