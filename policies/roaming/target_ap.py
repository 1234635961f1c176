"""Gets the data onto one chosen AP: by making before breaking if there are two radios."""

from policies.interface import Decision, Observation, RadioView
from policies.roaming.leapfrog import JOIN_SNR_DB, SCAN_EVERY_S, Shunned

LONE_SCAN_EVERY_S = 0.2
"""The pace at which Chan et al. read the signal, with their one radio."""

_SCAN_S = 0.06
"""About what one channel takes in the lab. The pause counts from a scan's end, so it is less."""


class TargetAp:
    def __init__(self) -> None:
        self._shunned = Shunned()
        self._scanned_s = float("-inf")

    def usable(self, seen: Observation) -> dict[str, float]:
        """The latest signal of each AP heard. Failed ones count only when nothing else works."""
        heard = {ap: sighting.rss_dbm for r in seen.radios for ap, sighting in r.heard.items()}
        for radio in seen.radios:
            if radio.ap and radio.lost:
                heard.pop(radio.ap, None)
        heard = {ap: dbm for ap, dbm in heard.items() if ap not in self._shunned} or heard
        sound = {ap: dbm for ap, dbm in heard.items() if ap not in seen.failed_aps}
        return sound if sound or any(radio.ready for radio in seen.radios) else heard

    def decide(
        self, seen: Observation, target: str | None, reason: str, upcoming: str | None = None
    ) -> Decision:
        """A spare radio gets ready for `upcoming`. With no path, any AP is better than `target`."""
        self._shunned.update(seen)
        radios = seen.radios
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
        return Decision(paths=paths, scan=self._scan(seen, mover), reason=reason)

    def _welcome(self, seen: Observation, ap: str) -> bool:
        return ap not in self._shunned or not any(radio.ready for radio in seen.radios)

    def _scan(self, seen: Observation, mover: int) -> tuple[int, ...]:
        radio = seen.radios[mover]
        if radio.scanning:
            self._scanned_s = seen.time_s
        every_s = SCAN_EVERY_S if len(seen.radios) == 2 else LONE_SCAN_EVERY_S
        due = radio.ready and seen.time_s - self._scanned_s >= every_s - _SCAN_S
        return (mover,) if due or radio.lost else ()


def _freest(radios: tuple[RadioView, ...], arrived: list[int], paths: tuple[int, ...]) -> int:
    """The radio that may move: above all one that is not on the target, then one with no path,
    then one without the data, then one that has heard an AP."""
    return max(
        range(len(radios)),
        key=lambda at: (
            at not in arrived,
            not radios[at].ready,
            at not in paths,
            bool(radios[at].heard),
        ),
    )


def _is_worth_joining(radio: RadioView, ap: str | None) -> bool:
    return ap in radio.heard and radio.heard[ap or ""].mean_dbm - radio.noise_dbm >= JOIN_SNR_DB
