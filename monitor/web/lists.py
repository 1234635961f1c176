"""The tables of trains, APs, incidents and the fleet, and the views that are just one of those."""

from functools import partial

from monitor import fleet, why
from monitor.history.reading import Incident
from monitor.line import Ap, Train
from monitor.times import duration_in_words
from monitor.web.page import SPANS_S, Notes, Page, Visit
from monitor.web.tables import SHOWN_ROWS, Cell, Column, Table
from trainlink.settings import label_of

MOST_INCIDENTS = 10_000
"""In one table, which can then still be searched in a quarter of a second."""

_ALL_ROWS = 1000


def trains_page(visit: Visit) -> Page:
    return Page("Trains", [trains_table(visit)], refresh_s=2)


def aps_page(visit: Visit) -> Page:
    columns: list[Column[Ap]] = [
        Column("name", "AP", lambda ap: ap.name, lambda ap: ap_link(visit, ap.name)),
        Column("state", "State", lambda ap: ap.state, lambda ap: Cell(ap.state, mark=ap.state)),
        Column("position_m", "Position, m", lambda ap: _whole(ap.position_m)),
        Column("trains", "Trains on it", lambda ap: ", ".join(ap.trains)),
        Column("change_db", "Change, dB", lambda ap: ap.change_db),
        Column("messages", "Messages", lambda ap: ap.messages),
        Column("lost", "Lost", lambda ap: ap.lost),
        Column("failed_joins", "Failed joins", lambda ap: ap.failed_joins),
        Column("incidents", "Incidents", lambda ap: ap.incidents),
    ]
    note = "The change is against the AP's baseline. The counts are of the last 24 hours."
    table = Table("aps", "", columns, list(visit.line.aps), "No AP is known yet.", note, _ALL_ROWS)
    return Page("Access points", [table])


def incidents_page(visit: Visit) -> Page:
    from_s = visit.line.time_s - SPANS_S[visit.span("day")]
    table = incidents_table(visit, "", incidents_since(visit, from_s))
    return Page("Incidents", [visit.spans("day"), table])


def fleet_page(visit: Visit) -> Page:
    members, clock = fleet.members(visit.line.history), visit.line.clock
    columns: list[Column[fleet.Member]] = [
        Column(
            "train",
            "Train",
            lambda each: label_of(each.train, each.cab),
            lambda each: Cell(label_of(each.train, each.cab), visit.url("train", name=each.train)),
        ),
        *(
            Column(name, name.capitalize(), partial(_field, name), partial(_marked_field, name))
            for name in ("release", "config", "policy", "map", "key")
        ),
        Column("odd", "Differs in", lambda each: ", ".join(each.odd)),
        Column("last_heard", "Last heard", lambda each: clock.text(each.seen_s)),
    ]
    note = "This is what each PC ran when it was last heard, whatever moment is chosen."
    table = Table("fleet", "", columns, members, "", note, _ALL_ROWS)
    return Page("Fleet", [Notes("", [Cell(text) for text in fleet.verdict(members)]), table])


def trains_table(visit: Visit, title: str = "") -> Table[Train]:
    line = visit.line
    columns: list[Column[Train]] = [
        Column("name", "Train", lambda t: t.name, lambda t: train_link(visit, t.name)),
        Column("state", "State", lambda t: t.state, state_of),
        Column(
            "position_m",
            "Where",
            lambda t: t.position_m,
            lambda t: Cell(line.place_in_words(t.position_m, t.route)),
        ),
        Column("speed_kmh", "km/h", lambda t: None if t.position_m is None else abs(t.speed_kmh)),
        Column("carried_by", "Carried by", _carried_by),
        Column("round_trip_ms", "Round trip, ms", lambda t: t.round_trip_ms),
        Column("timeouts", "Timeouts", lambda t: t.timeouts),
        Column("incidents", "Incidents", lambda t: t.incidents),
        Column("release", "Release", lambda t: t.release),
    ]
    note, empty = "The counts are of the last 24 hours.", "No train has been heard yet."
    return Table("trains", title, columns, list(line.trains), empty, note, _ALL_ROWS)


def incidents_since(
    visit: Visit, from_s: float, also: str = "1", *values: object
) -> list[Incident]:
    """The newest first. `also` is a further condition in SQL."""
    return visit.line.history.incidents_where(
        f"to_s >= ? AND from_s <= ? AND {also} ORDER BY to_s DESC LIMIT ?",
        *(from_s, visit.line.time_s, *values, MOST_INCIDENTS),
    )


def incidents_table(
    visit: Visit, title: str, incidents: list[Incident], shown_rows: int = SHOWN_ROWS
) -> Table[Incident]:
    line = visit.line

    def length(incident: Incident) -> Cell:
        words = duration_in_words(incident.duration_ms / 1000)
        words += "" if incident.is_over else " so far"
        return Cell(f"{words}, timeout", mark="bad") if line.is_a_timeout(incident) else Cell(words)

    columns: list[Column[Incident]] = [
        Column(
            "start",
            "Start",
            lambda each: line.clock.text(each.from_s),
            lambda each: Cell(line.clock.text(each.from_s), visit.url("incident", id=each.id)),
        ),
        Column("train", "Train", lambda each: each.train, lambda e: train_link(visit, e.train)),
        Column("duration_ms", "Silent for", lambda each: each.duration_ms, length),
        Column(
            "position_m",
            "Where",
            lambda each: each.position_m,
            lambda each: Cell(line.place_in_words(each.position_m, each.route)),
        ),
        Column("aps", "On", lambda each: ", ".join(each.diagnosis.aps)),
        Column("cause", "Cause", why.cause_in_words),
    ]
    is_cut = len(incidents) == MOST_INCIDENTS
    note = f"Only the newest {MOST_INCIDENTS:,}. Choose an earlier moment for more." * is_cut
    return Table("incidents", title, columns, incidents, "None.", note, shown_rows)


def train_link(visit: Visit, name: str) -> Cell:
    return Cell(name, visit.url("train", name=name))


def ap_link(visit: Visit, name: str) -> Cell:
    return Cell(name, visit.url("ap", name=name))


def state_of(train: Train) -> Cell:
    is_old = train.state in ("no data", "off") and train.age_s is not None
    since = f" for {duration_in_words(train.age_s or 0.0)}" if is_old else ""
    return Cell(train.state + since, mark=train.state)


def _carried_by(train: Train) -> str:
    carrying = (path for path in train.paths if path.state == "carrying")
    return ", ".join(
        f"{path.ap} at {path.rss_dbm} dBm" if path.rss_dbm else path.ap or path.name
        for path in carrying
    )


def _field(name: str, member: fleet.Member) -> str | None:
    value: str | None = getattr(member, name)
    return value


def _marked_field(name: str, member: fleet.Member) -> Cell:
    return Cell(_field(name, member) or "not told", mark="odd" if name in member.odd else "")


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)
