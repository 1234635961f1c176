"""Builds a store's handoff map, and says what it has left out or held against an AP."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from msgspec.structs import replace

from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import Direction, LineProfile
from policies.offline.survey_statistics import Lapse
from surveys import learning, riders, weak_trips
from surveys.log import listed
from surveys.store import Store, StoredTrip
from userfiles.errors import InputError
from userfiles.names import ap_name

_THIN_END_M = 50.0
"""Trips begin and end this far apart anyway."""


@dataclass(frozen=True)
class Mapped:
    handoff_map: HandoffMap
    notes: list[str]


@dataclass(frozen=True)
class _Way:
    """One route in one direction."""

    profile: LineProfile
    lapses: dict[str, Lapse]
    trips: list[StoredTrip]
    """That the profile is of."""
    notes: list[str]


def build_map(
    store: Store,
    options: MapOptions,
    directions: Sequence[Direction],
    route: str | None = None,
    trackside: Sequence[str] = (),
) -> Mapped:
    """For those of `directions` that the store has trips in, and for every route or one.

    The APs `trackside` are never taken to ride in the train.
    """
    stored = store.trips()
    surveys = learning.by_route(store, stored)
    if route is not None and route not in surveys:
        raise InputError(f"{store.folder}: has no route {route}. It has: {', '.join(surveys)}.")
    chosen = {
        (name, way): trips
        for name, survey in surveys.items()
        for way, trips in learning.by_direction(survey.trips).items()
        if way in directions and route in (None, name)
    }
    if not chosen:
        raise InputError(
            f"{store.folder}: has no trip with positions going {' or '.join(directions)}. "
            "Add some with `railhop survey add`."
        )
    known = {ap for each in surveys.values() for trip in each.trips for ap in trip.about.heard}
    exclude = as_spelt(options.exclude, known, store, "to exclude")
    settled = {*exclude, *as_spelt(trackside, known, store, "to keep")}
    ways = {key: _way(trips, options, surveys[key[0]].ring_m) for key, trips in chosen.items()}
    on_board, notes = _riders([way.profile for way in ways.values()], settled)
    options = replace(options, exclude=(*exclude, *on_board))
    routes: dict[str, dict[Direction, LineProfile]] = defaultdict(dict)
    for (name, direction), way in ways.items():
        routes[name][direction] = way.profile
        going = f"going {direction}{f' on {name}' if len(surveys) > 1 else ''}"
        notes += [f"{going}, {note}" for note in (*way.notes, *_about_silences(way, options))]
    first = next(iter(routes))
    profiles, networks = routes.pop(first), learning.networks(stored)
    whole = HandoffMap(options, profiles, networks=networks, route=first, other_routes=dict(routes))
    return Mapped(whole, notes)


def as_spelt(typed: Sequence[str], known: set[str], store: Store, use: str) -> tuple[str, ...]:
    found: list[str] = []
    for name in typed:
        if not (alike := sorted(ap for ap in known if ap_name(ap) == ap_name(name))):
            raise InputError(f"{store.folder}: has no AP {name} {use}. See `survey show`.")
        found += alike
    return tuple(found)


def _way(trips: list[StoredTrip], options: MapOptions, ring_m: float | None) -> _Way:
    learnt = learning.learn(trips, options, ring_m)
    if weak := weak_trips.among(trips, learnt.excerpts, learnt.profile):
        learnt_with_them, left_out = learnt, {each.trip.path for each in weak}
        trips = [trip for trip in trips if trip.path not in left_out]
        learnt = learning.learn(trips, options, ring_m)
        if learnt.profile.span != learnt_with_them.profile.span:  # What only they rode is a gap.
            whole = replace(learnt.profile, span=learnt_with_them.profile.span)
            learnt = learnt._replace(profile=whole)
    notes = [*_about_weak_trips(weak), *_about_deaf_trips(learnt)]
    notes += [] if learnt.profile.ring_m else _about_thin_ends(trips, learnt.profile)
    return _Way(learnt.profile, learnt.lapses, trips, notes)


def _riders(profiles: list[LineProfile], settled: set[str]) -> tuple[list[str], list[str]]:
    """The APs to leave out, and the notes on those and on any that are in doubt."""
    steady = [set(riders.steady_aps(profile)) for profile in profiles]
    names = sorted(
        name
        for name in set().union(*steady) - settled
        if all(name in its for its, each in zip(steady, profiles, strict=True) if name in each.aps)
    )
    is_sure = bool(names) and any(map(riders.has_passed_an_ap, profiles))
    fate = (
        "It is left out, as by --exclude. --trackside keeps it."
        if is_sure
        else "If so, leave it out with --exclude, or import with --ssid."
    )
    notes = [f"{name} is as strong everywhere, and may be on the train. {fate}" for name in names]
    return names if is_sure else [], notes


def _about_weak_trips(weak: list[weak_trips.WeakTrip]) -> Iterator[str]:
    by_radio = defaultdict(list)
    for each in weak:
        by_radio[each.trip.about.train, each.radio].append(each)
    for key, its in by_radio.items():
        yield (
            f"{weak_trips.name_of_radio(*key)} read {median(each.by_db for each in its):.0f} dB "
            f"below the others on {len(its)} trips, which are left out: "
            f"{listed([each.trip.about.name for each in its], 5)}."
        )


def _about_deaf_trips(learnt: learning.Learnt) -> Iterator[str]:
    """Trips that kept to a network need no note, as the user has said so."""
    counts: Counter[str] = Counter()
    aps: dict[str, set[str]] = defaultdict(set)
    useful = {name for name, ap in learnt.profile.aps.items() if ap.coverage}
    for deaf_to in learnt.deaf_to:
        guesses = {ap: why for ap, why in deaf_to.items() if ap in useful and "network" not in why}
        counts.update(set(guesses.values()))
        for ap, why in guesses.items():
            aps[why].add(ap)
    for why, count in counts.items():
        yield (
            f"{count} of {len(learnt.deaf_to)} trips heard {why}, so they say nothing of "
            f"{listed(sorted(aps[why]), 5)}. If they should have heard those, use --exclude."
        )


def _about_thin_ends(trips: list[StoredTrip], profile: LineProfile) -> list[str]:
    """A log of beacons ends with its last beacon, so a dead AP at the end leaves no silence."""
    extents_m = [trip.about.extent_m for trip in trips if trip.about.extent_m]
    lows_m, highs_m = (sorted(ends_m) for ends_m in zip(*extents_m, strict=True))
    (start_m, end_m), half = profile.metres(profile.span), len(trips) // 2
    ends = (max(lows_m[0], start_m), lows_m[half]), (highs_m[-1 - half], min(highs_m[-1], end_m))
    return [
        f"no more than half of the {len(trips)} trips have rows from {from_m:.0f} to {to_m:.0f} m. "
        "If the others rode there too, they heard nothing, and that is a hole."
        for from_m, to_m in ends
        if to_m - from_m > _THIN_END_M
    ]


def _about_silences(way: _Way, options: MapOptions) -> Iterator[str]:
    """Only where they change the chain or its gaps."""
    profile, lapses = way.profile, way.lapses
    if not lapses:
        return
    wider = {name: replace(profile.aps[name], coverage=lapses[name].coverage) for name in lapses}
    by_rows, by_all = (
        HandoffMap(options, {profile.direction: each}).plan(profile.direction)
        for each in (replace(profile, aps=profile.aps | wider), profile)
    )
    if by_rows == by_all:
        return
    for name in dict.fromkeys(step.ap for step in by_rows.chain if step.ap in lapses):
        lapse, left = lapses[name], profile.aps[name].coverage
        low_m, high_m = profile.metres(lapse.coverage)
        covers = "only {:g} to {:g} m".format(*profile.metres(left)) if left else "nothing"
        yield (
            f"{lapse.silent_trips} of {len(way.trips)} trips passed {name} and heard nothing of "
            f"it, so it covers {covers}, and not {low_m:g} to {high_m:g} m."
        )
