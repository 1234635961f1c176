"""Which of two radios is on the AP behind, and which ahead, as the papers' models ask."""

from policies.interface import Observation

MARGIN_DB = 4.0
"""One AP counts as stronger than another only by this much. Chosen: more than a mean wavers."""


class Roles:
    def __init__(self) -> None:
        self._aps: list[str | None] = [None, None]
        self._ahead = 1

    def behind_and_ahead(self, seen: Observation) -> tuple[int, int]:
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
