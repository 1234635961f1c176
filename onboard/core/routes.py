"""Which of the map's routes the train is on: the one that the feed names, or the one that it hears.

Each route gathers evidence against itself from the samples that another route explains better.
On shared track none does, and the train keeps to the route that it has.
"""

from onboard.core.events import Sample
from policies.maps.handoff_map import HandoffMap
from policies.maps.profile import Direction, LineProfile

_SPREAD_DB = 6.0
"""Of a reading about the survey's mean. Chosen: a fade and a shadow together."""
_NEAR_M, _FAINT_DBM = 100.0, -82.0
"""A survey of trains' records has an AP only where they looked for it, so it has holes. And an AP
that is this faint may have escaped it altogether."""
_MOST_IF_STRONG, _MOST_IF_WEAK = 4.0, 2.0
"""What one sample can count against a route. A fault or a passing train can weaken an AP, but
nothing makes one stronger."""
_CHANCE = 1.0
"""Two surveys of the same track differ by about this much, so it is no evidence."""
_ENOUGH, _MOST = 4.0, 10.0
"""Evidence that rules a route out, which takes two samples or more, and the most that is kept."""
_FORGOTTEN_PER_S = 2.0
"""So every route is possible again 3 s after the arms have met."""


class Routes:
    def __init__(self) -> None:
        self.name: str | None = None
        """None where the map names no routes."""
        self._maps: dict[str, HandoffMap] = {}
        self._against: dict[str, float] = {}
        self._by_the_feed: str | None = None
        self._weighed_s = 0.0

    @property
    def handoff_map(self) -> HandoffMap | None:
        """None on a route that was never surveyed."""
        return self._maps.get(self.name) if self.name else next(iter(self._maps.values()), None)

    def take_map(self, whole: HandoffMap) -> None:
        self._maps = whole.by_route()
        self._against = {route: self._against.get(route, 0.0) for route in self._maps}
        kept = self.name if self.name in self._maps else whole.route
        self.name = (self._by_the_feed or kept) if whole.names_routes else None

    def take_name(self, route: str | None) -> str | None:
        """From the position feed. Returns the reason for a change."""
        self._by_the_feed = route
        if self.name is None or route == self.name:
            return None
        if route is None and self.name in self._maps:
            return None
        if route is None:
            self.name = next(iter(self._maps))
            return "the position feed names none"
        self.name = route
        return "the position feed says so" + ("" if route in self._maps else ", and it has no map")

    def possible(self, direction: Direction | None) -> list[LineProfile]:
        """Of the routes that are not ruled out."""
        return [
            profile
            for route, profile in self.profiles(direction).items()
            if self._by_the_feed or self._against[route] < _ENOUGH
        ]

    def profiles(self, direction: Direction | None) -> dict[str, LineProfile]:
        """By route, of those that the feed leaves open."""
        only = self._by_the_feed if self.name else None
        return {
            route: each.profiles[direction]
            for route, each in self._maps.items()
            if direction and direction in each.profiles and only in (None, route)
        }

    def weigh(self, sample: Sample, direction: Direction | None, now_s: float) -> str | None:
        """Returns the reason for a change."""
        has_a_choice = len(self._maps) > 1 and not self._by_the_feed
        if not has_a_choice or sample.position_m is None:
            return None
        misfits = {
            route: _misfit(profile, sample, sample.position_m)
            for route, profile in self.profiles(direction).items()
        }
        if not misfits:
            return None
        least = min(misfits.values())
        forgotten, self._weighed_s = _FORGOTTEN_PER_S * (now_s - self._weighed_s), now_s
        against = {
            route: max(self._against[route] - forgotten, 0) + max(misfit - least - _CHANCE, 0)
            for route, misfit in misfits.items()
        }
        best = min(against, key=against.__getitem__)
        self._against |= {
            route: min(sum_ - against[best], _MOST) for route, sum_ in against.items()
        }
        if self.name in against and self._against[self.name] < _ENOUGH:
            return None
        self.name = best
        heard = "is not heard" if sample.rss_dbm is None else f"reads {sample.rss_dbm:.0f} dBm"
        return f"{sample.ap} {heard}"


def _misfit(profile: LineProfile, sample: Sample, position_m: float) -> float:
    """About the negative logarithm of the sample's likelihood."""
    mean_dbm, share = _surveyed(profile, sample.ap, position_m)
    if sample.rss_dbm is None:
        return _MOST_IF_WEAK * share
    expected_dbm = min(sample.rss_dbm, _FAINT_DBM) if mean_dbm is None else mean_dbm
    deviations = (sample.rss_dbm - expected_dbm) / _SPREAD_DB
    return min(deviations**2 / 2, _MOST_IF_STRONG if deviations > 0 else _MOST_IF_WEAK)


def _surveyed(profile: LineProfile, ap: str, position_m: float) -> tuple[float | None, float]:
    """The AP's mean at the nearest place that has one, and how often it was heard right here."""
    if known := profile.aps.get(ap):
        here = profile.segment_of(position_m)
        for segment in sorted(
            profile.segments_near(position_m, _NEAR_M), key=lambda n: abs(n - here)
        ):
            at = known.index_of(segment)
            if at is not None and known.mean_dbm[at] is not None:
                return known.mean_dbm[at], known.heard_share[at] * (segment == here)
    return None, 0.0
