"""The controller numbers radios without a gap, and the wire has fixed numbers for paths.

The two differ on a cab with one radio: the other cab's first radio is radio 1, and path 2.
"""

from collections.abc import Iterable

from trainlink.protocol.wire import OWN_PATHS, RADIO_PATHS, RELAYED_PATHS, Paths


class PathNumbers:
    def __init__(self, own_radios: int) -> None:
        self._paths: tuple[int, ...] = (*OWN_PATHS[:own_radios], *RELAYED_PATHS)
        """By radio."""

    def path_of(self, radio: int) -> int:
        return self._paths[radio]

    def radio_of(self, path: int) -> int:
        return self._paths.index(path)

    def paths_of(self, radios: Paths) -> Paths:
        return Paths(
            tuple(map(self.path_of, radios.carrying)), tuple(map(self.path_of, radios.spare))
        )

    def radios_of(self, paths: Iterable[int]) -> tuple[int, ...]:
        """Without the modems' paths."""
        return tuple([self.radio_of(path) for path in paths if path in RADIO_PATHS])
