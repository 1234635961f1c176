"""Fits each AP's place and power, and the line's exponent, by maximum likelihood.

Far from an AP only the kind shadows are heard, so a plain regression finds too low an exponent.
This one is censored (Tobit): a place where the AP is not heard counts as weaker than a floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from policies.arrays import Floats
from surveys.channel.places import PLACE_M, Places

_PLACES_OF_A_SHADOW = 30 / PLACE_M
"""Neighbouring places share a shadow, so about this many together are one piece of evidence."""
_OFF_TRACK_M, _POWER_DB = 10.0, 6.0
"""Without evidence, an AP is about this near to the track, and to the others' power. Chosen."""
_LEAST_SPREAD_DB = 0.3
"""Readings are whole dB."""
_STEP_M, _STEP_DB, _STEP_EXPONENT, _STEP_SPREAD = 10.0, 1.0, 0.05, 0.02
"""The optimiser works in these steps, each of which changes the likelihood about as much."""
_MIDDLE_M = 150.0
"""Power is fitted at this distance, where it depends least on the exponent."""
_EXPONENTS = 0.5, 10.0


@dataclass(frozen=True)
class PathLoss:
    exponent: float
    spread_db: float
    """Of the places' true medians around the model."""
    position_m: Floats
    off_track_m: Floats
    at_1m_dbm: Floats
    """The last three are by AP. The signal is the median, after fading."""
    strongest_dbm: float

    def dbm_at(self, ap: int, position_m: Floats) -> Floats:
        distance_m = np.hypot(position_m - self.position_m[ap], self.off_track_m[ap]).clip(min=1)
        dbm: Floats = self.at_1m_dbm[ap] - 10 * self.exponent * np.log10(distance_m)
        return dbm.clip(max=self.strongest_dbm)


def fit(
    aps: Sequence[Places], doubts_db2: Floats, floor_dbm: float, strongest_dbm: float
) -> PathLoss:
    """`doubts_db2` has the variance of each place's median, for all the APs in turn.

    The model's signal is never above `strongest_dbm`, however near the AP is.
    """
    likelihood, count = _Likelihood(aps, doubts_db2, floor_dbm, strongest_dbm), len(aps)
    free = [(None, None)] * (3 * count)
    exponents = tuple(each / _STEP_EXPONENT for each in _EXPONENTS)
    bounds = [exponents, (np.log(_LEAST_SPREAD_DB) / _STEP_SPREAD, None), *free]
    found = optimize.minimize(
        likelihood.cost_and_slope,
        likelihood.first_guess(),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
    )
    exponent, spread_db, position_m, off_track_m, middle_dbm = likelihood.unpack(found.x)
    at_1m_dbm = middle_dbm + 10 * exponent * np.log10(_MIDDLE_M)
    return PathLoss(exponent, spread_db, position_m, abs(off_track_m), at_1m_dbm, strongest_dbm)


class _Likelihood:
    def __init__(
        self, aps: Sequence[Places], doubts_db2: Floats, floor_dbm: float, strongest_dbm: float
    ) -> None:
        self._aps, self._doubts_db2, self._strongest_dbm = aps, doubts_db2, strongest_dbm
        self._ap = np.repeat(np.arange(len(aps)), [len(each.position_m) for each in aps])
        self._position_m = np.concatenate([each.position_m for each in aps])
        median_dbm = np.concatenate([each.median_dbm for each in aps])
        self._is_censored, self._dbm = median_dbm < floor_dbm, median_dbm.clip(min=floor_dbm)

    def first_guess(self) -> Floats:
        usual_exponent, usual_spread_db = 3.0, 6.0
        positions_m, middles_dbm = [], []
        for each in self._aps:
            at_m, dbm = each.position_m[each.is_heard], each.median_dbm[each.is_heard]
            peak_m = np.median(at_m[dbm >= np.percentile(dbm, 90)])
            decades = np.log10(np.hypot(at_m - peak_m, _OFF_TRACK_M) / _MIDDLE_M)
            positions_m.append(peak_m / _STEP_M)
            middles_dbm.append(np.mean(dbm + 10 * usual_exponent * decades) / _STEP_DB)
        shared = usual_exponent / _STEP_EXPONENT, np.log(usual_spread_db) / _STEP_SPREAD
        off_track = np.full(len(self._aps), _OFF_TRACK_M / 2 / _STEP_M)
        return np.concatenate([shared, positions_m, off_track, middles_dbm])

    def unpack(self, steps: Floats) -> tuple[float, float, Floats, Floats, Floats]:
        position, off_track, middle = steps[2:].reshape(3, -1)
        shared = float(steps[0] * _STEP_EXPONENT), float(np.exp(steps[1] * _STEP_SPREAD))
        return *shared, position * _STEP_M, off_track * _STEP_M, middle * _STEP_DB

    def cost_and_slope(self, steps: Floats) -> tuple[float, Floats]:
        """The negative logarithm of the likelihood, and its gradient."""
        exponent, shadows_db, position_m, off_track_m, middle_dbm = self.unpack(steps)
        spread_db = np.sqrt(shadows_db**2 + self._doubts_db2)
        ap, is_censored = self._ap, self._is_censored
        along_m = position_m[ap] - self._position_m
        squared_m2 = (along_m**2 + off_track_m[ap] ** 2).clip(min=1)
        loss_db = 5 * np.log10(squared_m2 / _MIDDLE_M**2)
        model_dbm = middle_dbm[ap] - exponent * loss_db
        z = (self._dbm - model_dbm.clip(max=self._strongest_dbm)) / spread_db

        log_below = special.log_ndtr(z)
        cost = np.where(is_censored, -log_below, z**2 / 2 + np.log(spread_db)).sum()
        by_z = np.where(is_censored, -np.exp(-(z**2) / 2 - log_below) / np.sqrt(2 * np.pi), z)
        by_model = -by_z / spread_db * (model_dbm < self._strongest_dbm)
        by_squared = by_model * -exponent * 10 / np.log(10) / squared_m2

        unusual_db = middle_dbm - middle_dbm.mean()
        off_track_weight = _PLACES_OF_A_SHADOW / _OFF_TRACK_M**2
        power_weight = _PLACES_OF_A_SHADOW / _POWER_DB**2
        cost += (off_track_weight * off_track_m**2 + power_weight * unusual_db**2).sum() / 2
        slopes: list[ArrayLike] = [
            [-(by_model * loss_db).sum() * _STEP_EXPONENT],
            [((~is_censored - by_z * z) * (shadows_db / spread_db) ** 2).sum() * _STEP_SPREAD],
            np.bincount(ap, by_squared * along_m) * _STEP_M,
            (np.bincount(ap, by_squared) + off_track_weight) * off_track_m * _STEP_M,
            (np.bincount(ap, by_model) + power_weight * unusual_db) * _STEP_DB,
        ]
        return float(cost), np.concatenate(slopes)
