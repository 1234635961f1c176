"""By how much APs deliver worse than their signal promises, as under interference."""

import math
from typing import NamedTuple

from policies.interface import RadioView

_FAILING, _SOUND = 0.5, 0.9
"""Shares delivered. Half is what a link delivers that has no margin."""
_DEAD_DB = -8.0
"""The margin of a link that delivers nothing, at the most."""
_SOUND_DB = 3.0
"""The margin of a link that delivers nearly everything, at the least."""
_FADES_S = 2.0
"""A shortfall's time constant, once nothing renews it. Chosen: about one burst."""
_FORGOTTEN_S = 3 * _FADES_S
_BY_SIGNAL_DB = 10.0
"""So much of a shortfall may be a signal that fell faster than it was read. Only the rest counts
against the other APs of the channel."""
_MOST_BY_CHANNEL_DB = 15.0
"""That is held against the other APs of a channel. The cause may be one AP's own backhaul."""


class _Shortfall(NamedTuple):
    by_db: float
    seen_s: float
    channel: int | None


class Shortfalls:
    def __init__(self) -> None:
        self._by_ap: dict[str, _Shortfall] = {}

    def db(self, ap: str, channel: int | None, now_s: float) -> float:
        worst_db = 0.0
        for other, (by_db, seen_s, its_channel) in self._by_ap.items():
            by_db *= math.exp((seen_s - now_s) / _FADES_S)
            if other == ap:
                worst_db = max(worst_db, by_db)
            elif channel is not None and its_channel == channel:
                worst_db = max(worst_db, min(by_db - _BY_SIGNAL_DB, _MOST_BY_CHANNEL_DB))
        return worst_db

    def weigh(self, radio: RadioView, ap: str, margin_db: float, now_s: float) -> None:
        """Hold the margin that the radio reads of its AP against what the path delivers."""
        delivered = 0.0 if radio.lost else radio.delivered
        if radio.excused:
            self._by_ap.pop(ap, None)
        elif delivered < _FAILING:
            by_db = margin_db - _DEAD_DB * (1 - delivered / _FAILING)
            if by_db > 0:
                self._by_ap[ap] = _Shortfall(by_db, now_s, radio.heard[ap].channel)
        elif (old := self._by_ap.get(ap)) and radio.ready and delivered > _SOUND:
            self._by_ap[ap] = old._replace(by_db=min(old.by_db, max(margin_db - _SOUND_DB, 0)))

    def expire(self, now_s: float) -> None:
        if self._by_ap:
            self._by_ap = {
                ap: each for ap, each in self._by_ap.items() if now_s - each.seen_s < _FORGOTTEN_S
            }
