"""Turns rides into the figures of a trip's result."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace

from testbed import silences
from testbed.air.links import Air
from testbed.hindsight import Hindsight
from testbed.outcome import FlowResult, Handling, Percentiles, Ride
from testbed.trip import Trip

T = TypeVar("T")

_READING_EVERY_S = 0.2


class Result(Struct, frozen=True, omit_defaults=True, kw_only=True):
    policy: str
    trips: int
    timeouts: int | None = None
    timeout_ms: float | None = None
    silences_over_ms: dict[int, int] | None = None
    """This and the two above are None only in a result of release 0.1 or 0.2."""
    messages: int
    lost: int
    late: int
    duplicates_delivered: int
    longest_gap_ms: float
    rtt_ms: Percentiles
    copied_share: float
    handoffs: int
    ping_pongs: int
    path_changes: int
    low_qos_incidents: int
    interruptions: int
    bulk_mbps: float | None = None
    h2: float | None = None
    trip_time_error_s: float | None = None
    needless_brakings: int | None = None
    unsavable: int | None = None
    airtime_s: float | None = None
    standby_share: float | None = None
    """These three are None only in a result of release 0.1."""
    routed_mbps: float | None = None
    cellular_mb: float | None = None
    flows: list[FlowResult] | None = None

    @property
    def avoidable(self) -> int:
        """A lucky fade can save an unsavable message, so the difference may fall below 0."""
        return max(self.lost + self.late - (self.unsavable or 0), 0)

    @property
    def is_flawless(self) -> bool:
        return self.messages > 0 and not (self.lost or self.late or self.duplicates_delivered)

    @property
    def verdict(self) -> str:
        if not self.messages or self.timeouts is None or self.timeout_ms is None:
            return self.verdict_on_messages
        on_timeouts = silences.timeouts_in_words(self.timeouts, self.timeout_ms)
        return f"{on_timeouts} {self.verdict_on_messages}"

    @property
    def verdict_on_messages(self) -> str:
        if not self.messages:
            return "No control message was sent."
        if self.is_flawless:
            return "Every message was answered once and in time."
        twice = (
            f", {self.duplicates_delivered} delivered twice" if self.duplicates_delivered else ""
        )
        return f"Of {self.messages} messages, {self.lost} lost and {self.late} late{twice}."

    @property
    def missed_per_1000(self) -> float:
        return 1000 * (self.lost + self.late) / max(self.messages, 1)

    @property
    def badness(self) -> tuple[int, float]:
        """The order of results from best to worst. One timeout outweighs any number of misses."""
        return self.timeouts or 0, self.missed_per_1000


class Tally:
    """Sums rides as they come, so that a long series need not be kept."""

    def __init__(self, policy: str) -> None:
        self._policy = policy
        self._counts: Counter[str] = Counter()
        self._round_trips_ms: list[float] = []
        self._handlings: list[Handling] = []
        self._flows: list[FlowResult] = []
        self._silences_over_ms: Counter[int] = Counter()
        self._timeout_ms = silences.DEFAULT_TIMEOUT_MS
        self._longest_gap_ms = self._ridden_s = self._airtime_s = self._standby_s = 0.0

    def add(self, trip: Trip, rides: Sequence[Ride], air: Air) -> None:
        """`air` has had the trip's faults."""
        self._counts["trips"] += 1
        self._counts["trips with modems"] += trip.scenario.cellular is not None
        for train, ride in enumerate(rides):
            self._ridden_s += trip.duration_s
            self._add_silences(ride, trip.scenario.traffic.timeout_ms)
            hindsight = Hindsight(trip, train, ride, air)
            self._counts["unsavable"] += hindsight.count_unsavable(
                [r.sent_s for r in ride.requests]
            )
            self._standby_s += hindsight.standby_share() * trip.duration_s
            self._airtime_s += ride.airtime_s
            self._flows += ride.flows
            self._add_messages(ride, trip.scenario.traffic.deadline_ms)
            late_s = ride.handling.trip_time_error_s if ride.handling else 0.0
            self._handlings += [ride.handling] if ride.handling else []
            self._add_handoffs(ride, trip.duration_s + late_s)
            for dbm in _serving_readings_dbm(trip, train, ride, air):
                self._counts["low_qos_incidents"] += dbm < trip.scenario.survey.coverage_dbm
                self._counts["interruptions"] += dbm < trip.scenario.signal.sensitivity_dbm

    def merge(self, other: "Tally") -> None:
        self._counts += other._counts
        self._round_trips_ms += other._round_trips_ms
        self._handlings += other._handlings
        self._flows += other._flows
        self._silences_over_ms += other._silences_over_ms
        self._timeout_ms = other._timeout_ms
        self._longest_gap_ms = max(self._longest_gap_ms, other._longest_gap_ms)
        self._ridden_s += other._ridden_s
        self._airtime_s += other._airtime_s
        self._standby_s += other._standby_s

    def result(self) -> Result:
        counts = self._counts
        bulk_mbps = round(counts["bulk_bytes"] * 8e-6 / self._ridden_s, 3)
        cellular_mb = round(counts["cellular_bytes"] / 1e6, 4)
        result = Result(
            policy=self._policy,
            timeout_ms=self._timeout_ms,
            silences_over_ms={ms: self._silences_over_ms[ms] for ms in silences.THRESHOLDS_MS},
            longest_gap_ms=self._longest_gap_ms,
            rtt_ms=Percentiles.of(self._round_trips_ms),
            flows=self._flows or None,
            copied_share=round(counts["copies"] / max(counts["on_wire"], 1), 5),
            bulk_mbps=bulk_mbps if counts["bulk_bytes"] else None,
            routed_mbps=round(counts["routed_bytes"] * 8e-6 / self._ridden_s, 3) or None,
            cellular_mb=cellular_mb if counts["trips with modems"] else None,
            airtime_s=round(self._airtime_s, 3),
            standby_share=round(self._standby_s / self._ridden_s, 4),
            **{key: counts[key] for key in _COUNTED},
        )
        if not self._handlings:
            return result
        h2, late_s, brakings = zip(*map(astuple, self._handlings), strict=True)
        return replace(
            result,
            h2=round(fmean(h2), 3),
            trip_time_error_s=round(fmean(late_s), 3) + 0.0,
            needless_brakings=sum(brakings),
        )

    def _add_silences(self, ride: Ride, timeout_ms: float) -> None:
        found = silences.of_requests(ride.requests)
        self._timeout_ms = timeout_ms
        self._counts["timeouts"] += len(silences.longer_than(timeout_ms, found))
        self._silences_over_ms.update(silences.distribution(found))
        self._longest_gap_ms = max(self._longest_gap_ms, silences.longest_ms(found))

    def _add_messages(self, ride: Ride, deadline_ms: float) -> None:
        answered = [request for request in ride.requests if request.answers_s]
        round_trips_ms = [(each.answers_s[0] - each.sent_s) * 1000 for each in answered]
        self._round_trips_ms += round_trips_ms
        twice = sum(len(request.answers_s) > 1 for request in answered)
        self._counts.update(
            messages=len(ride.requests),
            lost=len(ride.requests) - len(answered),
            late=sum(round_trip_ms > deadline_ms for round_trip_ms in round_trips_ms),
            duplicates_delivered=twice,
            on_wire=ride.messages_on_wire,
            copies=ride.transmissions - ride.messages_on_wire,
            bulk_bytes=ride.bulk_bytes,
            routed_bytes=ride.routed_bytes,
            cellular_bytes=ride.cellular_bytes,
        )

    def _add_handoffs(self, ride: Ride, duration_s: float) -> None:
        current: dict[int, int | None] = {}
        visited: set[int] = set()
        for time_s, radio, ap in ride.associations:
            if ap is not None and time_s <= duration_s:
                self._counts["handoffs"] += radio in current
                self._counts["ping_pongs"] += ap in visited and ap not in current.values()
                visited.add(ap)
            if ap is not None or radio in current:
                current[radio] = ap
        for (_, old), (time_s, new) in pairwise(ride.paths):
            self._counts["path_changes"] += 0 <= time_s <= duration_s and set(old) != set(new)


