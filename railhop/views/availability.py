"""An estimate of availability in words."""

from rich.box import SIMPLE_HEAD
from rich.table import Table

from railhop.views.console import PlainConsole
from testbed.availability.figures import Availability, Place
from testbed.availability.summing import in_words

_MOST_PLACES = 8


def print_availability(found: Availability, scenario: str) -> None:
    console, work = PlainConsole(), found.work
    console.width = max(console.width, 0 if console.is_terminal else 110)
    console.print(
        f"{scenario} in the simulator, {work.hours:,.0f} train-hours: {found.policy}", style="bold"
    )
    fleet = f"In a fleet's year of {found.fleet_hours:,.0f} h"
    rates = Table("Timeout", "In 1,000 train-hours", fleet, "Found", box=SIMPLE_HEAD)
    for row in found.by_timeout:
        cells = row.per_1000_hours, row.per_fleet_year, row.found
        rates.add_row(f"{row.timeout_ms:g} ms", *map(str, cells))
    console.print(rates)
    if found.places:
        places = Table("Where", "Share", "Found", "Mostly", box=SIMPLE_HEAD)
        for place in found.places[:_MOST_PLACES]:
            places.add_row(where(place), f"{place.share:.0%}", str(place.found), place.cause)
        console.print(places)
    grid = Table.grid(padding=(0, 2))
    for name, text in rows_of(found).items():
        grid.add_row(name, text)
    console.print(grid)


def where(place: Place) -> str:
    if place.stop:
        return f"{place.stop}, {place.from_m:,.0f} m"
    return f"{place.from_m:,.0f} to {place.to_m:,.0f} m"


def rows_of(found: Availability) -> dict[str, str]:
    work, unscreened = found.work, in_words(found.by_timeout[0].high_without_the_screen)
    rows = {
        "Why": ", ".join(f"{cause} {share:.0%}" for cause, share in found.causes.items()),
        "Lost, in %": str(found.lost_share.times(100)),
        "Late, in %": str(found.late_share.times(100)),
        "Round trips": _percentiles(found.round_trip_ms),
        "Gaps": _percentiles(found.gap_ms),
        "Handoffs": found.handoff_ms
        and f"{_percentiles(found.handoff_ms)}, {found.handoffs_per_hour:,.0f} an hour",
        "Measured": ", ".join(found.measured) or "nothing. `railhop survey fit` measures a line.",
        "Chosen": ", ".join(found.chosen),
        "Left out": ", ".join(found.left_out),
        "Method": f"The controller rode {work.stretches:,} stretches of {work.trips:,} trips, and "
        f"{work.safe_looking_stretches:,} of those looked safe. Brackets hold 95% intervals. "
        f"Without any trust in the screen, the upper end is {unscreened} in 1,000 hours.",
    }
    return {name: text for name, text in rows.items() if text and isinstance(text, str)}


def _percentiles(times_ms: dict[str, float]) -> str:
    return ", ".join(f"{name} {in_words(ms)} ms" for name, ms in times_ms.items())
