"""A handoff map on disk."""

from policies.maps.handoff_map import HandoffMap
from userfiles.sealed import SealedFormat


def _least_version(line: HandoffMap) -> int:
    """A train that knows neither rings nor routes must refuse such a map, not misread it."""
    return 2 if line.names_routes or line.ring_m else 1


MAP_FILE = SealedFormat("railhop-map", 2, HandoffMap, "railhop map STORE -o FILE", _least_version)
