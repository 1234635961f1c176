"""Which of the controller's paths the present wayside has answered on.

A wayside learns each path's address from a probe, and drops what comes by any other.
"""

from collections.abc import Iterable

from onboard.core.events import UseModems
from trainlink.protocol.wire import OTHER_CABS_PATHS, Paths


class ProvenPaths:
    def __init__(self) -> None:
        self.chosen = Paths()
        """The controller's choice, of the radios and the modems together."""
        self._radios, self._modems = Paths(), UseModems(Paths(), "")
        self._answered: set[int] = set()
        self._relay_doubted_s = 0.0

    def __contains__(self, path: int) -> bool:
        return path in self._answered

    @property
    def usable(self) -> Paths:
        return self.chosen.among(self._answered)

    def has_one_of(self, paths: Iterable[int]) -> bool:
        return not self._answered.isdisjoint(paths)

    def choose_radios(self, paths: Paths) -> None:
        self._radios = paths
        self._choose()

    def choose_modems(self, use: UseModems) -> None:
        self._modems = use
        self._choose()

    def is_news(self, path: int, asked_s: float) -> bool:
        """Whether an answer proves a path. The answer to an old frame says nothing of the relay."""
        is_recent_enough = path not in OTHER_CABS_PATHS or asked_s >= self._relay_doubted_s
        return is_recent_enough and path not in self._answered

    def add(self, path: int) -> None:
        self._answered.add(path)

    def forget(self, paths: Iterable[int]) -> None:
        self._answered.difference_update(paths)

    def doubt_the_relay(self, paths: Iterable[int], now_s: float) -> None:
        self.forget(paths)
        self._relay_doubted_s = now_s

    def _choose(self) -> None:
        radios, modems = self._radios, self._modems.paths
        first, second = (modems, radios) if self._modems.leads else (radios, modems)
        carrying, spare = first.carrying + second.carrying, radios.spare + modems.spare
        self.chosen = Paths(carrying, spare) if carrying else Paths(spare[:1], spare[1:])
