"""Chooses each radio's AP from the survey's outlook, corrected by what is heard now."""

import math
from typing import NamedTuple

from policies.interface import Observation, RadioView
from policies.leapfrog import Shunned
from policies.maps.profile import HEADING, LineProfile
from policies.predictive import risk
from policies.predictive.outlook import JOIN_PRICE_S, JOIN_S, SURVEY_SPREAD_DB, Outlook, Stage

NEAR_S = 1.0
"""For this long, what is heard now counts. Beyond it only the survey does."""

_MEMORY_S = 1.5
"""How long a signal's departure from the survey lasts."""
_SMOOTHING_LAG_S = 0.4
_RETURN_PRICE_S = 0.02
"""On top of the usual price, for an AP that the train has left."""
_SHAKY_PRICE_S = 0.02
"""Times a link's risk: an AP that is joined too early is lost, and must be joined again."""
_FIRM, _SAFE = 0.02, 0.004
"""While the other link is safe, only an AP with less risk than this is joined."""
_IDLE_REBATE_S = 0.9 * JOIN_PRICE_S
"""A radio with no AP takes a firm one almost for free, to stand by for a sudden failure."""
_OFF_MAP_M = 50.0


class Move(NamedTuple):
    radio: int
    ap: str
    gain_s: float
    dbm: float


class Roaming:
    def __init__(self, odds: risk.Risk, eager: bool) -> None:
        """With `eager`, a radio without an AP takes any that it hears, whatever the price."""
        self._eager = eager
        self.shunned = Shunned()
        self._odds = odds
        self._planned_for: tuple[LineProfile, frozenset[str]] | None = None
        self._outlook: Outlook | None = None
        self._visited: set[str] = set()

    def profile(self, seen: Observation) -> LineProfile | None:
        """The survey, if the train knows that it is on it."""
        profile = (
            seen.handoff_map and seen.direction and seen.handoff_map.profiles.get(seen.direction)
        )
        if not profile or seen.position_m is None:
            return None
        low_m, high_m = profile.metres(profile.span)
        return profile if low_m - _OFF_MAP_M <= seen.position_m <= high_m + _OFF_MAP_M else None

    def best_move(self, seen: Observation, profile: LineProfile) -> Move | None:
        """The association that is worth most, if any is worth its price. It may be yet unheard."""
        stage = self._stage(seen, profile)
        held = [radio.ap for radio in seen.radios]
        self._visited.update(radio.ap for radio in seen.radios if radio.ap and radio.ready)
        risks = [self._risk(seen, profile, radio, radio.ap) for radio in seen.radios]
        apart = seen.radios[0].offset_m != seen.radios[1].offset_m

        def cost_s(aps: list[str | None], chances: list[float]) -> float:
            both = risk.of_both(chances[0], chances[1], aps[0] == aps[1], apart)
            return NEAR_S * both + stage.cost_of(*aps)

        usable = [None if radio.lost else radio.ap for radio in seen.radios]
        staying_s, best = cost_s(usable, risks), None
        for index, radio in enumerate(seen.radios):
            if radio.ap and not radio.ready and radio.silent_s < 0.1:
                continue
            for ap in dict.fromkeys([*stage.aps[index], *radio.heard]):
                if ap == radio.ap or (ap in seen.failed_aps and risks[1 - index] < 0.5):
                    continue
                aps, chances = list(usable), list(risks)
                aps[index], chances[index] = ap, self._risk(seen, profile, radio, ap)
                firm = chances[index] < _FIRM and self._is_firm(seen, profile, radio, ap)
                free = self._eager and usable[index] is None and ap in radio.heard
                if not (firm or free) and risks[1 - index] < _SAFE:
                    continue
                gain_s = staying_s - cost_s(aps, chances) - JOIN_PRICE_S
                gain_s -= JOIN_S * risks[1 - index] * (1 - risks[index])
                gain_s -= _SHAKY_PRICE_S * chances[index]
                gain_s -= _RETURN_PRICE_S * (ap in self._visited and ap not in held)
                gain_s += _IDLE_REBATE_S * (usable[index] is None and ap not in held and firm)
                if (gain_s := gain_s + free) > (best.gain_s if best else 0):
                    best = Move(index, ap, gain_s, self._expected_dbm(seen, profile, radio, ap)[0])
        return best

    def _stage(self, seen: Observation, profile: LineProfile) -> Stage:
        assert seen.handoff_map
        if self._outlook is None or self._planned_for != (profile, seen.failed_aps):
            self._planned_for = profile, seen.failed_aps
            offsets_m = seen.radios[0].offset_m, seen.radios[1].offset_m
            avoided = {*seen.failed_aps, *seen.handoff_map.options.exclude}
            self._outlook = Outlook(profile, avoided, offsets_m, self._odds)
            self._visited.clear()
        return self._outlook.at(_place_m(seen, profile, NEAR_S), seen.speed_mps)

    def _is_firm(self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str) -> bool:
        """By the survey alone, if it knows the AP: a lucky reading does not last."""
        dbm = self._odds.surveyed_dbm(profile, ap, _place_m(seen, profile, 0, radio.offset_m))
        return dbm == risk.UNHEARD_DBM or self._odds.of_link(dbm, SURVEY_SPREAD_DB) < _FIRM

    def _risk(
        self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str | None
    ) -> float:
        if ap is None or ap in self.shunned or (ap == radio.ap and radio.lost):
            return 1.0
        return self._odds.of_link(*self._expected_dbm(seen, profile, radio, ap))

    def _expected_dbm(
        self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str
    ) -> tuple[float, float]:
        """Over the near future, with its spread."""

        def surveyed_dbm(ahead_s: float) -> float:
            return self._odds.surveyed_dbm(
                profile, ap, _place_m(seen, profile, ahead_s, radio.offset_m)
            )

        coming_dbm, sighting = surveyed_dbm(NEAR_S / 2), radio.heard.get(ap)
        if sighting is None:
            return coming_dbm - 4.0 * radio.swept, SURVEY_SPREAD_DB
        age_s = seen.time_s - sighting.heard_s
        then_dbm = surveyed_dbm(-age_s - _SMOOTHING_LAG_S * (ap == radio.ap))
        if risk.UNHEARD_DBM in (coming_dbm, then_dbm):  # The survey does not know this AP here.
            return sighting.mean_dbm - age_s, SURVEY_SPREAD_DB
        kept = math.exp(-(age_s + NEAR_S / 2) / _MEMORY_S)
        return coming_dbm + kept * (sighting.mean_dbm - then_dbm), SURVEY_SPREAD_DB * (
            1 - kept**2 / 2
        )


def _place_m(
    seen: Observation, profile: LineProfile, ahead_s: float, offset_m: float = 0.0
) -> float:
    return (seen.position_m or 0.0) + HEADING[profile.direction] * (
        seen.speed_mps * ahead_s - offset_m
    )
