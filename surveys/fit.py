"""Fits a model's FSMC matrices to a store."""

from msgspec.structs import replace

from policies.maps.handoff_map import MapOptions
from policies.maps.profile import HEADING
from policies.offline import fitting
from policies.offline.model_files import Model
from surveys import learning
from surveys.store import Store
from userfiles.errors import InputError

_MAX_SEGMENTS = 2000


def fit_model(store: Store, base: Model, noise_dbm: float) -> tuple[Model, fitting.Fit]:
    fitter = fitting.Fitter(base.levels, noise_dbm, base.epoch_ms / 1000)
    surveys = learning.by_route(store, store.trips()).values()
    ways = [(*way, s.ring_m) for s in surveys for way in learning.by_direction(s.trips).items()]
    for direction, placed, ring_m in ways:
        low_m, high_m = learning.extent_m(placed) or (0.0, 0.0)
        coarse = MapOptions(segment_m=max(10.0, (high_m - low_m) / _MAX_SEGMENTS))
        cells = fitting.find_cells(learning.learn(placed, coarse, ring_m).profile, noise_dbm)
        for samples in learning.read_ahead(placed):
            fitter.add(samples, cells, HEADING[direction])
    fit = fitter.fit()
    if not any(map(sum, fit.counts.values())):
        raise InputError(
            f"{store.folder}: has no run of samples with positions to fit. "
            "Add trips with `railhop survey add`."
        )
    return replace(base, transitions=fit.transitions), fit
