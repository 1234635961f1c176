"""Roams one of two radios while the other's network is down. Each scan and move is then a break."""

from policies.interface import Decision, Observation
from policies.roaming.beliefs import Beliefs
from policies.roaming.roles import MARGIN_DB
from policies.roaming.team import wish_for

_SAFE_DB = 22.0
"""With this margin it stays, and does not look. Chosen: at 80 km/h, some seconds before a link
that recedes begins to fail in a fade."""
_REST_S = 0.3
"""Between scans. Chosen: three channels are swept in about a second, or 25 m."""
_CATCH_UP_S = 0.04
"""After a scan, the messages that have waited for it go first."""
_FRESH_S = 1.5
"""An AP that was last heard longer ago is not worth a break."""


def decide(
    seen: Observation, beliefs: Beliefs, index: int, paths: tuple[int, ...], reason: str
) -> Decision | None:
    """None if the radio should stay as it is."""
    radio, own_db = seen.radios[index], beliefs.margin_ahead_db(index, seen.radios[index].ap)
    rested_s = seen.time_s - radio.scanned_s
    if radio.scanning or rested_s < _CATCH_UP_S or own_db > _SAFE_DB:
        return None
    margins_db = {
        ap: beliefs.margin_ahead_db(index, ap)
        for ap, sighting in radio.heard.items()
        if seen.time_s - sighting.heard_s < _FRESH_S
    }
    best = max(margins_db, key=margins_db.__getitem__, default=None)
    if best and margins_db[best] > own_db + MARGIN_DB:
        why = f"{best} is stronger than {radio.ap}, and the other radio's network is down"
        return Decision(paths=paths, aps=wish_for(index, best), reason=why)
    return Decision(paths=paths, scan=(index,), reason=reason) if rested_s > _REST_S else None
