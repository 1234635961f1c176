"""Gets the data onto one chosen AP: by making before breaking if there are two radios."""

from policies.interface import Decision, Observation, RadioView
from policies.roaming.roles import MARGIN_DB
from policies.roaming.standby import Standby

_SCAN_EVERY_S = {1: 0.2, 2: 0.3}
"""By the number of radios. With one, it is the pace at which Chan et al. read the signal."""
_SCAN_S = 0.06
"""About what one channel takes in the lab. The pause counts from a scan's end, so it is less."""
_JOIN_SNR_DB = 22.0
"""The next AP is joined ahead of time only above this. Chosen: 7 dB over the usual sensitivity."""
_POOR, _SOUND_AGAIN = 0.01, 0.003
"""Chances that a link fails: margins of about 14 and 17 dB in Rayleigh fading. Tuned."""
_SHUN_S = 5.0
"""Chosen: 110 m at 80 km/h, after which another try costs little."""


class Shunned:
    """The APs that have lately been heard well and passed no data."""

    def __init__(self) -> None:
        self._until_s: dict[str, float] = {}

    def __contains__(self, ap: str) -> bool:
        return ap in self._until_s

    def update(self, seen: Observation) -> None:
        if self._until_s:
            self._until_s = {
                ap: end_s for ap, end_s in self._until_s.items() if end_s > seen.time_s
            }
        for radio in seen.radios:
            if radio.ap and radio.mean_dbm is not None and radio.lost:
                self._until_s[radio.ap] = seen.time_s + _SHUN_S


