"""Which of the controller's paths the present wayside has answered on.

A wayside learns each path's address from a probe, and drops what comes by any other.
"""

from trainlink.protocol.wire import OWN_PATHS, RELAYED_PATHS, Paths


class ProvenPaths:
    def __init__(self) -> None:
        self.chosen = Paths()
        """The controller's choice."""
        self._answered: set[int] = set()
        self._relay_doubted_s = 0.0

    @property
    def usable(self) -> Paths:
        return self.chosen.among(self._answered)

    @property
    def has_a_relayed_one(self) -> bool:
        return not self._answered.isdisjoint(RELAYED_PATHS)

    def is_news(self, path: int, asked_s: float) -> bool:
        """Whether an answer proves a path. The answer to an old frame says nothing of the relay."""
        is_recent_enough = path in OWN_PATHS or asked_s >= self._relay_doubted_s
        return is_recent_enough and path not in self._answered

    def add(self, path: int) -> None:
        self._answered.add(path)

    def forget_own(self) -> None:
        self._answered.difference_update(OWN_PATHS)

    def doubt_the_relay(self, now_s: float) -> None:
        self._answered.difference_update(RELAYED_PATHS)
        self._relay_doubted_s = now_s
