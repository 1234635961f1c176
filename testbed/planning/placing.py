"""The best layout of so many APs, by the quick model."""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy import optimize

from policies.arrays import Floats
from testbed.fault import Network
from testbed.planning import channels
from testbed.planning.outage import Outage, Site
from testbed.scenario import MAX_APS, AccessPoint, Scenario
from userfiles.errors import InputError

_MOST_STEPS = 300
"""Of the optimiser. More move no AP by a metre."""
_LEAST_SPACING_M = 20
"""APs that are nearer share their shadows, so more of them would not help."""


class Layout(NamedTuple):
    scenario: Scenario
    modelled: float
    """Its timeouts in 1,000 hours by the quick model, with an AP down if it is to survive that."""
    intact: float
    """The same, with every AP up."""

    @property
    def aps(self) -> tuple[AccessPoint, ...]:
        return self.scenario.line.access_points


class Placer:
    def __init__(self, scenario: Scenario, pools: channels.Pools, survives_a_failure: bool) -> None:
        self.scenario, self._pools = scenario, pools
        self._survives = survives_a_failure
        self.outage = Outage(scenario, survives_a_failure)
        self._fixed = [ap for ap in scenario.line.access_points if ap.fixed]
        self._allowed_m = _allowed_m(scenario)
        self._layouts: dict[int, Layout] = {}
        aps = scenario.line.access_points
        self._power_db = float(np.median([ap.power_db for ap in aps]))
        self._off_track_m = float(np.median([ap.off_track_m for ap in aps]))
        self._picks_m: list[float] = []

    @property
    def fewest(self) -> int:
        return len(self._fixed) + len(self._pools.keys() - {ap.network for ap in self._fixed})

    @property
    def most(self) -> int:
        allowed_m = float(np.diff(self._allowed_m).sum())
        room = max(int(allowed_m / _LEAST_SPACING_M), 2 * len(self._allowed_m))
        return min(self.fewest + room, MAX_APS)

    @property
    def made(self) -> list[int]:
        """The counts of APs whose layouts are at hand."""
        return list(self._layouts)

    def on(self, scenario: Scenario) -> "Placer":
        """One with the same rules, for a variant of the line."""
        return Placer(scenario, self._pools, self._survives)

    def layout(self, aps: int) -> Layout:
        """The optimiser cannot carry an AP past a station, so it starts from two layouts."""
        if aps not in self._layouts:
            new = aps - len(self._fixed)
            starts_m = self._evenly_m(new), self._greedily_m(new)
            _, positions_m, sites = min(map(self._settled, starts_m), key=lambda each: each[0])
            built = self._built(self._fixed, positions_m, [site.network for site in sites])
            ordered = sorted(built, key=lambda ap: ap.position_m)
            self._layouts[aps] = self._rated(ordered)
        return self._layouts[aps]

    def mended(self, layout: Layout, troubles_m: Sequence[float]) -> Layout:
        """With one more AP as near as is allowed to each place, for as many as there is room.

        The others stay as they are.
        """
        aps, room = list(layout.aps), self.most - len(layout.aps)
        for position_m in self._nearest_allowed_m(np.array(troubles_m[:room])).tolist():
            nearest_m = {
                network: min(abs(ap.position_m - position_m) for ap in aps if ap.network == network)
                for network in self._pools
            }
            aps = self._built(
                aps, np.array([position_m]), [max(nearest_m, key=nearest_m.__getitem__)]
            )
        return self._rated(aps)

    def _rated(self, aps: Sequence[AccessPoint]) -> Layout:
        cost, _ = self.outage.cost_and_slope(*as_sites(aps))
        return Layout(self._with(aps), math.exp(cost), self.outage.rate(*as_sites(aps)))

    def _with(self, aps: Sequence[AccessPoint]) -> Scenario:
        """Nobody has measured the new APs."""
        line, measured = (
            replace(self.scenario.line, access_points=tuple(aps)),
            self.scenario.measured,
        )
        kept = (key for key in measured if key != "line" and not key.startswith("line.access_"))
        return replace(self.scenario, line=line, measured=tuple(kept))

    def _site(self, network: Network | None) -> Site:
        """The pool's first channel stands for them all until the places are known."""
        return Site(network, self._pools[network][0], self._power_db, self._off_track_m)

    def _evenly_m(self, new: int) -> Floats:
        length_m = self.scenario.line.length_m or 0.0
        aps = new + len(self._fixed)
        even_m = list((np.arange(aps) + 0.5) * length_m / aps)
        for ap in self._fixed:
            even_m.remove(min(even_m, key=lambda at_m: abs(at_m - ap.position_m)))
        return self._nearest_allowed_m(np.array(even_m))

    def _greedily_m(self, new: int) -> Floats:
        """Each goes where it does most good beside those before it."""
        places_m, (fixed_m, fixed) = self.outage.places_m, as_sites(self._fixed)
        candidates_m = self._nearest_allowed_m(places_m)
        is_allowed = np.abs(candidates_m - places_m) <= self.outage.step_m
        site = self._site(next(iter(self._pools)))
        while len(self._picks_m) < new:
            known = np.r_[fixed_m, self._picks_m], fixed + [site] * len(self._picks_m)
            gain = self.outage.gain_by_place(*known, site)
            self._picks_m.append(float(candidates_m[np.where(is_allowed, gain, -1).argmax()]))
        return np.sort(self._picks_m[:new])

    def _networks_of(self, positions_m: Floats) -> list[Network | None]:
        """Each takes another network than its neighbour before it, so that both cover the line."""
        networks, line = list(self._pools), [(ap.position_m, ap.network) for ap in self._fixed]
        missing = [each for each in networks if each not in {ap.network for ap in self._fixed}]
        found: list[Network | None] = []
        for position_m in positions_m.tolist():
            before = sorted((each for each in line if each[0] <= position_m), key=lambda e: e[0])
            turn = networks.index(before[-1][1]) + 1 if before else 0
            found.append(missing.pop(0) if missing else networks[turn % len(networks)])
            line.append((position_m, found[-1]))
        return found

    def _settled(self, start_m: Floats) -> tuple[float, Floats, list[Site]]:
        """Each AP stays within the allowed stretch in which it starts."""
        sites = [self._site(network) for network in self._networks_of(start_m)]
        (fixed_m, fixed), step_m = as_sites(self._fixed), self.outage.step_m

        def cost_and_slope(steps: Floats) -> tuple[float, Floats]:
            cost, slope = self.outage.cost_and_slope(np.r_[steps * step_m, fixed_m], sites + fixed)
            return cost, slope[: len(sites)] * step_m

        if not sites:
            return cost_and_slope(start_m)[0], start_m, sites
        bounds_m = self._allowed_m[self._stretch_of(start_m)]
        found = optimize.minimize(
            cost_and_slope,
            start_m / step_m,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds_m / step_m,
            options={"maxfun": _MOST_STEPS, "maxiter": _MOST_STEPS},
        )
        return float(found.fun), (found.x * step_m).round().clip(*bounds_m.T), sites

    def _stretch_of(self, positions_m: Floats) -> list[int]:
        """The nearest allowed one."""
        at_m = positions_m.reshape(-1, 1)
        found: list[int] = np.abs(at_m.clip(*self._allowed_m.T) - at_m).argmin(axis=1).tolist()
        return found

    def _nearest_allowed_m(self, positions_m: Floats) -> Floats:
        return positions_m.round().clip(*self._allowed_m[self._stretch_of(positions_m)].T)

    def _built(
        self, kept: Sequence[AccessPoint], positions_m: Floats, networks: Sequence[Network | None]
    ) -> list[AccessPoint]:
        aps, line = list(kept), self.scenario.line
        for position_m, network in sorted(zip(positions_m.tolist(), networks, strict=True)):
            taken = {ap.name for ap in aps}
            name = next(name for n in count(1) if (name := f"{network or 'ap'}{n}") not in taken)
            channel = channels.furthest_in_use(position_m, self._pools[network], aps, line)
            zone = min(line.access_points, key=lambda ap: abs(ap.position_m - position_m)).zone
            aps.append(
                AccessPoint(
                    name, position_m, channel, zone, network, self._off_track_m, self._power_db
                )
            )
        return aps


def as_sites(aps: Sequence[AccessPoint]) -> tuple[Floats, list[Site]]:
    return np.array([ap.position_m for ap in aps], float), [Site.of(ap) for ap in aps]


def _allowed_m(scenario: Scenario) -> Floats:
    """From where to where, with a metre to spare from each forbidden stretch."""
    allowed, from_m, length_m = [], 0.0, scenario.line.length_m or 0.0
    for begins_m, ends_m in sorted(scenario.line.forbidden_m):
        allowed.append((from_m, min(begins_m - 1, length_m)))
        from_m = max(from_m, ends_m + 1)
    allowed = [(a, b) for a, b in (*allowed, (from_m, length_m)) if a <= b]
    if not allowed:
        raise InputError("line.forbidden_m: it covers the whole line. Allow some of it.")
    return np.array(allowed)