class TargetAp:
    def __init__(self, sensitivity_dbm: float) -> None:
        self._shunned, self._standby = Shunned(), Standby(sensitivity_dbm)
        self._is_poor = False

    def usable(self, seen: Observation) -> dict[str, float]:
        """The latest signal of each AP heard. Failed ones count only when nothing else works."""
        heard = {ap: sighting.rss_dbm for r in seen.radios for ap, sighting in r.heard.items()}
        for radio in seen.radios:
            if radio.ap and radio.lost:
                heard.pop(radio.ap, None)
        heard = {ap: dbm for ap, dbm in heard.items() if ap not in self._shunned} or heard
        sound = {ap: dbm for ap, dbm in heard.items() if ap not in seen.failed_aps}
        return sound if sound or any(radio.ready for radio in seen.radios) else heard

    def keep_to_the_strongest(self, seen: Observation) -> Decision:
        """For a lone radio, which leaves its AP only for one that is stronger by a margin."""
        radio = seen.radios[0]
        score_dbm = {
            ap: radio.heard[ap].mean_dbm + MARGIN_DB * (ap == radio.ap) for ap in self.usable(seen)
        }
        best = max(score_dbm, key=score_dbm.__getitem__, default=None)
        return self.decide(seen, best, f"{best} has the best SNR")

    def decide(
        self, seen: Observation, target: str | None, reason: str, upcoming: str | None = None
    ) -> Decision:
        """A spare radio gets ready for `upcoming`. With no path, any AP is better than `target`."""
        self._shunned.update(seen)
        radios = seen.radios
        if len(radios) == 2:
            self._standby.look(seen)
            if target and (overruled := self._overrule(seen, target)):
                return overruled
            if any(radio.foreign for radio in radios):
                return self._decide_on_two_networks(seen, target, reason)
        is_stranded = not any(radio.ready or (radio.ap and not radio.lost) for radio in radios)
        if is_stranded and (usable := self.usable(seen)) and target not in usable:
            target, reason = max(usable, key=usable.__getitem__), "the strongest AP that is left"
        arrived = [at for at, radio in enumerate(radios) if radio.ap == target and not radio.lost]
        paths = tuple([at for at in arrived if radios[at].ready][:1]) or seen.paths[:1]
        mover = _freest(radios, arrived, paths)
        radio, wanted = radios[mover], None
        if not arrived:
            wanted = target
        else:
            partner_has_the_target = mover not in arrived and radios[arrived[0]].ready
            if partner_has_the_target and _is_worth_joining(radio, upcoming):
                wanted, reason = upcoming, f"{upcoming} comes next"
        is_a_move_in_reach = wanted != radio.ap and wanted in radio.heard
        if wanted and is_a_move_in_reach and self._welcome(seen, wanted):
            aps = tuple(wanted if at == mover else None for at in range(len(radios)))
            return Decision(paths=paths, aps=aps, reason=reason)
        is_free = len(radios) == 2 and paths and paths[0] in arrived and not wanted
        if is_free:
            standing_by = self._standby.decide(seen, paths, reason, pinned=paths[0])
            if standing_by.aps:
                return standing_by
        return Decision(paths=paths, scan=_scan(seen, mover), reason=reason)

    def _decide_on_two_networks(
        self, seen: Observation, target: str | None, reason: str
    ) -> Decision:
        """Only one radio can take the target. The other roams freely, and carries meanwhile."""
        able = [index for index, radio in enumerate(seen.radios) if target not in radio.foreign]
        if target is None or not able or not self._welcome(seen, target):
            return self._standby.decide(seen, seen.paths[:1], reason)
        taker = max(able, key=lambda index: seen.radios[index].ap == target)
        radio, partner = seen.radios[taker], seen.radios[1 - taker]
        if radio.ap == target and not radio.lost:
            paths = (taker,) if radio.ready else seen.paths[:1]
            return self._standby.decide(
                seen, paths, reason, pinned=None if partner.stranded else taker
            )
        is_a_gain = target in radio.heard and radio.heard[target].mean_dbm > radio.strength_dbm
        may_leave = (partner.ready and is_a_gain) or not radio.ready
        if may_leave and radio.ap != target and _is_worth_joining(radio, target):
            aps = (None, target) if taker else (target, None)
            return Decision(paths=(1 - taker,), aps=aps, reason=reason)
        return self._standby.decide(seen, (self._safer(seen),), reason)

    def _safer(self, seen: Observation) -> int:
        margin_db = self._standby.beliefs.margin_now_db
        return max(
            (0, 1),
            key=lambda i: (seen.radios[i].ready, margin_db(i) + MARGIN_DB * (i in seen.paths)),
        )

    def _overrule(self, seen: Observation, target: str) -> Decision | None:
        """While the radios find the target poor, both roam as if there were none."""
        beliefs = self._standby.beliefs
        fails = min(beliefs.link(0, target).fails, beliefs.link(1, target).fails)
        self._is_poor = fails > (_SOUND_AGAIN if self._is_poor else _POOR)
        if not (self._is_poor and any(radio.ready for radio in seen.radios)):
            return None
        return self._standby.decide(seen, (self._safer(seen),), f"{target} is poor here")

    def _welcome(self, seen: Observation, ap: str) -> bool:
        return ap not in self._shunned or not any(radio.ready for radio in seen.radios)


def _scan(seen: Observation, mover: int) -> tuple[int, ...]:
    radio = seen.radios[mover]
    has_rested = seen.time_s - radio.scanned_s >= _SCAN_EVERY_S[len(seen.radios)] - _SCAN_S
    return (mover,) if (radio.ready and has_rested) or radio.lost else ()


def _freest(radios: tuple[RadioView, ...], arrived: list[int], paths: tuple[int, ...]) -> int:
    """The radio that may move: above all one that is in order, then one that is not on the target,
    then one with no path, then one without the data, then one that has heard an AP."""
    return max(
        range(len(radios)),
        key=lambda at: (
            not radios[at].out_of_order,
            at not in arrived,
            not radios[at].ready,
            at not in paths,
            bool(radios[at].heard),
        ),
    )


def _is_worth_joining(radio: RadioView, ap: str | None) -> bool:
    return ap in radio.heard and radio.heard[ap or ""].mean_dbm - radio.noise_dbm >= _JOIN_SNR_DB
