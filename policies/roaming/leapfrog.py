"""Moves the spare radio on to the next AP while its partner carries the data.

No position is needed. The spare takes the strongest AP that its partner is not on. APs that the
train has left are remembered, so that a flicker in their signal cannot draw it back; one that
returns for good, as after a terminus, is taken again.
"""

from policies.interface import Decision, Observation, RadioView

JOIN_SNR_DB = 22.0
"""A weaker AP is worth joining only if the partner's is no better."""
MARGIN_DB = 4.0
RETURN_DB = 10.0
SCAN_EVERY_S = 0.3
SCAN_WHILE_CARRYING_EVERY_S = 1.0
SHUN_S = 5.0
_PATIENCE_S = 0.25
"""With a partner that has had no answer for this long, any AP will do."""
_REMEMBERED = 32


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
                self._until_s[radio.ap] = seen.time_s + SHUN_S


class Leapfrog:
    def __init__(self) -> None:
        self._aps: list[str | None] = [None, None]
        self._ahead = 1
        self._held_dbm: dict[str, float] = {}
        """The last signal of each AP that has carried a path, the latest last."""
        self._shunned = Shunned()
        self._scanned_s = float("-inf")

    def roles(self, seen: Observation) -> tuple[int, int]:
        """The radios behind and ahead.

        The one that moved last is ahead, until it has the data and has become the weaker. Then
        its AP must be receding, as after a start in mid-line or a change of direction.
        """
        for index, radio in enumerate(seen.radios):
            if radio.ap and radio.ap != self._aps[index]:
                self._aps[index], self._ahead = radio.ap, index
        ahead, behind = seen.radios[self._ahead], seen.radios[1 - self._ahead]
        if seen.paths == (self._ahead,) and behind.strength_dbm > ahead.strength_dbm + MARGIN_DB:
            self._ahead = 1 - self._ahead
        return 1 - self._ahead, self._ahead

    def decide(self, seen: Observation, paths: tuple[int, ...], reason: str) -> Decision:
        """Complete a choice of paths with the spare radio's next move."""
        self._remember(seen)
        spares = _spares(seen, paths)
        for index in spares:
            radio = seen.radios[index]
            if ap := self._next_ap(radio, seen.radios[1 - index]):
                aps = (ap, None) if index == 0 else (None, ap)
                return Decision(paths=paths, aps=aps, reason=_why_move(radio, ap))
        return Decision(paths=paths, scan=self._scans(seen, paths, spares), reason=reason)

    def _remember(self, seen: Observation) -> None:
        for radio in seen.radios:
            if radio.ap and radio.ready and radio.mean_dbm is not None:
                self._held_dbm.pop(radio.ap, None)
                self._held_dbm[radio.ap] = radio.mean_dbm
        if len(self._held_dbm) > _REMEMBERED:
            del self._held_dbm[next(iter(self._held_dbm))]
        self._shunned.update(seen)

    def _next_ap(self, radio: RadioView, partner: RadioView) -> str | None:
        if radio.scanning or (radio.ap and not radio.ready and not radio.lost):
            return None
        helped = partner.ap is not None and partner.silent_s < _PATIENCE_S
        if helped and not radio.swept:
            return None
        own_dbm = radio.strength_dbm if radio.ready else -128.0
        options = [
            (sighting.mean_dbm, ap)
            for ap, sighting in radio.heard.items()
            if ap != radio.ap
            and sighting.mean_dbm > own_dbm + MARGIN_DB
            and not (radio.ap and ap in self._shunned)
            and (radio.swept or sighting.mean_dbm - radio.noise_dbm >= JOIN_SNR_DB)
            and (not helped or self._worthwhile(ap, sighting.mean_dbm, radio, partner))
        ]
        return max(options)[1] if options else None

    def _worthwhile(self, ap: str, dbm: float, radio: RadioView, partner: RadioView) -> bool:
        """Whether to join `ap` although the partner has an AP that works."""
        if ap == partner.ap or ap in self._shunned:
            return False
        partner_dbm = partner.strength_dbm if partner.ready else 0.0
        strong_enough = dbm - radio.noise_dbm >= JOIN_SNR_DB or dbm >= partner_dbm - MARGIN_DB
        if ap not in self._held_dbm:
            return strong_enough
        risen = dbm >= self._held_dbm[ap] + RETURN_DB
        best = dbm >= max(partner_dbm + MARGIN_DB, radio.strength_dbm + RETURN_DB)
        # An AP that was lost while strong was lost to a fault, and not to distance.
        dropped = radio.ap is None and self._held_dbm[ap] - radio.noise_dbm >= JOIN_SNR_DB
        return strong_enough and (risen or best or dropped)

    def _scans(
        self, seen: Observation, paths: tuple[int, ...], spares: tuple[int, ...]
    ) -> tuple[int, ...]:
        lost = tuple(index for index in spares if seen.radios[index].lost)
        if any(seen.radios[index].scanning and seen.radios[index].ready for index in spares):
            self._scanned_s = seen.time_s
        every_s = SCAN_WHILE_CARRYING_EVERY_S if len(paths) == 2 else SCAN_EVERY_S
        if len(paths) == 1 and not seen.radios[spares[0]].swept:
            every_s = SCAN_EVERY_S / 2
        due = seen.time_s - self._scanned_s >= every_s and seen.radios[spares[0]].ready
        return lost or (spares[:1] if due else ())


def _spares(seen: Observation, paths: tuple[int, ...]) -> tuple[int, ...]:
    """The radios that are free to move: those that do not work, or else the less needed one."""
    if unready := tuple(index for index in (0, 1) if not seen.radios[index].ready):
        return unready
    if len(paths) == 1:
        return (1 - paths[0],)
    return (0,) if seen.radios[0].strength_dbm < seen.radios[1].strength_dbm else (1,)


def _why_move(radio: RadioView, ap: str) -> str:
    found = f"{ap} {radio.heard[ap].mean_dbm:.0f} dBm"
    if radio.ap is None:
        return f"{found} is the best free AP"
    if not radio.ready or radio.mean_dbm is None:
        return f"{found}, {radio.ap} silent"
    return f"{found}, {radio.ap} {radio.mean_dbm:.0f} dBm"
