"""Chooses each radio's AP from the survey's outlook, corrected by what is heard now."""

import math
from typing import NamedTuple

from policies.interface import Observation, RadioView
from policies.maps.profile import HEADING, LineProfile
from policies.predictive import risk
from policies.predictive.outlook import JOIN_PRICE_S, JOIN_S, SURVEY_SPREAD_DB, Outlook
from policies.roaming.leapfrog import Shunned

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
_MISSED_DB = 4.0
"""Off the survey's word, for an AP that a scan has not found."""
_PROVING_S = 0.1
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
        nearest_m = profile.nearest_segment(seen.position_m) * profile.segment_m
        return (
            profile if abs(nearest_m - seen.position_m) <= _OFF_MAP_M + profile.segment_m else None
        )

    def best_move(self, seen: Observation, profile: LineProfile, index: int) -> Move | None:
        """One radio's best association, if any is worth its price. The AP may be yet unheard."""
        radio, partner = seen.radios[index], seen.radios[1 - index]
        self._visited.update(each.ap for each in seen.radios if each.ap and each.ready)
        if radio.ap and not radio.ready and radio.silent_s < _PROVING_S:
            return None
        stage = self._outlook_for(seen, profile).at(_place_m(seen, profile, NEAR_S), seen.speed_mps)
        own_ap, partner_ap = (None if each.lost else each.ap for each in (radio, partner))
        own, other = (
            self._risk(seen, profile, *each) for each in ((radio, own_ap), (partner, partner_ap))
        )

        def cost_s(ap: str | None, chance: float) -> float:
            both = risk.of_both(chance, other, ap == partner_ap, radio.offset_m != partner.offset_m)
            return NEAR_S * both + stage.cost_of(*((partner_ap, ap) if index else (ap, partner_ap)))

        budget_s = cost_s(own_ap, own) - JOIN_PRICE_S - JOIN_S * other * (1 - own)
        best = None
        for ap in dict.fromkeys([*stage.aps[index], *radio.heard]):
            if ap == radio.ap or (ap in seen.failed_aps and other < 0.5):
                continue
            free = self._eager and own_ap is None and ap in radio.heard
            rebate_s = _IDLE_REBATE_S * (own_ap is None and ap != partner.ap)
            # Even a perfect link would not pay.
            if not free and budget_s + rebate_s <= cost_s(ap, 0.0):
                continue
            chance = self._risk(seen, profile, radio, ap)
            firm = chance < _FIRM and self._is_firm(seen, profile, radio, ap)
            gain_s = (
                budget_s - cost_s(ap, chance) - _SHAKY_PRICE_S * chance + rebate_s * firm + free
            )
            gain_s -= _RETURN_PRICE_S * (ap in self._visited and ap != partner.ap)
            if (firm or free or other >= _SAFE) and gain_s > (best.gain_s if best else 0):
                best = Move(index, ap, gain_s, self._expected_dbm(seen, profile, radio, ap)[0])
        return best

    def look_further(self, seen: Observation, profile: LineProfile) -> None:
        self._outlook_for(seen, profile).extend(_place_m(seen, profile, NEAR_S), seen.speed_mps)

    def _outlook_for(self, seen: Observation, profile: LineProfile) -> Outlook:
        assert seen.handoff_map
        if self._outlook is None or self._planned_for != (profile, seen.failed_aps):
            self._planned_for = profile, seen.failed_aps
            offsets_m = seen.radios[0].offset_m, seen.radios[1].offset_m
            avoided = {*seen.failed_aps, *seen.handoff_map.options.exclude}
            self._outlook = Outlook(profile, avoided, offsets_m, self._odds)
            self._visited.clear()
        return self._outlook

    def _surveyed_dbm(
        self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str, ahead_s: float
    ) -> float:
        segment = profile.nearest_segment(_place_m(seen, profile, ahead_s, radio.offset_m))
        return self._odds.surveyed_dbm(profile, ap, segment)

    def _is_firm(self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str) -> bool:
        """By the survey alone, if it knows the AP: a lucky reading does not last."""
        dbm = self._surveyed_dbm(seen, profile, radio, ap, 0.0)
        return dbm == risk.UNHEARD_DBM or self._odds.of_link(dbm, SURVEY_SPREAD_DB) < _FIRM

    def _risk(
        self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str | None
    ) -> float:
        if ap is None or ap in self.shunned:
            return 1.0
        return self._odds.of_link(*self._expected_dbm(seen, profile, radio, ap))

    def _expected_dbm(
        self, seen: Observation, profile: LineProfile, radio: RadioView, ap: str
    ) -> tuple[float, float]:
        """Over the near future, with its spread."""

        coming_dbm, sighting = (
            self._surveyed_dbm(seen, profile, radio, ap, NEAR_S / 2),
            radio.heard.get(ap),
        )
        if sighting is None:
            return coming_dbm - _MISSED_DB * radio.swept, SURVEY_SPREAD_DB
        age_s = seen.time_s - sighting.heard_s
        then_dbm = self._surveyed_dbm(
            seen, profile, radio, ap, -age_s - _SMOOTHING_LAG_S * (ap == radio.ap)
        )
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
