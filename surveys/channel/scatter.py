"""Splits the scatter around the path loss into fixed shadowing, varying shadowing and fading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from policies.arrays import Floats
from surveys.channel.path_loss import PathLoss
from surveys.channel.places import PLACE_M, Pass, Places

_CLEAR_DB = 18.0
"""This far above the floor, even deep fades are heard, so the scatter there is whole."""
_LEAST_MPS = 2.0
"""A faster train meets a new fade with each reading."""
_BLOCKED_DB, _BLOCKED_S = 11.0, 1.5
"""A signal that stays this far down for so long is behind a passing train, which a scenario gives
separately. Chosen: over three deviations of the usual varying shadowing."""
_LEAST_PAIRS = 50
_LEAST_FADING_DB2 = 4.0
"""A smaller variance between readings is their rounding, and the shadows within one place."""
_USUAL_LENGTH_M, _USUAL_TIME_S = 15.0, 1.0
"""Where the survey cannot tell. The first lies among the 8 to 18 m that were measured on rail."""
_K_FACTORS_DB = np.array([-20.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0])
_RAYLEIGH_BELOW_DB = 2.0
"""A survey misses the deepest fades, and so cannot tell a weaker direct ray from none."""


@dataclass(frozen=True)
class Variation:
    """Of the readings at one place."""

    shadowing_db: float = 0.0
    time_s: float = _USUAL_TIME_S
    fading_db: float = 0.0
    """The deviation that is left between one reading and the next."""
    is_measured: bool = False

    @property
    def has_fading(self) -> bool:
        return self.fading_db**2 >= _LEAST_FADING_DB2

    @property
    def rician_k_db(self) -> float | None:
        """None for Rayleigh fading, and without fading."""
        deviations_db = [_fades_db(k_db).std() for k_db in _K_FACTORS_DB]
        k_db = float(np.interp(self.fading_db, deviations_db[::-1], _K_FACTORS_DB[::-1]))
        return round(k_db, 1) if self.has_fading and k_db > _RAYLEIGH_BELOW_DB else None

    @property
    def median_db(self) -> float:
        """How far the median reading is from the mean power. Fading makes it negative."""
        if not self.has_fading:
            return 0.0
        fades_db = _fades_db(self.rician_k_db or -math.inf)
        shadows_db = np.random.default_rng(1).normal(0, self.shadowing_db, len(fades_db))
        return float(np.median(fades_db + shadows_db))


def _fades_db(k_db: float) -> Floats:
    direct = 1 - 1 / (1 + 10 ** (k_db / 10))
    rays = np.random.default_rng(0).normal(0, ((1 - direct) / 2) ** 0.5, (2, 40_000))
    fades_db: Floats = 20 * np.log10(np.hypot(rays[0] + direct**0.5, rays[1]))
    return fades_db


def variation(aps: Sequence[tuple[Sequence[Pass], Places]], floor_dbm: float) -> Variation:
    """Shadowing lasts from one reading to the next, and fading does not."""
    runs = [(each, places) for passes, places in aps for each in passes if len(each.time_s) > 3]
    if not runs:
        return Variation()
    step_s = float(np.median(np.concatenate([np.diff(each.time_s) for each, _ in runs]))) or 0.1
    for clear_db in (_CLEAR_DB, _CLEAR_DB / 2):
        scatters = [
            _scatter_db(each, places, floor_dbm + clear_db, step_s) for each, places in runs
        ]
        # The second lag is about 0.6 s, by which a usual shadow has changed by half.
        far = max(round(0.6 / step_s), 2)
        found = [_covariance(scatters, lag) for lag in (0, 1, far)]
        if not np.isnan(found).any():
            break
    else:
        return Variation()
    whole, near, later = found
    has_a_decay = near > later > 0
    time_s = (far - 1) * step_s / math.log(near / later) if has_a_decay else _USUAL_TIME_S
    time_s = min(max(time_s, step_s), 60.0)
    shadowing = min(max(near, 0.0) * math.exp(step_s / time_s), whole)
    kept = _kept_by_few_trips([places for _, places in aps], floor_dbm + clear_db)
    measured = Variation(math.sqrt(shadowing / kept), time_s, math.sqrt(whole - shadowing), True)
    if measured.has_fading and not _has_deep_fades(np.concatenate(scatters), measured):
        gone_by_the_next_reading_s = step_s / 4
        return Variation(math.sqrt(whole / kept), gone_by_the_next_reading_s, 0.0, True)
    return measured


def _kept_by_few_trips(aps: Sequence[Places], least_dbm: float) -> float:
    """The share of the shadowing's variance that is left around a place's median.

    That median has followed each trip's own shadow, and the more so the fewer the trips are.
    """
    trips = np.median(np.concatenate([each.trips[each.median_dbm >= least_dbm] for each in aps]))
    return 1 - 1 / max(float(trips), 2.0)


def _has_deep_fades(scatter_db: Floats, measured: Variation) -> bool:
    """Fades go further down than up, and shadows do not. A quarter of a fade's skew is enough."""
    fades_db = _fades_db(measured.rician_k_db or -math.inf)
    found, expected = (
        np.nanmean((each - np.nanmean(each)) ** 3) for each in (scatter_db, fades_db)
    )
    return bool(found < expected / 4)


