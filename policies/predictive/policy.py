"""Chooses the paths: the safest link leads, and the next joins it if a copy is worth its price."""

from msgspec.structs import replace

from policies.baselines import BestSnr
from policies.interface import Decision, Observation, RadioView
from policies.maps.policy import MapPolicy
from policies.roaming import risk
from policies.roaming.standby import Standby
from policies.roaming.team import MAX_RADIOS, others_of
from policies.setup import Setup

_STRONGER_DB, _SAFER = 3.0, 0.2
"""The lead changes for this much more margin, or this much less risk. Chosen: more than either
wavers between epochs."""
_LUCK_DB, _SPREAD_SHARE = 4.0, 0.6
"""A frame has 12 attempts or more, and the luckiest counts. So it gets through below the mean
that a single one needs, and its fate is less uncertain. Tuned."""
_RETRY_ROUND_TRIPS, _RETRY_SLACK_S = 1.25, 0.01
"""The link's wait before a retry, on a steady path. The slack is a failed frame's air time."""
_SAME_CAB_DB, _SAME_CHANNEL_DB = 6.0, 6.0
"""These come off a spare's margin for what it shares with the leading link. A passing train hides
both of a cab's antennas, and interference takes a whole channel. Chosen."""


class PredictivePolicy:
    max_radios = MAX_RADIOS

    def __init__(self, setup: Setup) -> None:
        self._copy_price, self._deadline_s = setup.copy_price, setup.deadline_ms / 1000
        self._standby = Standby(setup.sensitivity_dbm)
        self._alone = MapPolicy(setup, fallback=BestSnr(setup)) if setup.radios == 1 else None
        self._first_spare: int | None = None
        self._margins_db: list[float] = []
        self._fails: list[float] = []
        """This list and the one above are by radio, for the present epoch."""

    def decide(self, seen: Observation) -> Decision:
        if self._alone and len(seen.radios) == 1:
            return self._alone.decide(seen)
        self._standby.look(seen)
        radios = range(len(seen.radios))
        self._margins_db = [self._standby.beliefs.margin_now_db(index) for index in radios]
        self._fails = [self._chance_to_fail(seen, index) for index in radios]
        lead = self._choose_the_leader(seen)
        spares = self._rank_the_spares(seen, lead)
        decision = self._standby.decide(seen, *self._paths(seen, lead, spares[0]))
        return replace(decision, spares=spares) if spares[1:] else decision

    def _choose_the_leader(self, seen: Observation) -> int:
        lead, margins_db, fails = seen.paths[0] if seen.paths else 0, self._margins_db, self._fails

        def is_better(other: int) -> bool:
            is_stronger = margins_db[other] > margins_db[lead] + _STRONGER_DB
            is_safer = fails[other] < fails[lead] - _SAFER
            return (is_stronger and fails[other] <= fails[lead]) or is_safer

        rivals = [
            other
            for other in others_of(seen, lead)
            if seen.radios[other].ready and (is_better(other) or not seen.radios[lead].ready)
        ]
        return min(rivals, key=lambda at: (seen.radios[at].scanning, fails[at]), default=lead)

    def _rank_the_spares(self, seen: Observation, lead: int) -> tuple[int, ...]:
        """First the radio that is likeliest to deliver what the leader has not. Then the rest."""
        others = others_of(seen, lead)
        if len(others) > 1:
            self._first_spare = min(others, key=lambda other: self._as_a_spare(seen, lead, other))
            others.sort(key=lambda other: other != self._first_spare)
        return tuple(others)

    def _as_a_spare(self, seen: Observation, lead: int, index: int) -> tuple[bool, bool, float]:
        """Lower is better."""
        leader, radio = seen.radios[lead], seen.radios[index]
        shared_db = _SAME_CAB_DB * (radio.in_other_cab == leader.in_other_cab)
        shared_db += _SAME_CHANNEL_DB * (_channel_of(radio) == _channel_of(leader))
        kept_db = _STRONGER_DB * (index == self._first_spare)
        fails = self._chance_to_fail(seen, index, kept_db - shared_db)
        return not radio.ready, radio.scanning, fails

    def _paths(self, seen: Observation, lead: int, other: int) -> tuple[tuple[int, ...], str]:
        leader, spare = seen.radios[lead], seen.radios[other]
        if not leader.ready:
            return (lead,), "neither radio has a path"
        reason = f"{leader.ap} is the safer link, at {leader.strength_dbm:.0f} dBm"
        retry_s = _RETRY_ROUND_TRIPS * leader.round_trip_s + _RETRY_SLACK_S
        retry_is_too_late = retry_s + spare.round_trip_s > self._deadline_s
        if retry_is_too_late and not self._is_too_slow(seen, spare):
            return (lead, other), f"{reason}, and a retry could not arrive in time"
        saved = (self._fails[lead] - _shared_failures(leader, spare)) * (1 - self._fails[other])
        if saved > self._copy_price:
            return (lead, other), f"{reason}, and a copy saves {saved:.0%} of first tries"
        return (lead,), reason

    def _chance_to_fail(self, seen: Observation, index: int, extra_db: float = 0.0) -> float:
        """The chance that a message's first try on this path is not answered in time."""
        radio = seen.radios[index]
        if not radio.ready or self._is_too_slow(seen, radio):
            return 1.0
        spread_db = _SPREAD_SHARE * self._standby.beliefs.spread_db
        margin_db = self._margins_db[index] + _LUCK_DB + extra_db
        return max(risk.of_margin(margin_db, spread_db), 1 - radio.delivered)

    def _is_too_slow(self, seen: Observation, radio: RadioView) -> bool:
        """Where every path is, the deadline says nothing about which is better."""
        return radio.round_trip_s > self._deadline_s and any(
            other.ready and other.round_trip_s < self._deadline_s for other in seen.radios
        )


def _shared_failures(one: RadioView, other: RadioView) -> float:
    """The share of tries that both lose to their channel, where a copy only adds to the crowd."""
    return 1 - max(one.delivered, other.delivered) if _channel_of(one) == _channel_of(other) else 0


def _channel_of(radio: RadioView) -> int | None:
    sighting = radio.heard.get(radio.ap or "")
    return sighting.channel if sighting else None


class DuplicatePolicy:
    max_radios = MAX_RADIOS

    def __init__(self, setup: Setup) -> None:
        setup.require_two_radios()
        self._standby, self._alone = Standby(setup.sensitivity_dbm), BestSnr(setup)

    def decide(self, seen: Observation) -> Decision:
        if len(seen.radios) == 1:
            return self._alone.decide(seen)
        self._standby.look(seen)
        every_path = tuple(range(len(seen.radios)))
        return self._standby.decide(seen, every_path, "every path carries every message")
