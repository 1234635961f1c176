"""What a store can tell: a summary, and each direction's profile."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from policies.maps.handoff_map import MAIN, MapOptions
from policies.maps.profile import HEADING, Direction, LineProfile
from policies.offline.samples import Samples
from policies.offline.survey_statistics import Lapse, Statistics, span_of
from surveys import accounts, weak_trips
from surveys.accounts import Account
from surveys.audibility import Audibility
from surveys.store import Store, StoredTrip
from userfiles.errors import InputError


class RouteSummary(Struct, frozen=True, omit_defaults=True):
    trips_by_direction: dict[str, int]
    extent_m: tuple[float, float] | None
    ring_m: float | None = None


class Survey(NamedTuple):
    """One route's trips that have positions, oldest first."""

    trips: list[StoredTrip]
    ring_m: float | None = None


class Summary(Struct, frozen=True, omit_defaults=True):
    trips: int
    samples: int
    access_points: list[str]
    mean_rss_dbm: dict[str, float]
    trips_by_direction: dict[str, int]
    extent_m: tuple[float, float] | None
    networks: dict[str, str] = {}
    routes: dict[str, RouteSummary] = {}
    """Where there are several, or a ring."""
    files: list[Account] = []


def summarise(store: Store) -> Summary:
    trips = store.trips()
    counts: Counter[str] = Counter()
    sums: dict[str, float] = defaultdict(float)
    for trip in trips:
        for ap, (count, total_dbm) in trip.about.heard.items():
            counts[ap] += count
            sums[ap] += total_dbm
    names = sorted(+counts)
    routes = {
        name: RouteSummary(_counts(survey.trips), extent_m(survey.trips), survey.ring_m)
        for name, survey in by_route(store, trips).items()
    }
    is_plain = all(name == MAIN and not route.ring_m for name, route in routes.items())
    return Summary(
        trips=len(trips),
        samples=counts.total(),
        access_points=names,
        mean_rss_dbm={ap: round(sums[ap] / counts[ap], 6) for ap in names},
        trips_by_direction=_counts(trips),
        extent_m=extent_m(trips),
        networks=networks(trips),
        routes={} if is_plain else routes,
        files=[replace(account, fixes=[]) for account in accounts.load(store.folder)],
    )


def _counts(trips: Iterable[StoredTrip]) -> dict[str, int]:
    return {way: len(each) for way, each in by_direction(trips).items()}


def by_route(store: Store, trips: Iterable[StoredTrip]) -> dict[str, Survey]:
    """The routes that have trips with positions, in the store's order."""
    found = {name: Survey([], route.ring_m) for name, route in store.routes.items()}
    for trip in trips:
        if trip.about.extent_m:
            found.setdefault(trip.about.route, Survey([])).trips.append(trip)
    return {name: survey for name, survey in found.items() if survey.trips}


def networks(trips: Iterable[StoredTrip]) -> dict[str, str]:
    """By AP, the SSID that its last trip gives. Empty for a line that has only one."""
    found = {ap: ssid for trip in trips for ap, ssid in trip.about.networks.items()}
    return found if len(set(found.values())) > 1 else {}


def by_direction(trips: Iterable[StoredTrip]) -> dict[Direction, list[StoredTrip]]:
    """The trips that have positions, up before down."""
    placed = [trip for trip in trips if trip.about.extent_m]
    split = {way: [trip for trip in placed if trip.about.direction == way] for way in HEADING}
    return {way: each for way, each in split.items() if each}


class Learnt(NamedTuple):
    profile: LineProfile
    lapses: dict[str, Lapse]
    deaf_to: list[dict[str, str]]
    excerpts: list[Samples]
    """The last two are by trip."""


def learn(trips: Sequence[StoredTrip], options: MapOptions, ring_m: float | None) -> Learnt:
    """`trips` have positions, and one direction."""
    low_m, high_m = extent_m(trips) or (0.0, 0.0)
    from_m = low_m if options.from_m is None else options.from_m
    to_m = high_m if options.to_m is None else options.to_m
    if trips[0].about.direction == "down" and None not in (options.from_m, options.to_m):
        from_m, to_m = sorted((from_m, to_m))
    if from_m > to_m:
        raise InputError(
            f"the map would run from {from_m:g} m to {to_m:g} m. Check --from-m and --to-m."
        )
    names = sorted({ap for trip in trips for ap in trip.about.heard})
    span = span_of(from_m, to_m, options.segment_m)
    is_whole = options.from_m is None and options.to_m is None  # A part of a ring is a line.
    statistics = Statistics(names, span, options.segment_m, ring_m if is_whole else None)
    audibility = Audibility([trip.about for trip in trips])
    deaf_to = [audibility.deaf_to(trip.about) for trip in trips]
    excerpts = []
    for trip, samples, its_deaf_to in zip(trips, read_ahead(trips), deaf_to, strict=True):
        statistics.add(samples, its_deaf_to, trip.about.listening.blind_s)
        excerpts.append(weak_trips.excerpt(samples))
    found = statistics.profile(trips[0].about.direction, options.coverage_dbm)
    return Learnt(found, statistics.lapses, deaf_to, excerpts)


def read_ahead(trips: Sequence[StoredTrip]) -> Iterator[Samples]:
    """Each trip is read while the one before is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(trips[0].samples)
        for trip in trips[1:]:
            samples, coming = coming.result(), pool.submit(trip.samples)
            yield samples
        yield coming.result()


def extent_m(trips: Iterable[StoredTrip]) -> tuple[float, float] | None:
    ends_m = [end_m for trip in trips for end_m in trip.about.extent_m or ()]
    return (min(ends_m), max(ends_m)) if ends_m else None
