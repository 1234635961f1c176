"""What a store can tell: a summary, handoff maps, and FSMC matrices."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from msgspec import Struct

from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import HEADING, Direction, LineProfile
from policies.offline.survey_statistics import Samples, Statistics, span_of
from surveys.store import Store, StoredTrip
from userfiles.errors import InputError


class Summary(Struct, frozen=True, omit_defaults=True):
    trips: int
    samples: int
    access_points: list[str]
    mean_rss_dbm: dict[str, float]
    trips_by_direction: dict[str, int]
    extent_m: tuple[float, float] | None
    networks: dict[str, str] = {}


def summarise(store: Store) -> Summary:
    trips = store.trips()
    counts: Counter[str] = Counter()
    sums: dict[str, float] = defaultdict(float)
    for trip in trips:
        for ap, (count, total_dbm) in trip.about.heard.items():
            counts[ap] += count
            sums[ap] += total_dbm
    names = sorted(+counts)
    return Summary(
        trips=len(trips),
        samples=counts.total(),
        access_points=names,
        mean_rss_dbm={ap: round(sums[ap] / counts[ap], 6) for ap in names},
        trips_by_direction={way: len(each) for way, each in by_direction(trips).items()},
        extent_m=extent_m(trips),
        networks=networks(trips),
    )


def networks(trips: Iterable[StoredTrip]) -> dict[str, str]:
    """By AP, the SSID that its last trip gives. Empty for a line that has only one."""
    found = {ap: ssid for trip in trips for ap, ssid in trip.about.networks.items()}
    return found if len(set(found.values())) > 1 else {}


def by_direction(trips: Iterable[StoredTrip]) -> dict[Direction, list[StoredTrip]]:
    """The trips that have positions, up before down."""
    placed = [trip for trip in trips if trip.about.extent_m]
    split = {way: [trip for trip in placed if trip.about.direction == way] for way in HEADING}
    return {way: each for way, each in split.items() if each}


def build_map(store: Store, options: MapOptions, directions: Sequence[Direction]) -> HandoffMap:
    """For those of `directions` that the store has trips in."""
    stored = store.trips()
    trips = by_direction(stored)
    if not trips.keys() & set(directions):
        raise InputError(
            f"{store.folder}: has no trip with positions going {' or '.join(directions)}. "
            "Add some with `railhop survey add`."
        )
    known = {ap for each in trips.values() for trip in each for ap in trip.about.heard}
    if unknown := sorted(set(options.exclude) - known):
        raise InputError(f"{store.folder}: has no AP {unknown[0]} to exclude. See `survey show`.")
    profiles = {way: profile(trips[way], options) for way in directions if way in trips}
    return HandoffMap(options, profiles, networks=networks(stored))


def profile(trips: Sequence[StoredTrip], options: MapOptions) -> LineProfile:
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
    statistics = Statistics(names, span_of(from_m, to_m, options.segment_m), options.segment_m)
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