_COUNTED = (
    "trips",
    "timeouts",
    "messages",
    "lost",
    "late",
    "duplicates_delivered",
    "handoffs",
    "ping_pongs",
    "path_changes",
    "low_qos_incidents",
    "interruptions",
    "unsavable",
)


def _serving_readings_dbm(trip: Trip, train: int, ride: Ride, air: Air) -> list[float]:
    """The signal of the AP that serves the train, every 0.2 s as Chan et al. read it.

    Of two APs the stronger serves, and between two the last one still does.
    """
    radios = trip.signals.radios_per_train
    joins = [
        [
            (time_s, ap)
            for time_s, radio, ap in ride.associations
            if radio == each and ap is not None
        ]
        for each in range(radios)
    ]
    paths = [(time_s, carrying) for time_s, carrying in ride.paths if carrying]
    readings = []
    for time_s in np.arange(0, trip.duration_s, _READING_EVERY_S).tolist():
        strongest_dbm = -128.0
        for radio in _latest(paths, time_s) or ():
            if (ap := _latest(joins[radio], time_s)) is not None:
                line_time_s = time_s + train * trip.signals.headway_s
                dbm = air.rss_dbm(train * radios + radio, ap, line_time_s)
                strongest_dbm = max(strongest_dbm, dbm)
        readings.append(strongest_dbm)
    return readings


def _latest(changes: Sequence[tuple[float, T]], time_s: float) -> T | None:
    count = bisect_right(changes, time_s, key=lambda change: change[0])
    return changes[count - 1][1] if count else None
