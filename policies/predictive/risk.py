"""The chance that a link, or both, will fail a message."""

import math

from policies.maps.profile import LineProfile

SUDDEN = 0.0005
"""Any AP may fail without warning, so no link is safer than this."""
UNHEARD_DBM = -110.0

_TRIES_DB = 2.0
"""Retries carry a message this far below the sensitivity."""
_CENSORED_DB = 8.0
"""How far below the sensitivity a signal is taken to be when a survey missed it."""


class Risk:
    def __init__(self, sensitivity_dbm: float) -> None:
        self._edge_dbm = sensitivity_dbm - _TRIES_DB
        self._missed_dbm = sensitivity_dbm - _CENSORED_DB

    def of_link(self, dbm: float, spread_db: float) -> float:
        """`spread_db` is the deviation of the true signal about `dbm`."""
        return 1 / (1 + math.exp(min(1.7 * (dbm - self._edge_dbm) / spread_db, 50)))

    def surveyed_dbm(self, profile: LineProfile, ap: str, segment: int) -> float:
        """The survey's mean, lowered for the samples that were too weak to be heard."""
        known = profile.aps.get(ap)
        if known is None or (mean_dbm := known.mean_at(segment)) is None:
            return UNHEARD_DBM
        share = known.heard_share[segment - known.first]
        return mean_dbm - (1 - share) * max(mean_dbm - self._missed_dbm, 0.0)


def of_both(front: float, rear: float, same_ap: bool, apart: bool) -> float:
    """Radios that share an AP share its failure, and in one place they share its shadow too."""
    if not same_ap:
        return (front + SUDDEN) * (rear + SUDDEN)
    return SUDDEN + (front * rear if apart else min(front, rear))
