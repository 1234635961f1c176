"""Whether the radios fail or are about to, so that a modem should carry."""

from collections.abc import Sequence
from typing import NamedTuple

from onboard.core.radio_state import RadioState
from policies.interface import FALTERING, Observation
from policies.maps.profile import HEADING

_LOOK_AHEAD_S = 0.5
"""Chosen: long enough for the wayside to learn of the modem, even on a slow public network."""
_LEAST_HEARD_SHARE = 0.7
"""Where the survey has heard no AP this often, Wi-Fi is about to fail. Chosen: in Rayleigh fading,
that is a mean signal about 4 dB above what the radio needs."""


class WifiOutlook(NamedTuple):
    trouble: str
    """Why a modem is needed. Empty if none is."""
    is_down: bool
    """No radio is ready."""


def outlook_of(radios: Sequence[RadioState], has_a_gap_ahead: bool) -> WifiOutlook:
    ready = [radio for radio in radios if radio.ready]
    if not ready:
        return WifiOutlook("no radio has a path", is_down=True)
    if all(radio.delivery.share < FALTERING for radio in ready):
        return WifiOutlook("every radio falters", is_down=False)
    return WifiOutlook("the map has no AP ahead" if has_a_gap_ahead else "", is_down=False)


def has_a_gap_ahead(seen: Observation, offsets_m: Sequence[float]) -> bool:
    """Whether the map leaves every radio without a working AP. `offsets_m` are the radios'."""
    if not (seen.handoff_map and seen.direction) or seen.position_m is None:
        return False
    if (profile := seen.handoff_map.profiles.get(seen.direction)) is None:
        return False
    ahead_m, heading = abs(seen.speed_mps) * _LOOK_AHEAD_S, HEADING[seen.direction]
    for offset_m in offsets_m:
        segment = profile.segment_of(seen.position_m + heading * (ahead_m - offset_m))
        is_surveyed = profile.span[0] <= segment < profile.span[1]
        shares = (
            ap.heard_share[at]
            for name, ap in profile.aps.items()
            if name not in seen.failed_aps and (at := ap.index_of(segment)) is not None
        )
        if not is_surveyed or max(shares, default=0.0) >= _LEAST_HEARD_SHARE:
            return False
    return True
