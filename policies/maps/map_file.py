"""A handoff map on disk."""

from policies.maps.handoff_map import HandoffMap
from userfiles.sealed import SealedFormat

MAP_FILE = SealedFormat("railhop-map", 1, HandoffMap, "railhop map STORE -o FILE")
