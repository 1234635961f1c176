"""What the map expects of the APs near the train. With no map or no position it expects nothing."""

from policies.interface import Observation
from policies.maps.profile import HEADING, ApProfile, LineProfile

_CENSORED_DB = 8.0
"""How far below the sensitivity a signal is taken to be when a survey missed it."""
_SOON_S, _LATER_S = 0.4, 1.2
"""Two places that stand for the next 1.5 s. The first is about when a move would be complete."""
_NEAR_M = 200.0
"""The list of APs in reach is made again after this distance."""


class Survey:
    def __init__(self, sensitivity_dbm: float) -> None:
        self.near: list[str] = []
        """The APs that may be of use about here."""
        self.surveyed: list[str] = []
        """The same, with those that are reported as failed."""
        self._sensitivity_dbm = sensitivity_dbm
        self._profile: LineProfile | None = None
        self._listed_for: tuple[object, ...] = ()
        self._position_m = self._velocity_mps = 0.0
        self._heading = 1

    def follow(self, seen: Observation) -> None:
        line, direction, position_m = seen.handoff_map, seen.direction, seen.position_m
        self._profile = profile = line.profiles.get(direction) if line and direction else None
        if not (line and profile) or position_m is None:
            self._profile, self.near, self.surveyed, self._listed_for = None, [], [], ()
            return
        self._position_m, self._heading = position_m, HEADING[profile.direction]
        self._velocity_mps = self._heading * seen.speed_mps
        if self._listed_for != (place := (id(profile), position_m // _NEAR_M, seen.failed_aps)):
            self._listed_for = place
            segments = profile.segments_near(position_m, _NEAR_M)
            self.surveyed = [
                name
                for name, ap in profile.aps.items()
                if _is_mostly_heard(ap, segments) and name not in line.options.exclude
            ]
            self.near = [name for name in self.surveyed if name not in seen.failed_aps]

    def ahead_dbm(self, ap: str, offset_m: float) -> float | None:
        soon_dbm, later_dbm = self.dbm(ap, offset_m, _SOON_S), self.dbm(ap, offset_m, _LATER_S)
        return None if soon_dbm is None or later_dbm is None else (soon_dbm + later_dbm) / 2

    def dbm(self, ap: str, offset_m: float, ahead_s: float = 0.0) -> float | None:
        """The survey's mean, lowered for the samples that were too weak to be heard."""
        profile = self._profile
        if profile is None or (known := profile.aps.get(ap)) is None:
            return None
        place_m = self._position_m + self._velocity_mps * ahead_s - self._heading * offset_m
        at = known.index_of(profile.segment_of(place_m))
        if at is None or (mean_dbm := known.mean_dbm[at]) is None:
            return None
        missed_dbm = self._sensitivity_dbm - _CENSORED_DB
        return mean_dbm - (1 - known.heard_share[at]) * max(mean_dbm - missed_dbm, 0.0)


def _is_mostly_heard(ap: ApProfile, segments: range) -> bool:
    """In any one of them."""
    if ap.lap:  # Those before the lists' start lie beyond their end, if anywhere.
        first = (segments.start - ap.first) % ap.lap
        starts = [first, first - ap.lap]
    else:
        starts = [segments.start - ap.first]
    parts = (ap.heard_share[max(at, 0) : max(at + len(segments), 0)] for at in starts)
    return any(max(shares, default=0.0) > 0.5 for shares in parts)
