"""Chooses the paths: the safer link leads, and the other joins it if a copy is worth its price."""

from policies.baselines import BestSnr
from policies.interface import Decision, Observation, RadioView
from policies.maps.policy import MapPolicy
from policies.roaming import risk
from policies.roaming.standby import Standby
from policies.setup import Setup

_STRONGER_DB, _SAFER = 3.0, 0.2
"""The lead changes for this much more margin, or this much less risk. Chosen: more than either
wavers between epochs."""
_LUCK_DB, _SPREAD_SHARE = 4.0, 0.6
"""A frame has 12 attempts or more, and the luckiest counts. So it gets through below the mean
that a single one needs, and its fate is less uncertain. Tuned."""
_RETRY_ROUND_TRIPS, _RETRY_SLACK_S = 1.25, 0.01
"""The link's wait before a retry, on a steady path. The slack is a failed frame's air time."""


class PredictivePolicy:
    def __init__(self, setup: Setup) -> None:
        self._copy_price, self._deadline_s = setup.copy_price, setup.deadline_ms / 1000
        self._standby = Standby(setup.sensitivity_dbm)
        self._alone = MapPolicy(setup, fallback=BestSnr(setup)) if setup.radios == 1 else None

    def decide(self, seen: Observation) -> Decision:
        if self._alone:
            return self._alone.decide(seen)
        self._standby.look(seen)
        return self._standby.decide(seen, *self._paths(seen))

    def _paths(self, seen: Observation) -> tuple[tuple[int, ...], str]:
        front, rear = seen.radios
        beliefs = self._standby.beliefs
        margins_db = beliefs.margin_now_db(0), beliefs.margin_now_db(1)
        fails = self._fails(front, rear, margins_db[0]), self._fails(rear, front, margins_db[1])
        lead = seen.paths[0] if seen.paths else 0
        other = 1 - lead
        is_stronger = margins_db[other] > margins_db[lead] + _STRONGER_DB
        is_better = (is_stronger and fails[other] <= fails[lead]) or fails[other] < fails[
            lead
        ] - _SAFER
        if seen.radios[other].ready and (is_better or not seen.radios[lead].ready):
            lead, other = other, lead
        leader, spare = seen.radios[lead], seen.radios[other]
        if not leader.ready:
            return (lead,), "neither radio has a path"
        reason = f"{leader.ap} is the safer link, at {leader.strength_dbm:.0f} dBm"
        retry_s = _RETRY_ROUND_TRIPS * leader.round_trip_s + _RETRY_SLACK_S
        retry_is_too_late = retry_s + spare.round_trip_s > self._deadline_s
        if retry_is_too_late and not self._is_too_slow(spare, leader):
            return (lead, other), f"{reason}, and a retry could not arrive in time"
        saved = fails[lead] * (1 - fails[other])
        if saved > self._copy_price:
            return (lead, other), f"{reason}, and a copy saves {saved:.0%} of first tries"
        return (lead,), reason

    def _fails(self, radio: RadioView, partner: RadioView, margin_db: float) -> float:
        """The chance that a message's first try on this path is not answered in time."""
        if not radio.ready or self._is_too_slow(radio, partner):
            return 1.0
        spread_db = _SPREAD_SHARE * self._standby.beliefs.spread_db
        return max(risk.of_margin(margin_db + _LUCK_DB, spread_db), 1 - radio.delivered)

    def _is_too_slow(self, radio: RadioView, partner: RadioView) -> bool:
        """Where both paths are, the deadline says nothing about which is better."""
        return partner.ready and partner.round_trip_s < self._deadline_s < radio.round_trip_s


class DuplicatePolicy:
    def __init__(self, setup: Setup) -> None:
        setup.require_two_radios()
        self._standby = Standby(setup.sensitivity_dbm)

    def decide(self, seen: Observation) -> Decision:
        self._standby.look(seen)
        return self._standby.decide(seen, (0, 1), "every path carries every message")
