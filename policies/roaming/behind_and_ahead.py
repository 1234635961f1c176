"""The two APs that the MIMO models choose between, as a train with one or two radios finds them."""

from typing import NamedTuple

from msgspec.structs import replace

from policies.interface import NO_SIGNAL_DBM, Decision, Observation, Sighting
from policies.roaming.roles import MARGIN_DB, Roles
from policies.roaming.standby import Standby
from policies.roaming.target_ap import TargetAp

_EMPTY = Sighting(NO_SIGNAL_DBM, NO_SIGNAL_DBM, float("-inf"))


class Side(NamedTuple):
    ap: str | None
    sighting: Sighting
    """At -128 dBm if the AP is not heard, or not usable."""
    noise_dbm: float

    @property
    def name(self) -> str:
        return self.ap or "no AP"


class BehindAndAhead:
    """Call `look`, and then `go` with the model's choice: 1 for behind, 2 for ahead."""

    def __init__(self, sensitivity_dbm: float) -> None:
        self._standby, self._to_target = Standby(sensitivity_dbm), TargetAp(sensitivity_dbm)
        self._role_keeper = Roles()
        self._roles = 0, 1
        self._aps: list[str | None] = [None, None]
        self._on = 1

    def look(self, seen: Observation) -> tuple[Side, Side, int]:
        """The APs behind and ahead, and which of them the train is on."""
        if len(seen.radios) == 1:
            return self._look_alone(seen)
        self._standby.look(seen)
        self._roles = self._role_keeper.behind_and_ahead(seen)
        behind, ahead = (
            Side(r.ap, r.heard[r.ap] if r.ap and r.ready and r.rss_dbm else _EMPTY, r.noise_dbm)
            for r in (seen.radios[index] for index in self._roles)
        )
        return behind, ahead, 2 if seen.paths[:1] == self._roles[1:] else 1

    def go(self, seen: Observation, ap: int, gain: float, reason: str) -> Decision:
        if len(seen.radios) == 2:
            index = self._roles[ap - 1]
            paths = (index,) if seen.radios[index].ready else seen.paths[:1]
            decision = self._standby.decide(seen, paths, reason)
        else:
            radio = seen.radios[0]
            if radio.ready and self._aps[ap - 1] in radio.heard:
                self._on = ap
            decision = self._to_target.decide(seen, self._aps[self._on - 1], reason)
        return replace(decision, multiplexing_gain=gain)

    def _look_alone(self, seen: Observation) -> tuple[Side, Side, int]:
        """The other AP is the best that is heard. A new one is ahead, and so is a stronger one."""
        radio, usable = seen.radios[0], self._to_target.usable(seen)

        def dbm(ap: str | None) -> float:
            return radio.heard[ap].mean_dbm if ap and ap in usable else NO_SIGNAL_DBM

        own, other = radio.ap, self._aps[2 - self._on]
        has_crossed_over = radio.ap == other
        if has_crossed_over:
            own, other = other, self._aps[self._on - 1]
            self._on = 3 - self._on
        best = max((ap for ap in usable if ap != own), key=dbm, default=None)
        a_new_ap_is_ahead = dbm(best) > dbm(other) + MARGIN_DB
        own_ap_is_receding = dbm(other) > dbm(own) + MARGIN_DB
        if a_new_ap_is_ahead:
            other, self._on = best, 1
        elif own_ap_is_receding:
            self._on = 1
        self._aps = [own, other] if self._on == 1 else [other, own]
        behind, ahead = (
            Side(ap, radio.heard[ap] if ap and ap in usable else _EMPTY, radio.noise_dbm)
            for ap in self._aps
        )
        return behind, ahead, self._on
