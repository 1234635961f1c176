"""The chance that a link, or both at once, will fail a message."""

import math
from typing import NamedTuple

_BLOW_DB = 20.0
"""What a passing train or a burst of interference takes off a link. Chosen."""
_BLOW_SHARE = 0.03
"""Of the time, for which a link is under such a blow. Chosen."""
_AP_FAILS, _RADIO_FAILS = 0.003, 0.01
"""The chance that each has just failed outright. Far above the real ones, so that a standby is
worth an association even where the signal is perfect."""
_SHARED_SHADOW = 0.8
"""Two links to one AP both fail with this power of their product. Chosen: between the 1 of
antennas that are far apart, and the 0.5 of two in one place."""
_LOGISTIC_AS_NORMAL = 1.7
"""With this slope, the logistic curve is within 0.01 of the normal distribution."""


class Link(NamedTuple):
    ap: str | None
    channel: int | None
    fails: float
    fails_under_a_blow: float


NO_LINK = Link(None, None, 1.0, 1.0)


def of_margin(margin_db: float, spread_db: float) -> float:
    """The chance that the true margin, whose deviation is `spread_db`, is below 0."""
    return 1 / (1 + math.exp(min(_LOGISTIC_AS_NORMAL * margin_db / spread_db, 50)))


def link(ap: str, channel: int | None, margin_db: float, spread_db: float) -> Link:
    fails = of_margin(margin_db, spread_db)
    return Link(ap, channel, fails, of_margin(margin_db - _BLOW_DB, spread_db))


def of_one(alone: Link) -> float:
    """For the moment of a move, in which an outright failure is too rare to count."""
    return alone.fails + _BLOW_SHARE * alone.fails_under_a_blow


def of_both(one: Link, other: Link) -> float:
    """Each by itself, or by one blow. What two links share, they lose together."""
    unaided, either = one.fails * other.fails, one.fails + other.fails
    shares_ap = one.ap == other.ap
    shares_channel = shares_ap or (one.channel is not None and one.channel == other.channel)
    if shares_channel:
        by_a_blow = one.fails_under_a_blow * other.fails_under_a_blow
    else:
        by_a_blow = one.fails_under_a_blow * other.fails + one.fails * other.fails_under_a_blow
    if shares_ap:
        unaided, by_an_ap = math.pow(unaided, _SHARED_SHADOW), _AP_FAILS
    else:
        by_an_ap = _AP_FAILS * either
    return unaided + _BLOW_SHARE * by_a_blow + by_an_ap + _RADIO_FAILS * either
