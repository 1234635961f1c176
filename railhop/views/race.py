"""A race as one table, best first."""

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table
from rich.text import Text

from testbed.race import Interval, Race
from testbed.silences import THRESHOLDS_MS
from userfiles.names import printable


def print_race(race: Race, scenario: str) -> None:
    where = "lab" if race.engine == "lab" else "simulator"
    table = Table(
        "Entrant",
        "Timeouts",
        "Missed per 1000",
        "Lost",
        "Late",
        "Avoidable",
        "Air, s a trip",
        "Copied share",
        "Handoffs a trip",
        title=Text(f"{printable(scenario)} in the {where}, {len(race.seeds)} trips each"),
        caption="Brackets hold 95% intervals." if race.confidence else None,
        box=SIMPLE_HEAD,
    )
    for result in race.ranked:
        spread = race.confidence.get(result.policy)
        table.add_row(
            Text(printable(result.policy)),
            str(result.timeouts),
            _figure(result.missed_per_1000, spread.missed_per_1000 if spread else None, 2),
            str(result.lost),
            str(result.late),
            str(result.avoidable),
            f"{(result.airtime_s or 0) / result.trips:.1f}",
            _figure(result.copied_share, spread.copied_share if spread else None, 3),
            _figure(
                result.handoffs / result.trips, spread.handoffs_per_trip if spread else None, 1
            ),
        )
    console = Console(highlight=False)
    console.width = max(console.width, 0 if console.is_terminal else 150)
    console.print(table, _silences(race), Text(race.verdict))


def _silences(race: Race) -> Table:
    columns = (f"Over {limit_ms} ms" for limit_ms in THRESHOLDS_MS)
    table = Table("Silences", *columns, "Longest, ms", box=SIMPLE_HEAD)
    for result in race.ranked:
        assert result.silences_over_ms
        counts = map(str, result.silences_over_ms.values())
        table.add_row(Text(printable(result.policy)), *counts, f"{result.longest_gap_ms:.0f}")
    return table


def _figure(value: float, interval: Interval | None, places: int) -> str:
    bounds = f" ({interval[0]:.{places}f}-{interval[1]:.{places}f})" if interval else ""
    return f"{value:.{places}f}{bounds}"
