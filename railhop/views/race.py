"""A race or a sweep as one table, best first."""

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.markup import escape
from rich.table import Table
from rich.text import Text

from testbed import intervals
from testbed.intervals import Interval
from testbed.race import Race
from testbed.score import Result
from testbed.silences import THRESHOLDS_MS
from testbed.sweep import Sweep
from userfiles.names import printable

_HEAD = (
    "Entrant",
    "Timeouts",
    "Missed per 1000",
    "Lost",
    "Late",
    "Avoidable",
    "Air, s a trip",
    "Copied share",
    "Handoffs a trip",
)


def print_race(race: Race, scenario: str) -> None:
    table = _empty_table(race, scenario)
    for result in race.ranked:
        table.add_row(*_row(race, result))
    _console().print(table, _silences(race), Text(race.verdict))


def print_sweep(sweep: Sweep, scenario: str) -> None:
    first = sweep.points[0]
    table = _empty_table(first.race, scenario, *first.values)
    for point in sweep.points:
        values = [Text(printable(text)) for text in point.values.values()]
        for result in point.race.ranked:
            table.add_row(*values, *_row(point.race, result))
    _console().print(table)


def _console() -> Console:
    console = Console(highlight=False)
    console.width = max(console.width, 0 if console.is_terminal else 180)
    return console


def _empty_table(race: Race, scenario: str, *swept_keys: str) -> Table:
    where = "lab" if race.engine == "lab" else "simulator"
    return Table(
        *map(escape, swept_keys),
        *_HEAD,
        title=Text(f"{printable(scenario)} in the {where}, {len(race.seeds)} trips each"),
        caption="Brackets hold 95% intervals." if race.confidence else None,
        box=SIMPLE_HEAD,
    )


def _row(race: Race, result: Result) -> list[Text | str]:
    spread = race.confidence.get(result.policy)
    return [
        Text(printable(result.policy)),
        str(result.timeouts),
        _figure(result.missed_per_1000, spread.missed_per_1000 if spread else None, 2),
        str(result.lost),
        str(result.late),
        str(result.avoidable),
        f"{(result.airtime_s or 0) / result.trips:.1f}",
        _figure(result.copied_share, spread.copied_share if spread else None, 3),
        _figure(result.handoffs / result.trips, spread.handoffs_per_trip if spread else None, 1),
    ]


def _silences(race: Race) -> Table:
    columns = (f"Over {limit_ms} ms" for limit_ms in THRESHOLDS_MS)
    table = Table("Silences", *columns, "Longest, ms", box=SIMPLE_HEAD)
    for result in race.ranked:
        assert result.silences_over_ms
        counts = map(str, result.silences_over_ms.values())
        table.add_row(Text(printable(result.policy)), *counts, f"{result.longest_gap_ms:.0f}")
    return table


def _figure(value: float, interval: Interval | None, places: int) -> str:
    bounds = f" ({intervals.in_words(interval, places, '-')})" if interval else ""
    return f"{value:.{places}f}{bounds}"
