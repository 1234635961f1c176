"""Roams the radios, for every policy that has two or more. It keeps a spare path that works."""

import math

from policies.interface import EPOCH_S, FALTERING, Decision, Observation, RadioView
from policies.roaming import alone, moves
from policies.roaming.beliefs import Beliefs
from policies.roaming.lookout import Lookout
from policies.roaming.moves import Move, Prospects
from policies.roaming.team import MAX_RADIOS, others_of, partner_of, wish_for

_FIRST_JOIN_S, _JOIN_WEIGHT = 0.2, 0.25
"""A roam on mac80211 takes about this long. The train's own then count, each by this much."""
_SETTLE_S = 0.3
"""A radio keeps a new AP this long, though it does not answer: a slow join and two probes."""
_WEIGH_EVERY_S = 0.19
"""Without news, a working radio's move is weighed in every fourth epoch, to keep epochs short."""
_REMEMBERED = 32
"""APs that the train has left. Chosen: more than are ever in reach at once."""
_BADLY_DB = 3.0
"""A shortfall that is worth naming as the reason for a move."""


class Standby:
    """Each epoch call `look`, choose the paths, and call `decide`."""

    def __init__(self, sensitivity_dbm: float) -> None:
        self.beliefs = Beliefs(sensitivity_dbm)
        self._lookout = Lookout(self.beliefs)
        self._held: list[str | None] = [None] * MAX_RADIOS
        self._held_since_s = [-math.inf] * MAX_RADIOS
        self._left: dict[str, None] = {}
        self._prospects = [Prospects()] * MAX_RADIOS
        self._weighed_s = [-math.inf] * MAX_RADIOS
        self._risks = [1.0] * MAX_RADIOS
        """By radio, the risk that was last found for it or for its partner."""
        self._join_s = _FIRST_JOIN_S
        self._is_moving = [False] * MAX_RADIOS

    def look(self, seen: Observation) -> None:
        self.beliefs.update(seen)
        self._lookout.search.follow(seen)
        for index, radio in enumerate(seen.radios):
            if radio.ap != (old := self._held[index]):
                self._held[index], self._held_since_s[index] = radio.ap, seen.time_s
                self._prospects = [Prospects()] * MAX_RADIOS
                self._is_moving[index] = bool(old and radio.ap)
                if old and self.beliefs.is_behind(index, old):
                    self._left[old] = None
                if len(self._left) > _REMEMBERED:
                    del self._left[next(iter(self._left))]
            if self._is_moving[index] and radio.ready:
                self._is_moving[index] = False
                took_s = min(seen.time_s - self._held_since_s[index], 2 * self._join_s) + EPOCH_S
                self._join_s += _JOIN_WEIGHT * (took_s - self._join_s)

    def decide(
        self, seen: Observation, paths: tuple[int, ...], reason: str, pinned: int | None = None
    ) -> Decision:
        """The radio `pinned` stays where it is."""
        stranded = sum([radio.stranded for radio in seen.radios])
        for index, radio in enumerate(seen.radios):
            is_alone = radio.ready and stranded == len(seen.radios) - 1 and index != pinned
            has_settled = seen.time_s - self._held_since_s[index] > _SETTLE_S
            if (
                is_alone
                and has_settled
                and (step := alone.decide(seen, self.beliefs, index, paths, reason))
            ):
                return step
        unpinned = [index for index in range(len(seen.radios)) if index != pinned]
        free = [index for index in unpinned if self._may_move(seen, index)]
        movable = [index for index in unpinned if index in free or _falters(seen.radios[index])]
        self._weigh_one(seen, movable)
        wishes = [self._prospects[index].move for index in movable]
        if in_reach := [
            move for move in wishes if move and move.ap in seen.radios[move.radio].heard
        ]:
            move = max(in_reach)
            aps = wish_for(move.radio, move.ap)
            return Decision(paths=paths, aps=aps, reason=self._why(seen, move))
        if look := self._lookout.choose(seen, free, self._prospects, self._risks):
            return Decision(paths=paths, scan=(look.radio,), look_for=look.ap, reason=reason)
        return Decision(paths=paths, reason=reason)

    def _may_move(self, seen: Observation, index: int) -> bool:
        radio = seen.radios[index]
        if radio.scanning or radio.out_of_order:
            return False
        if radio.ready:
            return _can_be_spared(seen, index)
        is_settling = seen.time_s - self._held_since_s[index] < _SETTLE_S + 2 * radio.round_trip_s
        return radio.ap is None or (radio.silent_s > 0 and not is_settling)

    def _weigh_one(self, seen: Observation, free: list[int]) -> None:
        """First a radio that has just scanned, and otherwise the one that has waited longer."""
        due = []
        for index in free:
            radio, weighed_s = seen.radios[index], self._weighed_s[index]
            has_news = radio.scanned_s > weighed_s
            if (
                has_news
                or not radio.ready
                or _falters(radio)
                or seen.time_s - weighed_s > _WEIGH_EVERY_S
            ):
                due.append((not has_news, weighed_s, index))
        if due:
            *_, index = min(due)
            self._prospects[index] = moves.weigh(
                seen, self.beliefs, index, self._left, self._join_s
            )
            self._risks[index] = self._risks[partner_of(seen, index)] = self._prospects[index].risk
            self._weighed_s[index] = seen.time_s

    def _why(self, seen: Observation, move: Move) -> str:
        radio, partner = seen.radios[move.radio], seen.radios[partner_of(seen, move.radio)]
        found = f"{move.ap} is heard at {radio.heard[move.ap].mean_dbm:.0f} dBm"
        if radio.ap is None:
            return f"{found}, and the radio has no AP"
        if radio.mean_dbm is None:
            return f"{found}, and {radio.ap} is silent"
        if self.beliefs.shortfall_db(radio.ap) > _BADLY_DB:
            return f"{found}, and {radio.ap} delivers badly"
        if radio.ap == partner.ap:
            return f"{found}, and both radios are on {radio.ap}"
        return f"{found}, and {radio.ap} at {radio.mean_dbm:.0f} dBm"


def _can_be_spared(seen: Observation, index: int) -> bool:
    """Two radios of one cab that both work are never away at once, as the other cab may fail."""
    others = [seen.radios[other] for other in others_of(seen, index)]
    partner = seen.radios[partner_of(seen, index)]
    has_a_stand_in = any(other.ready and not other.scanning for other in others)
    partner_is_away = partner.ready and partner.scanning
    return (has_a_stand_in and not partner_is_away) or all(each.out_of_order for each in others)


def _falters(radio: RadioView) -> bool:
    """It may then join a better AP, even with no partner to stand in."""
    is_at_hand = radio.ready and not (radio.scanning or radio.out_of_order)
    return is_at_hand and radio.delivered < FALTERING
