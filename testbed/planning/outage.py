"""A quick model of a layout's timeouts: the chance that every link is too weak at once.

It gives the shape of the risk along the line, and only roughly its size. It knows how large the
shadows are, but not where they fall, as nobody does for an AP that has not been built.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from policies.arrays import Floats
from testbed import propagation
from testbed.fault import Network
from testbed.motion import motion_of
from testbed.scenario import AccessPoint, Scenario

_LEAST_STEP_M, _MOST_STEPS = 10.0, 4000
_MOST_PASSING = 3
"""Oncoming trains that are alongside at once. A scenario draws their times independently."""
_FADING_DB = 2.0
"""What fading adds to the spread of a link's fate over a whole timeout. Chosen."""
_LEAST_CHANCE = 1e-4
"""That a link fails, however strong it is: its radio may be scanning, or on another AP."""
_LEAST_OVERLAP = 0.1
"""A pass shorter than the timeout still counts by this share, as it hides APs for longer."""
_WORST_POWER = 3
"""The failures of single APs are summed as a norm with this power, which the worst dominates."""
_LEAST_RATE = 1e-12
_USELESS = 0.02
"""An AP is out of reach where it takes less than this share off the risk."""


class Site(NamedTuple):
    network: Network | None
    channel: int
    power_db: float = 0.0
    off_track_m: float = 0.0

    @classmethod
    def of(cls, ap: AccessPoint) -> "Site":
        return cls(ap.network, ap.channel, ap.power_db, ap.off_track_m)