def _scatter_db(each: Pass, places: Places, least_dbm: float, step_s: float) -> Floats:
    """At even steps of time, with NaN where there is no reading that can be used."""
    usual_dbm = places.dbm_at(each.position_m)
    scatter_db = each.rss_dbm - usual_dbm
    readings = 2 * round(_BLOCKED_S / step_s / 2) + 1
    lately_db = ndimage.median_filter(np.nan_to_num(scatter_db), max(readings, 3))
    is_blocked = ndimage.maximum_filter1d(lately_db < -_BLOCKED_DB, readings)
    is_moving = np.abs(np.gradient(each.position_m)) >= _LEAST_MPS * step_s
    has_company = np.interp(each.position_m, places.position_m, places.trips) > 1
    is_usable = (usual_dbm >= least_dbm) & is_moving & has_company & ~is_blocked
    # A long pause becomes a short one, which still parts the readings on either side.
    steps = np.rint(np.diff(each.time_s, prepend=each.time_s[0]) / step_s).clip(max=100).cumsum()
    even_db = np.full(int(steps[-1]) + 1, np.nan)
    even_db[steps[is_usable].astype(int)] = scatter_db[is_usable]
    return even_db


def _covariance(series: Sequence[Floats], lag: int) -> float:
    """NaN if too few pairs are known."""
    joined = np.concatenate([np.r_[each, np.full(lag, np.nan)] for each in series])
    earlier, later = joined[: len(joined) - lag], joined[lag:]
    both = ~np.isnan(earlier + later)
    return float(np.cov(earlier[both], later[both])[0, 1]) if both.sum() >= _LEAST_PAIRS else np.nan


def doubts_db2(places: Places, varying: Variation) -> Floats:
    """The variance of each place's median. Of many readings it is half of pi times a mean's."""
    of_a_mean = varying.shadowing_db**2 / places.trips + varying.fading_db**2 / places.readings
    found: Floats = of_a_mean * (1 + (math.pi / 2 - 1) * (1 - 2 / places.readings).clip(min=0))
    return found


def fixed_shadowing(
    aps: Sequence[Places], path_loss: PathLoss, floor_dbm: float
) -> tuple[float, float]:
    """Its deviation in dB, and the length over which its correlation falls to 1/e."""
    shadows_db = []
    for index, each in enumerate(aps):
        even_m = np.arange(each.position_m[0], each.position_m[-1] + PLACE_M / 2, PLACE_M)
        model_dbm = path_loss.dbm_at(index, even_m)
        is_clear = model_dbm > floor_dbm + path_loss.spread_db
        shadows_db.append(np.where(is_clear, each.dbm_at(even_m) - model_dbm, np.nan))
    near, later = (_covariance(shadows_db, lag) for lag in (1, 3))
    length_m = 2 * PLACE_M / math.log(near / later) if near > later > 0 else _USUAL_LENGTH_M
    length_m = min(max(length_m, PLACE_M), 500.0)
    # A place is not a point, so its median has lost the shadows within it.
    kept = 1 - PLACE_M / length_m / 3
    # Each AP's fitted power has taken up the mean of its shadows, and so a part of their variance.
    # The fewer the independent shadows within its reach, the larger is that part.
    seen_m = PLACE_M * sum(np.count_nonzero(each.median_dbm >= floor_dbm) for each in aps)
    shadows_of_an_ap = max(seen_m / (2 * length_m) / len(aps), 1.0)
    kept *= shadows_of_an_ap / (shadows_of_an_ap + 1)
    return path_loss.spread_db / math.sqrt(kept), length_m
