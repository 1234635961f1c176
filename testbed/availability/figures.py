"""What `railhop availability` reports."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

import msgspec

from testbed.availability import sampling, summing
from testbed.availability.estimate import Evidence
from testbed.availability.riding import Found
from testbed.availability.summing import Rate
from testbed.scenario import Scenario

FLEET_HOURS = 200_000.0
"""A fleet's year: about 30 trains for 18 hours a day."""

_PLACE_M = 200
_PLATFORM_M = 30.0
"""A silence that begins this near to a stop belongs to it."""
_INPUTS = (
    "line.length_m",
    "line.access_points",
    "line.backbone_delay_ms",
    "signal.trace",
    "signal.rss_at_1m_dbm",
    "signal.exponent",
    "signal.fixed_shadowing",
    "signal.varying_shadowing",
    "signal.fading",
    "signal.sensitivity_dbm",
    "train.speed_kmh",
    "train.stops",
    "train.join_ms",
    "interference",
    "oncoming",
    "failures",
    "faults",
    "cellular",
    "traffic",
)


class ForATimeout(msgspec.Struct, frozen=True):
    timeout_ms: float
    found: int
    """How many the controller had in the stretches that it rode."""
    per_1000_hours: Rate
    per_fleet_year: Rate
    high_without_the_screen: float
    """In 1,000 hours, if the safest-looking stretch were as dangerous as any."""


class Place(msgspec.Struct, frozen=True):
    from_m: float
    to_m: float
    stop: str | None
    found: int
    share: float
    cause: str
    """The most frequent there."""


class Work(msgspec.Struct, frozen=True):
    trips: int
    hours: float
    screened_trips: int
    stretches: int
    safe_looking_stretches: int
    ridden_hours: float


class Availability(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-availability"] = "railhop-availability"
    version: Literal[1] = 1
    engine: Literal["sim"] = "sim"
    policy: str
    seed: int
    timeout_ms: float
    timeouts_per_1000_hours: Rate
    fleet_hours: float
    timeouts_per_fleet_year: Rate
    by_timeout: list[ForATimeout]
    places: list[Place]
    causes: dict[str, float]
    """The share of the timeouts that each explains."""
    lost_share: Rate
    late_share: Rate
    round_trip_ms: dict[str, float]
    gap_ms: dict[str, float]
    handoff_ms: dict[str, float]
    """From a radio's leaving one AP until it is on the next."""
    handoffs_per_hour: float
    measured: list[str]
    chosen: list[str]
    left_out: list[str]
    """What a real line has, and this scenario does not."""
    work: Work
    warnings: list[str]


def of(evidence: Evidence, policy: str, seed: int, fleet_hours: float) -> Availability:
    scenario, sums, hours = evidence.scenario, evidence.sums, evidence.hours
    rows = []
    for index, timeout_ms in enumerate(evidence.timeouts_ms):
        rate, found = evidence.per_1000_hours(index), len(evidence.found(index))
        unscreened = evidence.high_without_the_screen(index)
        rows.append(
            ForATimeout(timeout_ms, found, rate, rate.times(fleet_hours / 1000), unscreened)
        )
    messages = hours * 3600_000 / scenario.traffic.period_ms
    # Messages are missed in safe-looking stretches too, so the next may come in any.
    lost, late = (
        summing.count_of(each, sums.trips, sums.heaviest).times(1 / messages).at_most(1.0)
        for each in (sums.lost, sums.late)
    )
    given = [key for key in _INPUTS if _value_of(scenario, key) not in (None, ())]
    measured = [key for key in given if _is_measured(scenario, key)]
    return Availability(
        policy=policy,
        seed=seed,
        timeout_ms=rows[0].timeout_ms,
        timeouts_per_1000_hours=rows[0].per_1000_hours,
        fleet_hours=fleet_hours,
        timeouts_per_fleet_year=rows[0].per_fleet_year,
        by_timeout=rows,
        places=places_of(scenario, evidence.found()),
        causes=_shares(evidence.found()),
        lost_share=lost,
        late_share=late,
        round_trip_ms=sums.round_trips.percentiles(50, 90, 99, 99.9),
        gap_ms=sums.silences.percentiles(50, 90, 99, 99.9),
        handoff_ms=sums.handoffs.percentiles(50, 90, 99),
        handoffs_per_hour=round(sums.handoffs.total / hours),
        measured=list(dict.fromkeys([*measured, *scenario.measured])),
        chosen=[key for key in given if key not in measured],
        left_out=[key for key in ("interference", "oncoming", "failures") if key not in given],
        work=Work(
            sums.trips,
            round(hours, 2),
            sums.screened_trips,
            sums.stretches,
            sums.safe_stretches,
            round(sums.ridden_s / 3600, 3),
        ),
        warnings=list(_warnings(evidence)),
    )


def _value_of(scenario: Scenario, key: str) -> object:
    value: object = scenario
    for name in key.split("."):
        value = getattr(value, name)
    return value


def _is_measured(scenario: Scenario, key: str) -> bool:
    within = (key == each or key.startswith(f"{each}.") for each in scenario.measured)
    return key == "signal.trace" or any(within)


def places_of(scenario: Scenario, timeouts: list[Found]) -> list[Place]:
    """The worst comes first."""
    by_place: dict[tuple[float, float, str | None], list[Found]] = defaultdict(list)
    for each in timeouts:
        near = (s for s in scenario.train.stops if abs(s.at_m - each.position_m) <= _PLATFORM_M)
        if stop := next(near, None):
            by_place[stop.at_m, stop.at_m, stop.name or "a stop"].append(each)
        else:
            from_m = each.position_m // _PLACE_M * _PLACE_M
            by_place[from_m, from_m + _PLACE_M, None].append(each)
    total = _weight(timeouts)
    places = [
        Place(*where, len(its), round(_weight(its) / total, 4), next(iter(_shares(its))))
        for where, its in by_place.items()
    ]
    return sorted(places, key=lambda place: (-place.share, place.from_m))


def _weight(timeouts: Iterable[Found]) -> float:
    return sum(each.weight for each in timeouts)


def _shares(timeouts: list[Found]) -> dict[str, float]:
    """By cause, the most frequent first."""
    causes = Counter(each.cause for each in timeouts)
    weights = {cause: _weight(e for e in timeouts if e.cause == cause) for cause in causes}
    ranked = sorted(weights.items(), key=lambda each: -each[1])
    return {cause: round(weight / _weight(timeouts), 4) for cause, weight in ranked}


def _warnings(evidence: Evidence) -> Iterator[str]:
    scenario = evidence.scenario
    if surprises := sum(e.weight >= 1 / sampling.LEAST_STRETCH_CHANCE for e in evidence.found()):
        yield (
            f"{surprises} of the timeouts came where the signal looked safe. Each counts for "
            "hundreds, so the interval is wide. Raise --hours."
        )
    if scenario.faults:
        yield "The scenario's faults strike on every trip. Rare failures belong in `failures`."
    if scenario.signal.trace:
        yield "Every trip has the trace's signal, so the figures are those of that one ride."
    if scenario.driving:
        yield "The trains keep their timetable here, and are not slowed by a silence."
