"""Whether a trial has passed each requirement, has failed it, or is too short to tell."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy import special

from railhop.acceptance.requirements import SHARES, Requirement
from railhop.acceptance.trial import Ride
from railhop.reports.silences import LEAST_MS
from testbed.silences import DEFAULT_TIMEOUT_MS

CONFIDENCE = 0.95

Outcome = Literal["passed", "failed", "not proven"]

_NO_ROUND_TRIPS = "A train's record has no message's round trip. Only a testbed's trip has."


class Finding(Struct, frozen=True):
    requirement: str
    outcome: Outcome
    measured: str
    explanation: str


def judge(requirement: Requirement, rides: Sequence[Ride], timeout_ms: float | None) -> Finding:
    if requirement.figure == "gap":
        return _gap(requirement, rides)
    if requirement.figure == "timeouts":
        return _timeouts(requirement, rides, timeout_ms)
    if requirement.figure != "loss" and any(ride.round_trips_ms is None for ride in rides):
        return Finding(requirement.text, "not proven", "not known", _NO_ROUND_TRIPS)
    if requirement.figure in SHARES:
        return _share(requirement, _bursts(requirement.figure, rides), rides)
    return _percentile(requirement, rides)


def count_timeouts(ride: Ride, timeout_ms: float | None) -> int:
    return int((ride.silences_ms > (timeout_ms or ride.timeout_ms or DEFAULT_TIMEOUT_MS)).sum())


def _bursts(figure: str, rides: Sequence[Ride]) -> list[int]:
    return [
        lost * (figure != "late") + late * (figure != "loss")
        for ride in rides
        for lost, late in zip(
            ride.lost_in_bursts, ride.late_in_bursts or [0] * len(ride.lost_in_bursts), strict=True
        )
    ]


def _percentile(requirement: Requirement, rides: Sequence[Ride]) -> Finding:
    """`p98<300ms` asks that under 2% of the messages take longer, or are lost."""
    bursts: list[int] = []
    for ride in rides:
        assert ride.round_trips_ms is not None
        is_slow = ~np.vectorize(requirement.is_met_by, [bool])(ride.round_trips_ms)
        edges = np.flatnonzero(np.diff(is_slow, prepend=False, append=False))
        bursts += (edges[1::2] - edges[::2]).tolist()
    share = round(1 - (requirement.percentile or 0) / 100, 9)
    as_a_share = requirement._replace(limit=share, allows_the_limit=True)
    return _share(as_a_share, bursts, rides, " were slower, or lost")


def _share(
    requirement: Requirement, bursts: list[int], rides: Sequence[Ride], what: str = ""
) -> Finding:
    text, count = requirement.text, sum(bursts)
    messages = sum(ride.messages for ride in rides)
    has_uncounted_losses = any(any(ride.lost_in_bursts) and not ride.messages for ride in rides)
    if not messages or has_uncounted_losses:
        why = "Too few messages: none was counted. Records of 0.1 and 0.2 do not count them."
        return Finding(text, "not proven", f"{count:,} of an unknown number", why)
    share = min(count / messages, 1.0)
    measured = f"{_percent(share)}: {count:,} of {messages:,}{what}"
    if not requirement.is_met_by(share):
        return Finding(text, "failed", measured, f"The limit is {_percent(requirement.limit)}.")
    # Messages that fail together tell no more than one does.
    burst = sum(each**2 for each in bursts) / count if count else 1.0
    most = _highest_share(count / burst, messages / burst)
    bound = f"With {CONFIDENCE:.0%} confidence the true share is under {_percent(most)}."
    if most <= requirement.limit:
        return Finding(text, "passed", measured, bound)
    needed = _trials_needed(share, requirement.limit) * burst
    more = f"At this share it takes about {needed:,.0f}." if math.isfinite(needed) else ""
    why = f"Too few messages to prove it. {bound} {more}"
    return Finding(text, "not proven", measured, why.strip())


def _highest_share(count: float, trials: float) -> float:
    """Clopper and Pearson's bound, on one side."""
    if count >= trials:
        return 1.0
    return float(special.betaincinv(count + 1, trials - count, CONFIDENCE))


def _trials_needed(share: float, limit: float) -> float:
    trials = np.ceil(np.geomspace(1, 1e13, 30_000))
    is_enough = special.betaincinv(share * trials + 1, (1 - share) * trials, CONFIDENCE) <= limit
    return float(trials[is_enough][0]) if is_enough.any() else math.inf


def _gap(requirement: Requirement, rides: Sequence[Ride]) -> Finding:
    text, longest_ms = requirement.text, max(ride.silences_ms.max(initial=0) for ride in rides)
    is_finer = any(ride.round_trips_ms is None for ride in rides) and longest_ms < LEAST_MS
    measured = f"under {LEAST_MS / 1000:g} s" if is_finer else f"{longest_ms / 1000:.3f} s"
    if not requirement.is_met_by(longest_ms):
        over = sum(not requirement.is_met_by(ms) for ride in rides for ms in ride.silences_ms)
        return Finding(text, "failed", measured, f"Silences that reached the limit: {over}.")
    if blind_spot := _blind_spot(rides, requirement.limit):
        return Finding(text, "not proven", measured, blind_spot)
    hours = sum(ride.hours for ride in rides)
    why = (
        f"No silence reached it in {hours:.3g} train-hours. With {CONFIDENCE:.0%} confidence, "
        f"that puts such silences under {1000 * _highest_count(0) / hours:,.0f} in 1,000 hours."
    )
    return Finding(text, "passed", measured, why)


def _timeouts(requirement: Requirement, rides: Sequence[Ride], timeout_ms: float | None) -> Finding:
    text, hours = requirement.text, sum(ride.hours for ride in rides)
    count = sum(count_timeouts(ride, timeout_ms) for ride in rides)
    measured = f"{count} in {hours:.3g} train-hours"
    if count and not requirement.is_met_by(count / hours if hours else math.inf):
        return Finding(text, "failed", measured, "That is more often than the limit allows.")
    if blind_spot := _blind_spot(rides, timeout_ms or DEFAULT_TIMEOUT_MS):
        return Finding(text, "not proven", measured, blind_spot)
    most = _highest_count(count)
    bound = f"With {CONFIDENCE:.0%} confidence there are under {1000 * most / hours:,.1f} in 1,000."
    if most / hours <= requirement.limit:
        return Finding(text, "passed", measured, bound)
    more = f"With no further timeout, it takes {most / requirement.limit:,.0f} hours."
    return Finding(text, "not proven", measured, f"Too few hours to prove it. {bound} {more}")


def _blind_spot(rides: Sequence[Ride], limit_ms: float) -> str | None:
    """Why a silence as long as this could have gone unnoticed."""
    for ride in rides:
        if not ride.has_answers:
            return f"{ride.name} has no answer from a wayside at all."
        if ride.round_trips_ms is None and limit_ms < LEAST_MS:
            return f"A record shows no silence under {LEAST_MS / 1000:g} s."
        if (longest_ms := max(ride.breaks_ms, default=0.0)) >= limit_ms:
            return (
                f"The record of {ride.name} has a break of {longest_ms / 1000:.1f} s, "
                "as when the daemon restarts."
            )
    return None if sum(ride.hours for ride in rides) else "The trial has no time in service."


def _highest_count(count: int) -> float:
    return float(special.gammaincinv(count + 1, CONFIDENCE))


def _percent(share: float) -> str:
    digits = np.format_float_positional(100 * share, 3, fractional=False, trim="-")
    return f"{digits}%"
