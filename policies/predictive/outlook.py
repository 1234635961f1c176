"""A finite-horizon decision process along the track, solved backward from the horizon.

Its state is the pair of APs that the radios are on. Its cost is the expected time for which both
links are down, plus a price for each association.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from policies.maps.profile import HEADING, LineProfile
from policies.predictive import risk

Pair = tuple[str | None, str | None]
Risks = dict[str | None, float]

STEP_M = 10.0
JOIN_PRICE_S = 0.03
JOIN_S = 0.08
"""For this long after a move begins, the other radio is alone."""
SURVEY_SPREAD_DB = 4.5

_HORIZON_STEPS = 70
_HOPELESS = 0.6
_CANDIDATES = 3
_SLOWEST_MPS = 10.0


@dataclass(frozen=True)
class Stage:
    aps: tuple[list[str], list[str]]
    """Worth considering here, by radio."""
    cost_s: dict[Pair, float]
    """From here on. A radio on any other AP is as well off as on none."""

    def cost_of(self, front: str | None, rear: str | None) -> float:
        return self.cost_s[
            front if front in self.aps[0] else None, rear if rear in self.aps[1] else None
        ]


class Outlook:
    """Steps count in the direction of travel. The next stretch is solved a little each epoch."""

    def __init__(
        self,
        profile: LineProfile,
        failed: Collection[str],
        offsets_m: tuple[float, float],
        odds: risk.Risk,
    ) -> None:
        self._profile, self._offsets_m, self._odds = profile, offsets_m, odds
        self._heading = HEADING[profile.direction]
        self._reach = [
            (ap.first, ap.first + len(ap.mean_dbm), name)
            for name, ap in profile.aps.items()
            if name not in failed
        ]
        self._stages: dict[int, Stage] = {}
        self._coming: dict[int, Stage] = {}
        self._work: Iterator[tuple[int, Stage] | None] | None = None

    def at(self, position_m: float, speed_mps: float) -> Stage:
        step = self._step_at(position_m)
        if step not in self._stages:
            self._stages, self._work = dict(filter(None, self._solve(step - 2, speed_mps))), None
        return self._stages[step]

    def extend(self, position_m: float, speed_mps: float) -> None:
        """Solve a little more of the next stretch, if that is near."""
        step = self._step_at(position_m)
        if self._work is None:
            if step + _HORIZON_STEPS * 4 // 5 not in self._stages:
                self._coming, self._work = {}, self._solve(step - 5, speed_mps)
            return
        if (done := next(self._work)) is None:
            return
        solved, stage = done
        self._coming[solved] = stage
        if solved <= step + 2 or len(self._coming) > _HORIZON_STEPS:
            passed = range(step - 5, solved)
            self._coming |= {at: self._stages[at] for at in passed if at in self._stages}
            self._stages, self._work = self._coming, None

    def _step_at(self, position_m: float) -> int:
        return round(self._heading * position_m / STEP_M)

    def _solve(self, first: int, speed_mps: float) -> Iterator[tuple[int, Stage] | None]:
        """It pauses in the middle of each step too."""
        step_s = STEP_M / max(speed_mps, _SLOWEST_MPS)
        later = Stage(([], []), {(None, None): 0.0})
        for step in range(first + _HORIZON_STEPS, first - 1, -1):
            places_m = (self._heading * (step * STEP_M - offset_m) for offset_m in self._offsets_m)
            fronts, rears = map(self._risks, places_m)
            yield None
            later = self._stage(fronts, rears, step_s, later)
            yield step, later

    def _stage(self, fronts: Risks, rears: Risks, step_s: float, later: Stage) -> Stage:
        apart = self._offsets_m[0] != self._offsets_m[1]
        staying = {
            (front, rear): step_s * risk.of_both(p, q, front == rear, apart)
            + later.cost_of(front, rear)
            for front, p in fronts.items()
            for rear, q in rears.items()
        }
        front_moves = {
            rear: min([staying[front, rear] for front in fronts]) + JOIN_PRICE_S + JOIN_S * q
            for rear, q in rears.items()
        }
        rear_moves = {
            front: min([staying[front, rear] for rear in rears]) + JOIN_PRICE_S + JOIN_S * p
            for front, p in fronts.items()
        }
        cost_s = {
            (front, rear): min(stay_s, front_moves[rear], rear_moves[front])
            for (front, rear), stay_s in staying.items()
        }
        return Stage(([ap for ap in fronts if ap], [ap for ap in rears if ap]), cost_s)

    def _risks(self, position_m: float) -> Risks:
        """Of the strongest APs at a place, and of having none."""
        profile, segment = self._profile, self._profile.nearest_segment(position_m)
        heard = [ap for first, end, ap in self._reach if first <= segment < end]
        strengths = sorted([(-self._odds.surveyed_dbm(profile, ap, segment), ap) for ap in heard])
        risks = {
            ap: self._odds.of_link(-dbm, SURVEY_SPREAD_DB) for dbm, ap in strengths[:_CANDIDATES]
        }
        return {None: 1.0} | {ap: chance for ap, chance in risks.items() if chance < _HOPELESS}
