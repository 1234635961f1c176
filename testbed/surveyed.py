"""Makes a scenario of a surveyed line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from dataclasses import replace as changed
from itertools import cycle

import numpy as np
from msgspec.structs import replace

from onboard.radios.wifi_channels import CHANNEL
from policies.offline.samples import Samples
from surveys import learning
from surveys.channel import model as models
from surveys.channel import timetable
from surveys.store import Store, StoredTrip
from testbed.air.signals import MAX_DBM
from testbed.fault import NETWORKS, Network
from testbed.scenario import (
    MAX_APS,
    AccessPoint,
    FixedShadowing,
    Line,
    Scenario,
    Signal,
    Stop,
    Survey,
    Train,
    VaryingShadowing,
)
from userfiles.errors import InputError

_MOST_TRIPS = 60
"""The latest are used. More would take memory, and change no figure by a tenth of a dB."""
_USUAL_CHANNELS = {None: (1, 6, 11), "red": (1, 6, 11), "blue": (36, 40, 44)}
_USUAL_NOISE_DBM, _USUAL_SENSITIVITY_DBM = -95.0, -85.0
_NEAR_ZERO_M = 50.0
"""A survey that begins as near to position 0 as this keeps its positions."""
_LEAST_SHADOWING_DB = 0.3
"""Less is the rounding of the readings."""
_PLAUSIBLE_EXPONENTS = 1.2, 6.0
"""From a tunnel that guides the waves to a cluttered cutting."""


@dataclass(frozen=True)
class Fitted:
    scenario: Scenario
    model: models.Model
    start_m: float
    """The survey's position that is the scenario's 0."""
    trips: int
    check: models.Check | None
    warnings: list[str] = field(default_factory=list)


def fit(store: Store, route: str | None, base: Scenario | None) -> Fitted:
    """`base` gives all that a survey cannot tell, such as the traffic and the passing trains."""
    survey = _survey_of(store, route)
    stored = survey.trips[-_MOST_TRIPS:]
    trips = [_placed(trip.samples()) for trip in stored]
    unrolled = _round_each_ap(trips, survey.ring_m) if survey.ring_m else trips
    model = models.fit(unrolled, MAX_DBM)
    if len(model.names) > MAX_APS:
        raise InputError(
            f"{len(model.names)} APs, where a scenario may have {MAX_APS}. "
            "Import only the railway's, with `survey add --ssid`."
        )
    low_m, high_m = (0.0, survey.ring_m) if survey.ring_m else learning.extent_m(stored) or (0, 0)
    start_m = 0.0 if abs(low_m) < _NEAR_ZERO_M else float(round(low_m))
    aps, guessed = _access_points(model, stored, base, start_m, survey.ring_m)
    line = replace(base.line, access_points=aps) if base else Line(aps)
    line = replace(line, length_m=max(round(high_m - start_m), 1), ring=bool(survey.ring_m))
    signal = _signal(model, base)
    train = _train(trips, base, start_m, line)
    usual = Scenario(line, signal, survey=Survey(coverage_dbm=signal.sensitivity_dbm))
    scenario = replace(
        base or usual, line=line, signal=signal, train=train, faults=(), measured=_measured(model)
    )
    # Each half gets every other trip of each direction.
    by_direction = sorted(range(len(stored)), key=lambda at: stored[at].about.direction)
    halves = [[unrolled[at] for at in by_direction[first::2]] for first in (0, 1)]
    check = models.check(halves[0], halves[1], MAX_DBM) if halves[1] else None
    warnings = list(_warnings(model, guessed, start_m, len(trips), base))
    return Fitted(scenario, model, start_m, len(trips), check, warnings)


def _survey_of(store: Store, route: str | None) -> learning.Survey:
    routes = learning.by_route(store, store.trips())
    if not any(survey.trips for survey in routes.values()):
        raise InputError("has no trip with positions. Add some with `railhop survey add`.")
    if route not in routes and (route or len(routes) > 1):
        raise InputError(f"a scenario is one route. Give --route one of: {', '.join(routes)}.")
    return routes[route or next(iter(routes))]


def _placed(samples: Samples) -> Samples:
    return samples.take(~np.isnan(samples.position_m))


def _round_each_ap(trips: list[Samples], ring_m: float) -> list[Samples]:
    """Gives each reading the lap's position that is nearest to where its AP is strongest.

    A scan is then no longer in one place, so only the misses that have rows are known.
    """
    every = Samples.joined(trips)
    power = np.nan_to_num(10 ** (every.rss_dbm / 20))
    angle = 2 * np.pi * every.position_m / ring_m
    sums = (
        np.bincount(every.ap, power * each(angle), len(every.names)) for each in (np.sin, np.cos)
    )
    peaks_m = dict(zip(every.names, np.arctan2(*sums) * ring_m / (2 * np.pi), strict=True))
    unrolled = []
    for trip in trips:
        peak_m = np.array([peaks_m[name] for name in trip.names])[trip.ap]
        nearest_m = peak_m + (trip.position_m - peak_m + ring_m / 2) % ring_m - ring_m / 2
        unrolled.append(changed(trip, position_m=nearest_m, whole_scans=False))
    return unrolled


def _access_points(
    model: models.Model,
    trips: Sequence[StoredTrip],
    base: Scenario | None,
    start_m: float,
    ring_m: float | None,
) -> tuple[tuple[AccessPoint, ...], list[str]]:
    """And the names of those whose channel nobody has given."""
    loss, given = model.path_loss, {ap.name: ap for ap in base.line.access_points} if base else {}
    channels = {name: ap.channel for name, ap in given.items()} | {
        name: CHANNEL[mhz]
        for trip in trips
        for name, mhz in trip.about.listening.channels_mhz.items()
        if mhz in CHANNEL
    }
    networks = _networks(model.names, learning.networks(trips), given)
    turns = {network: cycle(its) for network, its in _USUAL_CHANNELS.items()}
    places_m = loss.position_m % ring_m if ring_m else loss.position_m - start_m
    aps = []
    for index in np.argsort(places_m).tolist():
        name = model.names[index]
        aps.append(
            AccessPoint(
                name,
                round(float(places_m[index]), 1),
                channels.get(name) or next(turns[networks.get(name)]),
                network=networks.get(name),
                off_track_m=round(float(loss.off_track_m[index]), 1),
                power_db=round(float(loss.at_1m_dbm[index] - np.median(loss.at_1m_dbm)), 1),
            )
        )
    return tuple(aps), [ap.name for ap in aps if ap.name not in channels]


def _networks(
    names: list[str], ssids: dict[str, str], given: dict[str, AccessPoint]
) -> dict[str, Network]:
    """Empty unless every AP is of one of exactly two networks."""
    from_the_base = {name: ap.network for name in names if (ap := given.get(name)) and ap.network}
    for found in (from_the_base, {name: ssids[name] for name in names if name in ssids}):
        kinds = sorted(set(found.values()), key=lambda ssid: ("red" not in ssid.lower(), ssid))
        if len(found) == len(names) and len(kinds) == len(NETWORKS):
            return {name: NETWORKS[kinds.index(ssid)] for name, ssid in found.items()}
    return {}


def _signal(model: models.Model, base: Scenario | None) -> Signal:
    loss, varying = model.path_loss, model.variation
    known = base.signal if base else Signal(_USUAL_NOISE_DBM, _USUAL_SENSITIVITY_DBM, 0.0, 1.0)
    fixed = FixedShadowing(round(model.fixed_db, 1), round(model.fixed_length_m, 1))
    passing = VaryingShadowing(round(varying.shadowing_db, 1), round(varying.time_s, 2))
    weakest_dbm = float(round(model.weakest_dbm))
    return replace(
        known,
        trace=None,
        sensitivity_dbm=weakest_dbm
        if model.has_reached_the_limit
        else min(known.sensitivity_dbm, weakest_dbm),
        rss_at_1m_dbm=round(float(np.median(loss.at_1m_dbm)) - varying.median_db, 1),
        exponent=round(loss.exponent, 2),
        fixed_shadowing=fixed if fixed.sigma_db >= _LEAST_SHADOWING_DB else None,
        varying_shadowing=passing if passing.sigma_db >= _LEAST_SHADOWING_DB else None,
        fading="doppler" if varying.has_fading else "none",
        rician_k_db=varying.rician_k_db,
    )


def _train(trips: list[Samples], base: Scenario | None, start_m: float, line: Line) -> Train:
    """A survey may be walked, so a base's speed and stops stand."""
    if base:
        stops = base.train.stops
    else:
        stops = tuple(Stop(round(m - start_m), round(s)) for m, s in timetable.stops(trips))
    train = base.train if base else Train(speed_kmh=timetable.speed_kmh(trips) or Train().speed_kmh)
    on_the_line = tuple(stop for stop in stops if 0 <= stop.at_m <= (line.length_m or 0))
    return replace(train, stops=on_the_line, laps=train.laps if line.ring else 1)


