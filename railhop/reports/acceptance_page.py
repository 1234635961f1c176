"""The acceptance report: each requirement with its finding, on a page that prints."""

from collections.abc import Sequence
from datetime import date

from onboard.records.record_file import RELEASE
from railhop.acceptance.findings import CONFIDENCE, Finding, count_timeouts
from railhop.acceptance.trial import Ride
from railhop.reports.page import Page, Section

_MOST_SILENCES = 20
_METHOD = (
    f"A share passes only if it is under its limit with {CONFIDENCE:.0%} confidence. Messages "
    "that fail in one burst count as one piece of evidence. A gap is the time between two answers."
)


def verdict_of(findings: Sequence[Finding]) -> str:
    if all(each.outcome == "passed" for each in findings):
        return "Accepted: every requirement is met."
    named = {
        outcome: ", ".join(each.requirement for each in findings if each.outcome == outcome)
        for outcome in ("failed", "not proven")
    }
    parts = [f"{outcome.capitalize()}: {texts}." for outcome, texts in named.items() if texts]
    return " ".join(["Not accepted.", *parts])


def build(findings: Sequence[Finding], rides: Sequence[Ride], timeout_ms: float | None) -> Page:
    sections = [
        Section(
            "Requirements",
            _METHOD,
            ("Requirement", "Finding", "Measured", "What that shows"),
            [(f.requirement, f.outcome.upper(), f.measured, f.explanation) for f in findings],
        ),
        _longest_silences(rides),
        Section(
            "What was ridden",
            head=("Ride", "Source", "Began", "Minutes", "Messages", "Lost", "Timeouts"),
            rows=[_row(ride, timeout_ms) for ride in rides],
        ),
        Section(
            "Signatures",
            head=("For", "Name", "Date", "Signature"),
            rows=[(party, "", "", "") for party in ("The supplier", "The operator")],
        ),
    ]
    figures: dict[str, object] = {
        "Evidence from": " and ".join(sorted({ride.source for ride in rides})),
        "Rides": len(rides),
        "Train-hours": f"{sum(ride.hours for ride in rides):.2f}",
        "Messages": f"{sum(ride.messages for ride in rides):,}",
        "Made": f"{date.today()}, by Railhop {RELEASE}",
    }
    is_accepted = all(each.outcome == "passed" for each in findings)
    return Page("Acceptance report", verdict_of(findings), is_accepted, figures, sections)


def _row(ride: Ride, timeout_ms: float | None) -> tuple[object, ...]:
    counts = f"{ride.messages:,}", sum(ride.lost_in_bursts), count_timeouts(ride, timeout_ms)
    return ride.name, ride.source, ride.began or "-", f"{60 * ride.hours:.1f}", *counts


def _longest_silences(rides: Sequence[Ride]) -> Section:
    found = sorted(((each, ride.name) for ride in rides for each in ride.longest), reverse=True)
    return Section(
        "The longest silences",
        "" if found else "None lasted 0.4 s.",
        ("Silent for", "Ride", "From", "Likeliest cause"),
        [
            (f"{each.length_ms / 1000:.2f} s", name, each.where, each.cause)
            for each, name in found[:_MOST_SILENCES]
        ],
    )
