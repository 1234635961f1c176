"""Which radio scans, and when. While it does, it cannot stand in for the other."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from policies.interface import Observation
from policies.roaming import risk
from policies.roaming.beliefs import Beliefs
from policies.roaming.moves import Prospects
from policies.roaming.search import Search
from policies.roaming.team import MAX_RADIOS, others_of, partner_of

_REST_S = 0.12
"""At least, after a scan that took a radio away. One takes 75 ms, so a standby is there 3/5 of
the time even where scans are most urgent. Tuned: at twice this, 3% more messages are missed."""
_SCAN_PRICE_S, _EXPOSURE_S = 0.001, 0.15
"""A radio's scan is due when the risk since its last has added up to the first, and to the second
times the chance that it alone could have carried a message. Tuned."""
_LEAST_RISK = _SCAN_PRICE_S / 4
"""So the spare scans about every 4 s, however safe both links are."""
_LEADING_TIMES = 3
"""The leading radio's price is this many times as high, as the data must leave it and return."""
_STANDING_MPS, _SAFE = 0.3, 0.001
"""A train is parked if it is slower than the first, and a link's chance to fail is below the
second. Only its spare then scans, and seldom: a depot's channel is crowded, and nothing changes."""
_STALEST_S = 10.0
"""Older news is no worse, since all of it is forgotten by then."""
_SEEK_AGAIN_S = 0.6
"""Between a working radio's scans for one AP that is expected. Tuned."""


class Look(NamedTuple):
    radio: int
    ap: str | None = None


class Lookout:
    def __init__(self, beliefs: Beliefs) -> None:
        self._beliefs = beliefs
        self.search = Search(beliefs)
        self._sought_s = [-math.inf] * MAX_RADIOS
        self._channels: set[int] = set()

    def choose(
        self,
        seen: Observation,
        free: list[int],
        prospects: Sequence[Prospects],
        risks: Sequence[float],
    ) -> Look | None:
        """`free` are the radios that may leave their channel. The other two are by radio."""
        look = self._urgent(seen, free, prospects) or self._routine(seen, free, risks)
        if look:
            self._beliefs.seek(look.radio, look.ap)
        return look

    def _urgent(
        self, seen: Observation, free: list[int], prospects: Sequence[Prospects]
    ) -> Look | None:
        for index in free:
            hope = prospects[index].hope
            if self.search.is_needed_by(seen.radios[index]):
                return Look(index, self.search.next_ap(seen, index, hope.ap if hope else None))
            if hope and self._may_seek(seen, index):
                self._sought_s[index] = seen.time_s
                return Look(index, hope.ap)
        return None

    def _may_seek(self, seen: Observation, index: int) -> bool:
        radio, now_s = seen.radios[index], seen.time_s
        has_rested = now_s - radio.scanned_s > _REST_S / 2
        return not radio.ready or (has_rested and now_s - self._sought_s[index] > _SEEK_AGAIN_S)

    def _routine(self, seen: Observation, free: list[int], risks: Sequence[float]) -> Look | None:
        rested = [index for index in free if not self._must_rest(seen, index)]
        fails = [self._fails(seen, index) for index in range(len(seen.radios))] if rested else []
        best, most_due = None, 1.0
        is_parked = bool(rested) and _stands(seen) and min(fails) < _SAFE
        for index in rested:
            if is_parked and index in seen.paths[:1]:
                continue
            at_risk = _LEAST_RISK if is_parked else max(risks[index], _LEAST_RISK)
            radio = seen.radios[index]
            is_needed = math.prod([fails[at] for at in others_of(seen, index)]) * (1 - fails[index])
            risked_s = min(seen.time_s - radio.scanned_s, _STALEST_S) * at_risk
            price_s = _SCAN_PRICE_S * (_LEADING_TIMES if index in seen.paths[:1] else 1)
            due = risked_s / (price_s + _EXPOSURE_S * is_needed)
            if radio.ready and due > most_due:
                best, most_due = Look(index), due
        return best

    def _must_rest(self, seen: Observation, index: int) -> bool:
        """After its own scan or its partner's, unless that was of the channel that it was on."""
        first, second = (seen.radios[at] for at in sorted((index, partner_of(seen, index))))
        last = first if first.scanned_s > second.scanned_s else second
        if seen.time_s - last.scanned_s >= _REST_S:
            return False
        self._channels.update(last.scanned_channels)
        own = last.heard.get(last.ap or "")
        stayed_at_home = own is not None and last.scanned_channels == (own.channel,)
        return not (stayed_at_home and len(self._channels) > 1)

    def _fails(self, seen: Observation, index: int) -> float:
        radio, beliefs = seen.radios[index], self._beliefs
        if not radio.ready:
            return 1.0
        by_signal = risk.of_margin(beliefs.margin_now_db(index), beliefs.spread_db)
        return max(by_signal, 1 - radio.delivered)


def _stands(seen: Observation) -> bool:
    return seen.position_m is not None and abs(seen.speed_mps) < _STANDING_MPS
