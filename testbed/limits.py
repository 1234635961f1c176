"""Refuses a scenario that is too big to ride, before any of the work has begun.

The limits are not part of the scenario's schema, because a stored trip holds its scenario and must
open whatever the limits have since become. docs/lab.md lists them.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from testbed import motion, propagation
from testbed.air.signals import STEP_S
from testbed.memory import allowed_bytes
from testbed.scenario import LONGEST_RIDE, Scenario
from userfiles.errors import InputError

LARGEST_NUMBER, SMALLEST_NUMBER = 1e12, 1e-12
"""Products and squares of numbers between these neither overflow nor vanish."""
MAX_LINE_M = 1_000_000
"""Fixed shadowing is drawn for each metre, and a map has a place for each AP in each 10 m."""
MAX_CHAINAGE_M = 10_000_000
"""A trace may begin far from position 0, from where fixed shadowing is drawn. This takes 80 MB."""
MAX_SPACING_M = 10_000
"""Between a train's radios, or its cabs. No train is longer."""
MAX_STOPS, MAX_DRIVEN_STOPS = 10_000, 1_000
"""Over all laps. A driven train's guidance curve takes 64 kB for each stop."""
MAX_FAULTS, MAX_SOURCES = 1_000, 100
"""Each fault and each source of interference slows the whole ride."""
MAX_TRAIN_SECONDS = 100_000
"""A day's service and some more. With its record, a second takes 50 kB until the trip ends."""
MAX_REQUESTS = 2_000_000
"""The longest ride at the default period. Each request is kept until the trip is scored."""
MAX_BULK_GB = 20
"""Eight trains may offer the highest rate along a shipped line. Each packet is simulated."""
MAX_BURSTS = 200_000
"""Each burst is kept, written to air.json and drawn in the report."""
MAX_ONCOMING_SECONDS = 10_000_000
"""Each oncoming train is followed along the whole ride of each train that meets it."""
MAX_SIGNAL_SAMPLES = 100_000_000
"""Three copies of 4 bytes each exist while the signal is worked out."""
MAX_SURVEY_SECONDS, MAX_SURVEY_SAMPLES = 30 * MAX_TRAIN_SECONDS, 30 * MAX_SIGNAL_SAMPLES
"""The default of 30 earlier trips fits any ride that is itself within the limits."""
MAX_MAPPED_KM = 3_000
"""The track in each AP's reach, summed over the APs. Learning 10 m of it takes 5 kB."""
MAX_TRIPS = 10_000
"""Of one command. A race resamples them all 2,000 times at once, which then takes 640 MB."""

MAX_LAB_APS = 200
"""Each AP is a radio in the VM, and the medium decides the fate of each of its beacons."""
MAX_LAB_PCS = 8
"""On all trains together. The lab's address plan gives each zone ten addresses on a subnet."""
MAX_LAB_SIGNAL_SAMPLES = 25_000_000
"""Two programs in the VM each read the signal, and the VM has 2 GB."""
MAX_LAB_CAPTURE_MB = 1_000
"""The VM keeps its captures and records in memory until the trip has ended."""

_PYTHON_BYTES, _SAMPLE_BYTES, _REQUEST_BYTES = 100_000_000, 8, 500
_SCORING_BYTES_PER_S, _HELD_RECORD_BYTES_PER_S = 3_000, 20_000
"""What a simulation keeps. Each is measured and rounded down, so no ride that fits is refused."""
_CAPTURES_OF_A_REQUEST, _HEADERS_BYTES = 6, 150
"""A request and its answer are each captured at the train's port and at both ends of the link."""
_LAB_BYTES_PER_S = 10_000
"""A PC's record, and the captures of its probes."""


@lru_cache(maxsize=4)
def require_within_limits(scenario: Scenario) -> None:
    """Each step relies on those before it to keep its own work small."""
    _require_ordinary_numbers(scenario)
    _require_ordinary_layout(scenario)
    ride_s = _require_short_ride(scenario)
    _require_bounded_traffic(scenario, ride_s)
    _require_bounded_disturbances(scenario, ride_s)
    _require_signal_within(scenario, MAX_SIGNAL_SAMPLES, "Shorten the ride, or list fewer APs.")
    if not scenario.signal.trace:  # A trace's earlier trips are in its file.
        _require_bounded_survey(scenario, ride_s)


def require_within_lab_limits(scenario: Scenario) -> None:
    mend = "Use `railhop sim`, or ride a part of the line."
    aps = len(scenario.line.access_points)
    _require("line.access_points", aps, MAX_LAB_APS, "APs in the lab", mend)
    pcs, fewer = scenario.train.count * scenario.train.cabs, "Use `railhop sim`, or lower it."
    _require("train.count", pcs, MAX_LAB_PCS, "train PCs in the lab", fewer)
    require_within_limits(scenario)
    _require_signal_within(scenario, MAX_LAB_SIGNAL_SAMPLES, mend)

    traffic, ride_s = scenario.traffic, motion.motion_of(scenario).duration_s
    request_bytes = _CAPTURES_OF_A_REQUEST * (traffic.bytes + _HEADERS_BYTES)
    is_bulk_captured = not scenario.is_routed
    pc_seconds = _train_seconds(scenario, ride_s) * scenario.train.cabs
    kept_bytes = {
        "traffic.period_ms": _requests(scenario, ride_s) * request_bytes,
        "traffic.bulk_mbps": _bulk_bytes(scenario, ride_s) * is_bulk_captured,
        _cause_of_length(scenario, ride_s): pc_seconds * _LAB_BYTES_PER_S,
    }
    kept_mb, what = sum(kept_bytes.values()) / 1e6, "MB of captures and records in the lab"
    mend = "Shorten the ride, send less, or use `railhop sim`."
    _require(_largest(kept_bytes), kept_mb, MAX_LAB_CAPTURE_MB, what, mend)


