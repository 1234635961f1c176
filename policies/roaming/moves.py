"""Whether one radio should move, and where. A cost is seconds for which both links would fail."""

from collections.abc import Container
from typing import NamedTuple

from policies.interface import FALTERING, Observation
from policies.roaming import risk
from policies.roaming.beliefs import Beliefs
from policies.roaming.team import others_of, partner_of

_HORIZON_S = 1.5
"""For which a forecast holds: about one shadow at 80 km/h."""
_JOIN_PRICE_S = 0.0007
"""Of any association. It is below the cost of sharing an AP, so a second AP is worth a move."""
_RETURN_PRICE_S = 0.005
"""More, to go back to an AP that the train has left behind. A second AP alone is not worth it."""
_REAR_FIRST_PRICE_S = 0.02
"""More, for the rear radio to take a new AP, which the front one reaches first. Tuned."""
_FAILED_PRICE_S = 0.02
"""More, for an AP that is reported as failed. It is still taken if the train needs it."""
_MOST_RISK_KEPT = 0.45
"""A move must cut the risk to this share, or the forecast's own error would cause moves. Tuned."""
_MOST_RISK_KEPT_IF_FALTERING = 0.8
"""A radio that is leaving messages unanswered need only cut the risk to this share, since its
link's failure is measured, and not forecast. Tuned."""
_OTHER_CAB_WEIGHT = 0.25
"""A radio is weighed with its partner, so that each cab can do without the other. Its risk with
each further radio counts this much, which spreads the cabs over APs and channels. Tuned."""


_WeightedLinks = list[tuple[float, risk.Link]]


class Move(NamedTuple):
    gain_s: float
    radio: int
    ap: str


class Prospects(NamedTuple):
    risk: float = 1.0
    """That both links fail, if the radio stays."""
    move: Move | None = None
    """The best to an AP that it has heard."""
    hope: Move | None = None
    """The best to an AP that it would first have to find."""


def weigh(
    seen: Observation, beliefs: Beliefs, index: int, left: Container[str], join_s: float
) -> Prospects:
    """A move leaves the partner alone for `join_s`."""
    radio, partner = seen.radios[index], seen.radios[partner_of(seen, index)]
    own, others = beliefs.link(index, radio.ap), _weighted_links(seen, beliefs, index)
    staying = _risk_beside(others, own)
    alone = max(sum([weight * risk.of_one(other) for weight, other in others]), staying)
    most_kept = _MOST_RISK_KEPT_IF_FALTERING if radio.delivered < FALTERING else _MOST_RISK_KEPT
    budget_s = _HORIZON_S * staying * most_kept - join_s * (alone - staying) - _JOIN_PRICE_S
    has_nothing_to_lose = radio.ap is None
    if budget_s <= 0 and not has_nothing_to_lose:
        return Prospects(staying)
    gives_up_what_comes_next = own.fails < 0.5 and not beliefs.is_behind(index, own.ap or "")
    heard: list[Move] = []
    unheard: list[Move] = []
    for ap in beliefs.known(index):
        if ap == radio.ap:
            continue
        cost_s = _HORIZON_S * _risk_beside(others, beliefs.link(index, ap))
        if ap != partner.ap:
            is_rear = radio.offset_m > partner.offset_m and ap not in partner.foreign
            cost_s += _RETURN_PRICE_S if ap in left else _REAR_FIRST_PRICE_S * is_rear
            cost_s += _FAILED_PRICE_S * (ap in seen.failed_aps)
        elif gives_up_what_comes_next:
            cost_s += _RETURN_PRICE_S
        if cost_s < budget_s or has_nothing_to_lose:
            (heard if ap in radio.heard else unheard).append(Move(budget_s - cost_s, index, ap))
    return Prospects(staying, max(heard, default=None), max(unheard, default=None))


def _weighted_links(seen: Observation, beliefs: Beliefs, index: int) -> _WeightedLinks:
    partner = partner_of(seen, index)
    return [
        (1.0 if other == partner else _OTHER_CAB_WEIGHT, beliefs.link(other, seen.radios[other].ap))
        for other in others_of(seen, index)
    ]


def _risk_beside(others: _WeightedLinks, link: risk.Link) -> float:
    return sum([weight * risk.of_both(link, other) for weight, other in others])
