"""A line's signal model, fitted to trips, and how well it foretells other trips."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct
from scipy import stats

from policies.offline.samples import Samples
from surveys.channel import alignment, path_loss, scatter
from surveys.channel.path_loss import PathLoss
from surveys.channel.places import Pass, Places, has_gaps_only_where_weak, passes_by_ap, places_of
from surveys.channel.scatter import Variation
from userfiles.errors import InputError

_LEAST_PLACES = 6
"""An AP has three figures to fit, and needs twice as many places at which it is mostly heard."""
_WEAKEST_PERCENT, _FLOOR_PERCENT = 1.0, 5.0
"""Of the readings. The first is about where hearing ends, and the second is safely above that."""
_CLEAR_DEVIATIONS = 2.0
"""A train's record lacks most misses, so its medians are too high within this of the limit."""
_HIGHEST_FLOOR_PERCENT = 75.0
"""Of the readings. Chosen: a survey that is weak throughout keeps a quarter of them to fit."""
_FADED_SHARE = 0.1
"""With this share of places too weak, the survey has reached the limit of the radio's hearing."""


@dataclass(frozen=True)
class Model:
    names: list[str]
    places: list[Places]
    path_loss: PathLoss
    fixed_db: float
    fixed_length_m: float
    variation: Variation
    weakest_dbm: float
    has_reached_the_limit: bool
    position_error_m: float
    left_out: list[str]
    """The APs that were heard at too few places."""
    knows_the_weak_places: bool
    """False for a sparse log without misses, in which an unheard AP leaves no trace."""

    @property
    def scatter_db(self) -> float:
        """Of single readings around the path loss."""
        varying = self.variation
        return float(np.linalg.norm([self.fixed_db, varying.shadowing_db, varying.fading_db, 0.3]))


class Check(Struct, frozen=True):
    """Errors in dB, as root mean squares, on trips that the model was not fitted to."""

    fitted_trips: int
    other_trips: int
    readings: int
    error_db: float
    bias_db: float
    """Positive if the readings were stronger than the model."""
    promised_db: float
    """The error that the model's own shadowing and fading would make."""
    error_of_ap_means_db: float
    """Of a model that knows only each AP's mean signal."""


def fit(trips: Sequence[Samples], strongest_dbm: float) -> Model:
    passes = passes_by_ap(trips)
    offsets_m = alignment.offsets_m(passes, len(trips))
    passes = {ap: [_moved(p, offsets_m[p.trip]) for p in its] for ap, its in sorted(passes.items())}
    every_aps = {ap: places_of(its) for ap, its in passes.items()}
    places = {ap: its for ap, its in every_aps.items() if its.is_heard.sum() >= _LEAST_PLACES}
    if not places:
        raise InputError(
            "no AP is heard at enough places to fit. Add trips that ride past the APs, "
            "with their positions."
        )
    readings_dbm = np.concatenate([each.rss_dbm for ap in places for each in passes[ap]])
    weakest_dbm, floor_dbm = np.percentile(readings_dbm, (_WEAKEST_PERCENT, _FLOOR_PERCENT))
    kept = list(places.values())
    varying = scatter.variation([(passes[ap], places[ap]) for ap in places], weakest_dbm)
    knows_the_weak_places = all(trip.whole_scans for trip in trips)
    if not knows_the_weak_places:
        scatter_db = np.hypot(varying.shadowing_db, varying.fading_db)
        highest_dbm = np.percentile(readings_dbm, _HIGHEST_FLOOR_PERCENT)
        clear_dbm = min(weakest_dbm + _CLEAR_DEVIATIONS * scatter_db, highest_dbm)
        floor_dbm = max(floor_dbm, clear_dbm)
        if knows_the_weak_places := has_gaps_only_where_weak(kept, floor_dbm):
            kept = [each.with_gaps_as_unheard() for each in kept]
    doubts_db2 = np.concatenate([scatter.doubts_db2(each, varying) for each in kept])
    loss = path_loss.fit(kept, doubts_db2, floor_dbm, strongest_dbm)
    return Model(
        list(places),
        kept,
        loss,
        *scatter.fixed_shadowing(kept, loss, floor_dbm),
        varying,
        float(weakest_dbm),
        bool(np.concatenate([~each.is_heard for each in kept]).mean() >= _FADED_SHARE),
        float(offsets_m.std()),
        [ap for ap in passes if ap not in places],
        knows_the_weak_places,
    )


def _moved(each: Pass, by_m: float) -> Pass:
    return replace(each, position_m=each.position_m + by_m, listened_m=each.listened_m + by_m)


def check(
    fitted: Sequence[Samples], others: Sequence[Samples], strongest_dbm: float
) -> Check | None:
    """None if either half of the trips is too little to go by."""
    try:
        model = fit(fitted, strongest_dbm)
    except InputError:
        return None
    known, unknown = passes_by_ap(fitted), passes_by_ap(others)
    errors, promised, plain_errors = [], [], []
    for index, ap in enumerate(model.names):
        mean_dbm = np.concatenate([each.rss_dbm for each in known[ap]]).mean()
        for each in unknown.get(ap, ()):
            # Only readings above the limit of hearing exist, so their expected value is higher.
            model_dbm = model.path_loss.dbm_at(index, each.position_m)
            limit = ((model.weakest_dbm - model_dbm) / model.scatter_db).clip(max=20)
            lift = np.exp(stats.norm.logpdf(limit) - stats.norm.logsf(limit))
            errors.append(each.rss_dbm - model_dbm - model.scatter_db * lift)
            promised.append(model.scatter_db * np.sqrt((1 + limit * lift - lift**2).clip(min=0)))
            plain_errors.append(each.rss_dbm - mean_dbm)
    if not errors:
        return None
    error_db, promised_db, plain_db = (
        round(float(np.sqrt(np.mean(np.concatenate(each) ** 2))), 2)
        for each in (errors, promised, plain_errors)
    )
    count, bias_db = sum(map(len, errors)), round(float(np.concatenate(errors).mean()), 2)
    return Check(len(fitted), len(others), count, error_db, bias_db, promised_db, plain_db)
