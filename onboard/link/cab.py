"""One of a train's two PCs. Each has its own link, so the standby's is ready when it is needed."""

from collections.abc import Callable

from onboard.config import CabPairing
from trainlink.keys import Keys
from trainlink.pair.pair import Pair


class Cab(Pair):
    """A switch needs no draining: a cab goes on carrying whatever still reaches it."""

    NO_WAY = "the standby has no path to the wayside. See its status"

    def __init__(
        self,
        config: CabPairing,
        keys: Keys | None,
        has_a_path: Callable[[], bool],
        on_role: Callable[[], None],
    ) -> None:
        super().__init__("onboard", config, config.gateway, keys)
        self._has_a_path, self._on_role = has_a_path, on_role

    def ways(self) -> int:
        return int(self._has_a_path())

    def take_role(self) -> None:
        self._on_role()