def require_memory_to_simulate(scenario: Scenario, is_recorded: bool) -> None:
    """A simulation fills its memory slowly, so it would otherwise fail only after minutes."""
    ride_s = motion.motion_of(scenario).duration_s
    record_bytes = _train_seconds(scenario, ride_s) * _HELD_RECORD_BYTES_PER_S * is_recorded
    needed_bytes = {
        "line.access_points": _signal_samples(scenario) * _SAMPLE_BYTES,
        "traffic.period_ms": _requests(scenario, ride_s) * _REQUEST_BYTES,
        _cause_of_length(scenario, ride_s): ride_s * _SCORING_BYTES_PER_S + record_bytes,
    }
    needed_mb = (_PYTHON_BYTES + sum(needed_bytes.values())) / 1e6
    what = f"MB of memory at least for a ride of {ride_s:,.0f} s"
    mend = "That is all that this host, or `ulimit -v`, allows. Shorten the ride, or send less."
    _require(_largest(needed_bytes), needed_mb, allowed_bytes() // 10**6, what, mend)


def require_few_trips(seeds: Sequence[int]) -> None:
    trips = seeds[-1] - seeds[0] + 1  # A range can be too long for `len`.
    _require("--trips", trips, MAX_TRIPS, "trips", "Run the rest from a later --seed.")


def _require(key: str, amount: float, limit: int, what: str, mend: str) -> None:
    if amount > limit:
        shown = f"{math.ceil(amount):,.0f}" if amount < LARGEST_NUMBER else f"{amount:.3g}"
        raise InputError(f"{key}: {shown} {what}, where the limit is {limit:,}. {mend}")


def _largest(amounts: dict[str, float]) -> str:
    return max(amounts, key=amounts.__getitem__)


def _require_ordinary_numbers(scenario: Scenario) -> None:
    for key, number in _numbers_in(scenario, ""):
        if number and not SMALLEST_NUMBER <= abs(number) <= LARGEST_NUMBER:
            raise InputError(
                f"{key}: cannot be {number:g}. "
                f"Keep a number's size between {SMALLEST_NUMBER:g} and {LARGEST_NUMBER:g}."
            )


def _numbers_in(value: object, key: str) -> Iterator[tuple[str, float]]:
    """Whole numbers are left out: each is a seed or a name, or has its range in the schema."""
    if isinstance(value, float):
        yield key, value
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _numbers_in(item, f"{key}[{index}]")
    elif isinstance(value, Struct):
        for name, item in asdict(value).items():
            yield from _numbers_in(item, f"{key}.{name}" if key else name)


def _require_ordinary_layout(scenario: Scenario) -> None:
    train, mend = scenario.train, "Give it in metres."
    _require("line.length_m", scenario.line.length_m or 0, MAX_LINE_M, "m of line", mend)
    _require("train.radio_spacing_m", train.radio_spacing_m, MAX_SPACING_M, "m apart", mend)
    _require("train.cab_spacing_m", train.cab_spacing_m, MAX_SPACING_M, "m apart", mend)
    stops = len(train.stops) * train.laps
    limit = MAX_DRIVEN_STOPS if scenario.driving else MAX_STOPS
    _require("train.stops", stops, limit, "stops over all laps", "List fewer, or lower train.laps.")
    _require("faults", len(scenario.faults), MAX_FAULTS, "faults", "Spread them over more trips.")
    _require("interference", len(scenario.interference), MAX_SOURCES, "sources", "List fewer.")


def _require_short_ride(scenario: Scenario) -> float:
    """Returns how long one train rides."""
    marks = motion.marks_of(scenario)
    if marks.recording:
        key, mend = "signal.trace.trip", "Check the file's positions and their unit."
        _require(key, np.ptp(marks.places_m), MAX_LINE_M, "m of line", mend)
        furthest_m = np.abs(marks.places_m).max() if scenario.signal.fixed_shadowing else 0.0
        _require(key, furthest_m, MAX_CHAINAGE_M, "m from position 0, with fixed shadowing", mend)
    ride_s = float(marks.times_s[-1])
    _require(
        _cause_of_length(scenario, ride_s),
        _train_seconds(scenario, ride_s),
        MAX_TRAIN_SECONDS,
        "s of riding and waiting, summed over the trains",
        "Check this key and its unit, or ride a shorter line or fewer trains.",
    )
    return ride_s


def _train_seconds(scenario: Scenario, ride_s: float) -> float:
    """Every train's daemon runs from the first departure until the last arrival."""
    return scenario.train.count * (_last_departure_s(scenario) + ride_s)


def _last_departure_s(scenario: Scenario) -> float:
    return (scenario.train.count - 1) * scenario.train.headway_s


def _cause_of_length(scenario: Scenario, ride_s: float) -> str:
    """The key that does most to make the trip long."""
    train = scenario.train
    if _last_departure_s(scenario) > ride_s:
        return "train.headway_s"
    if scenario.signal.trace:
        return "signal.trace.trip"
    lap_s = ride_s / train.laps
    if train.laps > 1 and lap_s * train.count <= MAX_TRAIN_SECONDS:
        return "train.laps"
    stops_s = {f"train.stops[{index}].for_s": stop.for_s for index, stop in enumerate(train.stops)}
    running_s = (scenario.line.length_m or 0.0) / (train.speed_kmh / 3.6)
    standing_s = sum(stops_s.values())
    parts_s = {
        "train.speed_kmh": running_s,
        "driving.acceleration_mps2": lap_s - running_s - standing_s,
    }
    if stops_s:
        parts_s[_largest(stops_s)] = standing_s
    return _largest(parts_s)


def _requests(scenario: Scenario, ride_s: float) -> float:
    return scenario.train.count * ride_s * 1000 / scenario.traffic.period_ms


def _bulk_bytes(scenario: Scenario, ride_s: float) -> float:
    return scenario.train.count * ride_s * scenario.traffic.bulk_mbps * 1e6 / 8


def _require_bounded_traffic(scenario: Scenario, ride_s: float) -> None:
    requests, bulk_gb = _requests(scenario, ride_s), _bulk_bytes(scenario, ride_s) / 1e9
    mend = "Send less, or shorten the ride."
    _require("traffic.period_ms", requests, MAX_REQUESTS, "requests from all trains", mend)
    _require("traffic.bulk_mbps", bulk_gb, MAX_BULK_GB, "GB offered by all trains", mend)


def _require_bounded_disturbances(scenario: Scenario, ride_s: float) -> None:
    # Bursts are drawn beforehand, for as long as a driven train could take.
    until_s = _last_departure_s(scenario) + ride_s * (LONGEST_RIDE if scenario.driving else 1)
    bursts = {
        f"interference[{index}].burst_s": until_s * source.share / source.burst_s
        for index, source in enumerate(scenario.interference)
    }
    if bursts:
        mend = "Lengthen the bursts, or shorten the ride or train.headway_s."
        _require(_largest(bursts), sum(bursts.values()), MAX_BURSTS, "bursts of interference", mend)
    if scenario.oncoming:
        followed_s = scenario.oncoming.per_trip * scenario.train.count * ride_s
        what, mend = "oncoming trains times seconds of riding", "Lower it, or shorten the ride."
        _require("oncoming.per_trip", followed_s, MAX_ONCOMING_SECONDS, what, mend)


def _samples_of_a_radio(scenario: Scenario) -> int:
    return sum(stretch.end - stretch.first for stretch in propagation.stretches_of(scenario))


def _signal_samples(scenario: Scenario) -> int:
    radios = scenario.train.count * len(scenario.train.offsets_m)
    samples = radios * _samples_of_a_radio(scenario)
    if scenario.signal.fading == "doppler":  # Each channel's phase takes the room of two samples.
        samples += (
            2 * len(scenario.line.wifi_channels) * len(motion.motion_of(scenario).positions_m)
        )
    return samples


def _require_signal_within(scenario: Scenario, limit: int, mend: str) -> None:
    what = f"samples of signal, one each {STEP_S * 1000:g} ms for each radio and AP in reach"
    _require("line.access_points", _signal_samples(scenario), limit, what, mend)


def _require_bounded_survey(scenario: Scenario, ride_s: float) -> None:
    """An earlier trip is one lap, by one train with one radio."""
    trips, laps, mend = scenario.survey.trips, scenario.train.laps, "Lower it."
    _require("survey.trips", trips * ride_s / laps, MAX_SURVEY_SECONDS, "s of earlier trips", mend)
    samples = trips * _samples_of_a_radio(scenario) / laps
    _require("survey.trips", samples, MAX_SURVEY_SAMPLES, "samples of earlier signal", mend)
    if trips:
        positions_m = motion.motion_of(scenario).positions_m
        # On a ring an AP's stretch runs from the first lap to the last, but it is mapped once.
        most_m = min(2 * propagation.reach_m(scenario), scenario.line.length_m or 0.0)
        mapped_m = sum(
            min(abs(positions_m[each.end - 1] - positions_m[each.first]), most_m)
            for each in propagation.stretches_of(scenario)
            if each.end > each.first
        )
        what = "km of track in reach of an AP, summed over the APs, to learn a map of"
        mend = "Check signal.exponent and the shadowing, list fewer APs, or set survey.trips to 0."
        _require("line.access_points", mapped_m / 1000, MAX_MAPPED_KM, what, mend)
