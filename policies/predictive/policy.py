"""Chooses the paths: the safer link leads, and the other joins it if a copy is worth its price."""

from msgspec.structs import replace

from policies.baselines import BestSnr
from policies.interface import Decision, Observation, RadioView
from policies.maps.policy import MapPolicy
from policies.maps.profile import LineProfile
from policies.predictive import risk
from policies.predictive.roaming import Move, Roaming
from policies.roaming.leapfrog import Leapfrog
from policies.setup import Setup

_NOW_SPREAD_DB = 3.0
_FIRST_TRY_DB = 4.0
"""A first transmission needs this much more signal than a message with all its retries."""
_LEAD_MARGIN_DB = 3.0
_SAFE = 0.002
"""While the leading link's risk is below this, the other radio can be spared to scan."""
_SCAN_EVERY_S = 0.6
_USELESS = 0.5
_TURNS = (0, None, 1, None)
"""Each epoch weighs one radio's move, or else extends the outlook, to stay within its budget."""


class PredictivePolicy:
    def __init__(self, setup: Setup) -> None:
        self._copy_price = -1.0 if setup.name == "duplicate" else setup.copy_price
        if setup.name == "duplicate":
            setup.require_two_radios()
        self._odds = risk.Risk(setup.sensitivity_dbm)
        self._roaming, self._leapfrog = Roaming(self._odds, eager=self._copy_price < 0), Leapfrog()
        self._alone = MapPolicy(setup, fallback=BestSnr(setup)) if setup.radios == 1 else None
        self._turn = 0
        self._held: list[str | None] = []
        self._wanted: list[Move | None] = [None, None]
        self._scanned_s = [float("-inf")] * 2

    def decide(self, seen: Observation) -> Decision:
        if self._alone:
            return self._alone.decide(seen)
        risks = [self._first_try_risk(radio) for radio in seen.radios]
        paths, reason = self._paths(seen, risks)
        self._roaming.shunned.update(seen)
        if (profile := self._roaming.profile(seen)) is None:
            decision = self._leapfrog.decide(seen, paths[:1], reason)
            return replace(decision, paths=paths)
        move = self._plan(seen, profile)
        if move and move.ap in seen.radios[move.radio].heard:
            aps = (move.ap, None) if move.radio == 0 else (None, move.ap)
            return Decision(paths=paths, aps=aps, reason=_why(seen.radios[move.radio], move))
        return Decision(paths=paths, scan=self._scans(seen, risks, paths, move), reason=reason)

    def _plan(self, seen: Observation, profile: LineProfile) -> Move | None:
        """The better of the radios' moves, and of two the one whose AP is heard."""
        if (held := [radio.ap for radio in seen.radios]) != self._held:
            self._held, self._wanted = held, [None, None]
        self._turn += 1
        hurried = not all(radio.ready for radio in seen.radios if radio.ap) or not any(held)
        turn = self._turn % 2 if hurried else _TURNS[self._turn % len(_TURNS)]
        if turn is None:
            self._roaming.look_further(seen, profile)
        else:
            self._wanted[turn] = self._roaming.best_move(seen, profile, turn)
        return max(
            filter(None, self._wanted),
            key=lambda move: (move.ap in seen.radios[move.radio].heard, move.gain_s),
            default=None,
        )

    def _first_try_risk(self, radio: RadioView) -> float:
        if not radio.ready:
            return 1.0
        return self._odds.of_link(radio.strength_dbm - _FIRST_TRY_DB, _NOW_SPREAD_DB)

    def _paths(self, seen: Observation, risks: list[float]) -> tuple[tuple[int, ...], str]:
        radios, lead = seen.radios, seen.paths[0] if seen.paths else 0
        stronger = radios[1 - lead].strength_dbm > radios[lead].strength_dbm + _LEAD_MARGIN_DB
        if radios[1 - lead].ready and (stronger or not radios[lead].ready):
            lead = 1 - lead
        saved = min(risks) - risks[0] * risks[1]
        copy = saved > self._copy_price
        reason = f"{radios[lead].ap} is the safer link, at {radios[lead].strength_dbm:.0f} dBm"
        if not radios[lead].ready:
            reason = "neither radio has a path"
        elif copy:
            reason += f", and a copy saves {saved:.0%} of first tries"
        return ((lead, 1 - lead) if copy else (lead,)), reason

    def _scans(
        self, seen: Observation, risks: list[float], paths: tuple[int, ...], move: Move | None
    ) -> tuple[int, ...]:
        """A scanning radio cannot stand in for the other, so it scans when that costs nothing."""
        for index, radio in enumerate(seen.radios):
            if radio.scanning:
                self._scanned_s[index] = seen.time_s
        if lost := tuple(index for index, radio in enumerate(seen.radios) if radio.lost):
            return lost
        if move:
            return (move.radio,)
        spare = 1 - paths[0]
        cheap = risks[paths[0]] < _SAFE or risks[spare] > _USELESS
        return (spare,) if cheap and seen.time_s - self._scanned_s[spare] >= _SCAN_EVERY_S else ()


def _why(radio: RadioView, move: Move) -> str:
    instead = "" if radio.mean_dbm is None else f", and {radio.ap} is at {radio.mean_dbm:.0f} dBm"
    return f"{move.ap} is expected at {move.dbm:.0f} dBm and is better for what lies ahead{instead}"
