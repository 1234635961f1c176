"""Which APs have failed, as far as the trains' reports agree."""

from collections.abc import Iterable, Mapping

_SOUND_S = 2.0
_MAX_ACCUSED = 3
"""A train that has heard no AP well since accusing this many more likely has a fault itself."""
_MAX_FAILED = 100


class Outages:
    def __init__(self) -> None:
        self.failed: dict[str, str] = {}
        """By AP, the train that reported it."""
        self._sound: dict[str, tuple[frozenset[str], float]] = {}
        """By train, the APs that it has heard well, and when."""
        self._accused: dict[str, set[str]] = {}

    def hear(
        self, train: str, reports: Mapping[str, bool], sound: Iterable[str], now_s: float
    ) -> list[str]:
        """Take a train's word, and return the reports of failure that are overruled."""
        self._sound[train] = frozenset(sound), now_s
        if self._sound[train][0]:
            self._accused.pop(train, None)
        overruled = []
        for ap, failed in reports.items():
            if not failed:
                self.failed.pop(ap, None)
            elif ap in self.failed or self._credible(train, ap, now_s):
                self.failed.setdefault(ap, train)
                self._accused.setdefault(train, set()).add(ap)
            else:
                overruled.append(ap)
        return overruled

    def forget(self, train: str) -> None:
        self._sound.pop(train, None)
        self._accused.pop(train, None)

    def _credible(self, train: str, ap: str, now_s: float) -> bool:
        room = len(self.failed) < _MAX_FAILED and len(self._accused.get(train, ())) < _MAX_ACCUSED
        # Every train is asked only if there is room, or a long list of reports would hold all up.
        return room and not any(
            other != train and ap in aps and now_s - at_s < _SOUND_S
            for other, (aps, at_s) in self._sound.items()
        )
