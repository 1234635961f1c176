"""One train: its radios and paths, and its history."""

from collections.abc import Callable
from itertools import groupby

from monitor.history.reading import Minute
from monitor.history.summary_log import MINUTE_S, best_dbm
from monitor.line import STALE_S, Path
from monitor.web import lists
from monitor.web.charts import Figure, with_breaks
from monitor.web.page import SPANS_S, Chart, Facts, NotFoundError, Page, Visit
from monitor.web.tables import Cell, Column, Table

_MOST_POINTS = 1500
"""More than a screen is wide. Each keeps the worst of the time that it stands for."""


def page(visit: Visit) -> Page:
    line, name = visit.line, visit.query.get("name", "")
    train = next((each for each in line.trains if each.name == name), None)
    if train is None:
        raise NotFoundError(f"The monitor knows no train {name}.")
    facts = {
        "State": lists.state_of(train),
        "Where": Cell(line.place_in_words(train.position_m, train.route)),
        "Speed": Cell("not known" if train.position_m is None else f"{abs(train.speed_kmh)} km/h"),
        "Release": Cell(train.release, visit.url("fleet")),
        "Timeouts in 24 hours": Cell(str(train.timeouts)),
    }
    columns: list[Column[Path]] = [
        Column("path", "Path", lambda path: path.name),
        Column("state", "State", lambda p: p.state, lambda p: Cell(p.state, mark=p.state)),
        Column(
            "ap", "AP", lambda p: p.ap, lambda p: lists.ap_link(visit, p.ap) if p.ap else Cell("")
        ),
        Column("rss_dbm", "Signal, dBm", lambda path: path.rss_dbm),
    ]
    note = "" if train.state == "ok" else "As they were at its last summary."
    empty = "Not known. Releases 0.1 and 0.2 do not tell them."
    paths = Table("paths", "Radios and paths", columns, list(train.paths), empty, note)
    from_s = line.time_s - SPANS_S[visit.span("hour")]
    incidents = lists.incidents_since(visit, from_s, "train = ?", name)
    chart, table = (
        _history(visit, name, from_s),
        lists.incidents_table(visit, "Incidents", incidents),
    )
    return Page(name, [Facts(facts), paths, visit.spans("hour"), chart, table])


def _history(visit: Visit, train: str, from_s: float) -> Chart:
    line = visit.line
    periods, grain_s = _periods(visit, train, from_s)
    step_s = max(grain_s, (line.time_s - from_s) / _MOST_POINTS)
    groups = [list(its) for _, its in groupby(periods, key=lambda each: each.time_s // step_s)]
    figure = Figure(line.clock, periods[0].time_s if periods else from_s, line.time_s)
    for title, value_of in (
        ("Position, m", lambda its: its[-1].position_m),
        ("Its best signal, dBm", lambda its: _worst(min, [each.weakest_dbm for each in its])),
        ("Longest silence, ms", lambda its: max(each.silence_ms for each in its) or None),
        ("Slowest round trip, ms", lambda its: _worst(max, [each.round_trip_ms for each in its])),
        ("Messages received a second", lambda its: _rate(its, grain_s)),
    ):
        points = [(its[0].time_s, value_of(its)) for its in groups]
        if any(value is not None for _, value in points):
            figure.panel(title, 0.7, rangemode="normal" if "dBm" in title else "tozero")
            figure.line("", with_breaks(points, max(2 * step_s, STALE_S)), is_listed=False)
    text = "Each point has the worst of its time. Drag to zoom, and double-click to zoom out."
    return Chart("History", text, figure.finished()) if periods else Chart("History", "None.", {})


def _periods(visit: Visit, train: str, from_s: float) -> tuple[list[Minute], float]:
    """Seconds if they are few and still kept, and otherwise minutes. With the length of each."""
    history, to_s = visit.line.history, visit.line.time_s
    seconds = history.seconds(train, from_s, to_s) if visit.span("hour") == "hour" else []
    if not seconds:
        return history.minutes(train, from_s, to_s), MINUTE_S
    return [
        Minute(
            e.time_s,
            e.sent,
            e.received,
            e.lost,
            e.silence_ms,
            e.round_trip_ms,
            best_dbm(e),
            e.position_m,
        )
        for e in seconds
    ], 1.0


def _worst(pick: Callable[[list[int]], int], values: list[int | None]) -> int | None:
    known = [each for each in values if each is not None]
    return pick(known) if known else None


def _rate(periods: list[Minute], grain_s: float) -> float:
    return round(sum(each.received for each in periods) / (len(periods) * grain_s), 1)