class Outage:
    """Its figures are timeouts in 1,000 hours. Tables are by passing trains, then by place."""

    def __init__(self, scenario: Scenario, survives_a_failure: bool) -> None:
        self._scenario, self._survives = scenario, survives_a_failure
        length_m, self._is_a_ring = scenario.line.length_m or 0.0, scenario.line.ring
        steps = min(math.ceil(length_m / _LEAST_STEP_M), _MOST_STEPS)
        self.step_m = length_m / steps
        self.places_m: Floats = np.arange(steps + (not self._is_a_ring), dtype=float) * self.step_m
        self._exposure = self._exposure_by_place()
        most = steps // 2 if self._is_a_ring else steps
        self._offsets = np.arange(-most, most + 1)
        self._tables: dict[Site, Floats] = {}
        usual = self._table(Site.of(scenario.line.access_points[0]))[0]
        useful = np.abs(self._offsets[usual < -_USELESS]).max(initial=1)
        self.reach_m = float(useful * self.step_m)
        # Other APs may be stronger, and a far one must still be drawn toward a gap.
        reach = min(int(1.5 * useful) + 2, most)
        self._offsets, self._tables = np.arange(-reach, reach + 1), {}

    def rate(self, positions_m: Floats, sites: Sequence[Site]) -> float:
        """With every AP up. It is never 0, since rides are compared with it."""
        return float(self.risk_by_place(positions_m, sites).sum()) + _LEAST_RATE

    def risk_by_place(self, positions_m: Floats, sites: Sequence[Site]) -> Floats:
        at, links, _ = self._links(positions_m, sites)
        found: Floats = self._risk(at, links).sum(axis=0)
        return found

    def excess_by_ap(self, positions_m: Floats, sites: Sequence[Site]) -> Floats:
        """What each AP's failure would add."""
        at, links, _ = self._links(positions_m, sites)
        found: Floats = (self._risk(at, links)[:, at] * np.expm1(-links)).sum(axis=(0, 2))
        return found

    def gain_by_place(self, positions_m: Floats, sites: Sequence[Site], new: Site) -> Floats:
        """What one more AP would take off the risk, by its place."""
        risk = self._risk(*self._links(positions_m, sites)[:2])
        padded = np.pad(
            risk, ((0, 0), (self._offsets[-1],) * 2), "wrap" if self._is_a_ring else "constant"
        )
        saved = -np.expm1(self._table(new))
        found: Floats = np.sum([np.correlate(*pair) for pair in zip(padded, saved, strict=True)], 0)
        return found

    def cost_and_slope(self, positions_m: Floats, sites: Sequence[Site]) -> tuple[float, Floats]:
        """The logarithm of the rate, and its gradient by the APs' positions.

        A layout that is to survive a failure is rated with about its worst AP down.
        """
        at, links, slopes = self._links(positions_m, sites)
        risk = self._risk(at, links)
        total, by_link = risk.sum(), risk[:, at]
        if self._survives:
            rises = np.expm1(-links)
            excess = (by_link * rises).sum(axis=(0, 2))
            largest = excess.max() or 1.0
            worst = largest * np.linalg.norm(excess / largest, _WORST_POWER)
            shares = ((excess / (worst or 1.0)) ** (_WORST_POWER - 1))[:, None]
            raised = 1 + self._summed(at, shares * rises)
            total, by_link = total + worst, by_link * (raised[:, at] - shares * (rises + 1))
        total += _LEAST_RATE
        return math.log(total), (by_link * slopes).sum(axis=(0, 2)) / total

    def _risk(self, at: NDArray[np.intp], links: Floats) -> Floats:
        return self._exposure * np.exp(self._summed(at, links))

    def _summed(self, at: NDArray[np.intp], by_link: Floats) -> Floats:
        size = len(self.places_m)
        return np.array([np.bincount(at.ravel(), each.ravel(), size) for each in by_link], float)

    def _links(
        self, positions_m: Floats, sites: Sequence[Site]
    ) -> tuple[NDArray[np.intp], Floats, Floats]:
        """For the places in each AP's reach: their indexes, the logarithm of the chance that the
        AP is too weak there, and how that changes with each metre that the AP is moved."""
        whole, part = np.divmod(positions_m / self.step_m, 1)
        at, size = whole.astype(np.intp)[:, None] + self._offsets[1:], len(self.places_m)
        shape = len(sites), len(self._exposure), len(self._offsets)
        tables = np.reshape([self._table(site) for site in sites], shape).swapaxes(0, 1)
        is_on_the_line = self._is_a_ring | ((at >= 0) & (at < size))
        change = (tables[..., :-1] - tables[..., 1:]) * is_on_the_line
        links = tables[..., 1:] * is_on_the_line + part[:, None] * change
        return at % size, links, change / self.step_m

    def _table(self, site: Site) -> Floats:
        """By the train's offset from the AP, summed over the radios that may use it."""
        if site not in self._tables:
            train, line = self._scenario.train, self._scenario.line
            heading = motion_of(self._scenario).heading
            self._tables[site] = sum(
                np.log(self._chance_to_fail(site, self._offsets * self.step_m - heading * offset_m))
                for radio, offset_m in enumerate(train.offsets_m)
                if line.network_of(radio % train.radios) == site.network
            ) + np.zeros((len(self._exposure), len(self._offsets)))
        return self._tables[site]

    def _chance_to_fail(self, site: Site, along_m: Floats) -> Floats:
        scenario, signal = self._scenario, self._scenario.signal
        distance_m = np.hypot(along_m, site.off_track_m)
        margin_db = propagation.path_loss_dbm(scenario, distance_m, site.power_db)
        hidden_db = np.arange(len(self._exposure)) * (
            scenario.oncoming.loss_db if scenario.oncoming else 0
        )
        margin_db = margin_db - signal.sensitivity_dbm - hidden_db[:, None]
        shadows = signal.fixed_shadowing, signal.varying_shadowing
        spread_db = math.hypot(_FADING_DB, *(each.sigma_db for each in shadows if each))
        chance = special.ndtr(-margin_db / spread_db)
        for source in (each for each in scenario.interference if each.channel == site.channel):
            disturbed = special.ndtr((source.rise_db - margin_db) / spread_db)
            chance = chance + source.share * (disturbed - chance).clip(min=0)
        found: Floats = _LEAST_CHANCE + (1 - _LEAST_CHANCE) * chance
        return found

    def _exposure_by_place(self) -> Floats:
        """How often a timeout's length is spent at a place with so many trains alongside."""
        scenario, motion = self._scenario, motion_of(self._scenario)
        at = np.rint(motion.positions_m / self.step_m).astype(int) % len(self.places_m)
        time_share = np.bincount(at, minlength=len(self.places_m)) / len(at)
        seconds, timeout_s = time_share * 3_600_000, scenario.traffic.timeout_ms / 1000
        exposure = [seconds / timeout_s]
        if (oncoming := scenario.oncoming) and oncoming.per_trip:
            visit_s = time_share * motion.duration_s / scenario.train.laps
            closing_mps = oncoming.speed_kmh / 3.6 + self.step_m / visit_s.clip(min=1e-3)
            alongside_s = oncoming.length_m / closing_mps
            overlap_s = np.maximum(alongside_s - timeout_s, _LEAST_OVERLAP * alongside_s)
            per_s = oncoming.per_trip / motion.duration_s
            exposure += [
                seconds * per_s * (per_s * overlap_s) ** others / math.factorial(others)
                for others in range(min(oncoming.per_trip, _MOST_PASSING))
            ]
        return np.array(exposure)