def _measured(model: models.Model) -> tuple[str, ...]:
    keys = ["rss_at_1m_dbm", "exponent", "fixed_shadowing"]
    keys += ["varying_shadowing", "fading"] * model.variation.is_measured
    keys += ["sensitivity_dbm"] * model.has_reached_the_limit
    return "line.length_m", "line.access_points", *(f"signal.{key}" for key in keys)


def _warnings(
    model: models.Model, guessed: list[str], start_m: float, trips: int, base: Scenario | None
) -> Iterator[str]:
    if model.left_out:
        yield f"Heard at too few places, and left out: {_some(model.left_out)}."
    if guessed:
        yield f"The survey names no channel for {_some(guessed)}. Correct those that were chosen."
    if start_m:
        yield f"The scenario's position 0 is the survey's {start_m:,.0f} m."
    if not model.variation.is_measured:
        why = "One trip" if trips == 1 else "So few strong readings"
        yield f"{why} cannot tell fading and varying shadowing from fixed shadowing."
    if not model.knows_the_weak_places:
        yield (
            "The survey has few readings and does not tell where an AP went unheard, so the "
            "exponent is likely too low. Add more trips."
        )
    if not _PLAUSIBLE_EXPONENTS[0] <= model.path_loss.exponent <= _PLAUSIBLE_EXPONENTS[1]:
        yield "The exponent is not plausible. Survey from each AP to where it is no longer heard."
    if not base:
        yield (
            "A survey shows neither passing trains nor interference, and those cause most "
            "timeouts. Add `oncoming` and `interference`, or take them from a scenario with --base."
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
