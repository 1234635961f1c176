"""One AP: its traffic, its failures, and its trend against its baseline."""

from monitor.history.summary_log import HOUR_S
from monitor.line import WEAKENED_DB
from monitor.times import duration_in_words
from monitor.web import lists
from monitor.web.charts import Figure, with_breaks
from monitor.web.page import SPANS_S, Chart, Facts, NotFoundError, Page, Visit
from monitor.web.tables import Cell, Column, Table

_LEAST_OFFSETS = 5
"""In an hour, for its change to be drawn."""

_Outage = tuple[float, float | None]


def page(visit: Visit) -> Page:
    line, name = visit.line, visit.query.get("name", "")
    ap = next((each for each in line.aps if each.name == name), None)
    if ap is None:
        raise NotFoundError(f"The monitor knows no AP {name}.")
    facts = {
        "State": Cell(ap.state, mark=ap.state),
        "Where": Cell(line.place_in_words(ap.position_m, ap.route)),
        "Against its baseline": Cell(
            "not known yet" if ap.change_db is None else f"{ap.change_db:+.1f} dB"
        ),
        "Trains on it": Cell(", ".join(ap.trains) or "none"),
        "Messages in 24 hours": Cell(f"{ap.messages:,}"),
        "Lost in 24 hours": Cell(f"{ap.lost:,}"),
    }
    from_s = line.time_s - SPANS_S[visit.span("week")]
    its = "id IN (SELECT incident FROM incident_aps WHERE ap = ?)"
    incidents = lists.incidents_table(
        visit, "Incidents", lists.incidents_since(visit, from_s, its, name)
    )
    history = _history(visit, name, from_s)
    return Page(
        name, [Facts(facts), visit.spans("week"), history, _outages(visit, name, from_s), incidents]
    )


def _history(visit: Visit, ap: str, from_s: float) -> Chart:
    line = visit.line
    hours = line.history.rows(
        "SELECT hour_s, messages, lost, failed_joins, "
        "iif(offsets >= ?, offsets_db / offsets, NULL) FROM ap_hours "
        "WHERE ap = ? AND hour_s > ? AND hour_s <= ? ORDER BY hour_s",
        *(_LEAST_OFFSETS, ap, from_s - HOUR_S, line.time_s),
    )
    if not hours:
        return Chart("History", "No train has used it in this time.", {})

    def column(at: int) -> list[tuple[float, float | None]]:
        return with_breaks([(hour[0], hour[at]) for hour in hours], HOUR_S)

    figure, text = Figure(line.clock, hours[0][0] - HOUR_S, line.time_s), "Each point is an hour."
    if any(hour[4] is not None for hour in hours):
        figure.panel("Signal against the baseline, dB", rangemode="tozero")
        figure.line("change", column(4), is_listed=False)
        figure.level(-WEAKENED_DB)
        text += " Below the dashed line, the AP counts as weakened."
    else:
        text += " Its trend appears once about ten trains have passed, which make its baseline."
    figure.panel("Control messages", rangemode="tozero")
    figure.line("messages", column(1), is_listed=False)
    figure.panel("Failures", rangemode="tozero")
    figure.line("lost messages", column(2))
    figure.line("failed joins", column(3))
    return Chart("History", text, figure.finished())


def _outages(visit: Visit, ap: str, from_s: float) -> Table[_Outage]:
    line = visit.line
    outages = line.history.rows(
        "SELECT from_s, iif(to_s <= ?1, to_s, NULL) FROM ap_outages "
        "WHERE ap = ?2 AND from_s <= ?1 AND coalesce(to_s, ?1) >= ?3 ORDER BY from_s DESC",
        *(line.time_s, ap, from_s),
    )

    def length_s(outage: _Outage) -> int:
        return round((outage[1] or line.time_s) - outage[0])

    def length(outage: _Outage) -> Cell:
        return Cell(duration_in_words(length_s(outage)) + ("" if outage[1] else " so far"))

    columns: list[Column[_Outage]] = [
        Column("start", "From", lambda outage: line.clock.text(outage[0])),
        Column("duration_s", "For", length_s, length),
    ]
    note = "A train reports an AP that reads far below its map, until one hears it well again."
    return Table("outages", "Reported as failed", columns, outages, "Never.", note)
