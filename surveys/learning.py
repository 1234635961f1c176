"""What a store can tell: a summary, handoff maps, and FSMC matrices."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from policies.maps.handoff_map import MAIN, HandoffMap, MapOptions
from policies.maps.profile import HEADING, Direction, LineProfile
from policies.offline.survey_statistics import Samples, Statistics, span_of
from surveys import accounts
from surveys.accounts import Account
from surveys.store import Store, StoredTrip
from userfiles.errors import InputError
from userfiles.names import ap_name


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


def build_map(
    store: Store, options: MapOptions, directions: Sequence[Direction], route: str | None = None
) -> HandoffMap:
    """For those of `directions` that the store has trips in, and for every route or one."""
    stored = store.trips()
    surveys = by_route(store, stored)
    if route is not None and route not in surveys:
        raise InputError(f"{store.folder}: has no route {route}. It has: {', '.join(surveys)}.")
    known = {ap for each in surveys.values() for trip in each.trips for ap in trip.about.heard}
    if surveys:
        options = replace(options, exclude=_as_spelt(options.exclude, known, store))
    routes = {}
    for name, survey in surveys.items():
        trips = by_direction(survey.trips)
        ways = [way for way in directions if way in trips and route in (None, name)]
        if ways:
            routes[name] = {way: profile(trips[way], options, survey.ring_m) for way in ways}
    if not routes:
        raise InputError(
            f"{store.folder}: has no trip with positions going {' or '.join(directions)}. "
            "Add some with `railhop survey add`."
        )
    first = next(iter(routes))
    return HandoffMap(
        options, routes.pop(first), networks=networks(stored), route=first, other_routes=routes
    )


def _as_spelt(typed: Sequence[str], known: set[str], store: Store) -> tuple[str, ...]:
    found: list[str] = []
    for name in typed:
        if not (alike := sorted(ap for ap in known if ap_name(ap) == ap_name(name))):
            raise InputError(f"{store.folder}: has no AP {name} to exclude. See `survey show`.")
        found += alike
    return tuple(found)


def profile(trips: Sequence[StoredTrip], options: MapOptions, ring_m: float | None) -> LineProfile:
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
    for samples in read_ahead(trips):
        statistics.add(samples)
    return statistics.profile(trips[0].about.direction, options.coverage_dbm)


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
