"""Where the train is: the last fix, reckoned forward until it is stale."""

from onboard.core.events import Position
from policies.maps.profile import Direction

STALE_S = 2.0
"""The feed must send once a second, so this forgives one lost fix."""

_MOVING_MPS = 0.5
"""Chosen: a standing train's feed may give speeds up to this, of either sign."""
_BASELINE_S = 0.9
"""Without a speed in the feed, it is measured over at least this long: one fix, less jitter."""
_TURN_M = 5.0
"""Moving this far shows the direction. Chosen: more than a standing train's fixes waver."""
_FROZEN_M = 20.0
"""A feed that repeats one position, while by its own speed the train goes this far, is frozen.
Chosen: more than the step of any feed that is fit for use."""
_LEAP_M, _TOP_MPS = 50.0, 100.0
"""A fix that is this far beyond the reach of any train counts from a new origin, as at the seam of
a ring or the start of a route. It says nothing of the direction or the speed."""


class Navigation:
    def __init__(self) -> None:
        self.direction: Direction | None = None
        self.fix = Position(0.0)
        self.ring_m: float | None = None
        self._velocity_mps = self._leapt_m = 0.0
        self._fix_s = self._base_s = float("-inf")
        self._base_m = self._furthest_m = self._unreported_m = self._heard_s = 0.0

    def position_m(self, now_s: float) -> float | None:
        position_m = self.reckoned_m(now_s)
        return position_m % self.ring_m if self.ring_m and position_m is not None else position_m

    def odometer_m(self, now_s: float) -> float | None:
        """It runs on across a ring's seam, and onto another route."""
        position_m = self.reckoned_m(now_s)
        return None if position_m is None else position_m - self._leapt_m

    def reckoned_m(self, now_s: float) -> float | None:
        """As the feed counts, which may be a little past a ring's seam."""
        age_s = now_s - self._fix_s
        return self.fix.position_m + self._velocity_mps * age_s if age_s <= STALE_S else None

    @property
    def speed_mps(self) -> float:
        return abs(self._velocity_mps)

    @property
    def route(self) -> str | None:
        return None if self.fix.route is None else str(self.fix.route)

    def take(self, fix: Position, now_s: float) -> None:
        if self._is_frozen(fix, now_s):
            self._fix_s = float("-inf")
            return
        expected_m = self.reckoned_m(now_s)
        if expected_m is None:
            self._velocity_mps, self._base_s = 0.0, now_s
            self._base_m = self._furthest_m = fix.position_m
        elif abs(fix.position_m - expected_m) > _LEAP_M + _TOP_MPS * (now_s - self._fix_s):
            self._leap(fix, fix.position_m - expected_m)
        self.fix, self._fix_s = fix, now_s
        self.direction = fix.direction or self._direction_of(fix)
        if fix.speed_mps is not None:
            sign = {"up": 1, "down": -1, None: 0}[self.direction]
            self._velocity_mps = sign * abs(fix.speed_mps)
        elif now_s - self._base_s >= _BASELINE_S:
            self._velocity_mps = (fix.position_m - self._base_m) / (now_s - self._base_s)
            self._base_s, self._base_m = now_s, fix.position_m

    def _leap(self, fix: Position, leap_m: float) -> None:
        self._base_m += leap_m
        self._furthest_m += leap_m
        is_the_seam = self.ring_m is not None and abs(leap_m) > self.ring_m / 2
        if is_the_seam or fix.route != self.fix.route:  # Otherwise the feed has caught up.
            self._leapt_m += leap_m

    def _is_frozen(self, fix: Position, now_s: float) -> bool:
        since_s, self._heard_s = min(now_s - self._heard_s, STALE_S), now_s
        speed_mps = abs(fix.speed_mps or 0.0)
        if fix.position_m != self.fix.position_m:
            self._unreported_m = 0.0
        elif speed_mps > _MOVING_MPS:
            self._unreported_m += speed_mps * since_s
        return self._unreported_m > _FROZEN_M

    def _direction_of(self, fix: Position) -> Direction | None:
        """Some feeds give the speed no sign, so only a negative one is believed."""
        moved_m, direction = fix.position_m - self._furthest_m, self.direction
        if (fix.speed_mps or 0) < -_MOVING_MPS:
            direction = "down"
        elif abs(moved_m) > _TURN_M:
            direction = "up" if moved_m > 0 else "down"
        has_turned = direction != self.direction
        has_gone_further = (moved_m > 0) == (direction == "up")
        if direction and (has_turned or has_gone_further):
            self._furthest_m = fix.position_m
        return direction
