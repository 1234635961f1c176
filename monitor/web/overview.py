"""The first view: what needs attention, the line, and the latest incidents."""

from collections.abc import Iterator

from monitor import fleet, why
from monitor.history.summary_log import HOUR_S
from monitor.line import STALE_S
from monitor.times import duration_in_words
from monitor.web import lists, strip
from monitor.web.page import Facts, Notes, Page, Part, Visit
from monitor.web.tables import Cell
from trainlink.settings import label_of

_MOST_OF_A_KIND = 5
_LATEST_INCIDENTS = 8


def page(visit: Visit) -> Page:
    line = visit.line
    attention = list(_attention(visit)) or [Cell("Nothing needs attention.", mark="ok")]
    in_service = sum(train.state != "off" for train in line.trains)
    facts = {
        "Trains in service": Cell(f"{in_service} of {len(line.trains)}", visit.url("trains")),
        "Timeouts in 24 hours": Cell(str(sum(train.timeouts for train in line.trains))),
        "Incidents in 24 hours": Cell(str(len(line.incidents)), visit.url("incidents")),
        **{each.name: Cell(each.state, mark=each.state) for each in line.waysides},
    }
    latest = lists.incidents_table(
        visit, "Latest incidents", list(line.incidents), _LATEST_INCIDENTS
    )
    parts: list[Part] = [
        Notes("Needs attention", attention),
        Facts(facts),
        *strip.strips(visit),
        latest,
    ]
    return Page("Overview", parts, refresh_s=1)


def _attention(visit: Visit) -> Iterator[Cell]:
    """The most urgent first."""
    for view, found in (
        ("", _of_the_waysides(visit)),
        ("trains", _of_the_trains(visit)),
        ("incidents", _of_timeouts(visit)),
        ("aps", _of_the_aps(visit)),
        ("trains", _troubles(visit) if visit.is_live else ()),
        ("fleet", _of_the_fleet(visit) if visit.is_live else ()),
    ):
        items = list(found)
        yield from items[:_MOST_OF_A_KIND]
        if more := len(items[_MOST_OF_A_KIND:]):
            yield Cell(f"And {more} more like that.", visit.url(view))


def _of_the_waysides(visit: Visit) -> Iterator[Cell]:
    line = visit.line
    for trouble in visit.troubles if visit.is_live else ():
        yield Cell(f"The monitor: {trouble}.", mark="bad")
    for each in line.waysides:
        if each.state == "no data":
            since = "yet" if each.age_s is None else f"for {duration_in_words(each.age_s)}"
            yield Cell(f"No data from {each.name} {since}.", mark="no data")
    states = [each.state for each in line.waysides]
    if states.count("active") > 1:
        yield Cell("Both waysides are active.", mark="bad")
    if set(states) == {"standby"}:
        yield Cell("No wayside is active.", mark="bad")


def _of_the_trains(visit: Visit) -> Iterator[Cell]:
    line = visit.line
    is_watched = any(each.state == "active" for each in line.waysides)
    for train in sorted(line.trains, key=lambda each: each.state != "silent"):
        place = line.place_in_words(train.position_m, train.route)
        href = visit.url("train", name=train.name)
        if train.state == "silent":
            yield Cell(f"{train.name} is silent now. Its last place: {place}.", href, "silent")
        elif train.state == "no data" and is_watched:
            yield Cell(f"{train.name} has sent no summary lately.", href, "no data")


def _of_timeouts(visit: Visit) -> Iterator[Cell]:
    line = visit.line
    for each in line.incidents:
        if line.time_s - HOUR_S < each.to_s <= line.time_s and line.is_a_timeout(each):
            when, cause = line.clock.local(each.from_s), why.cause_in_words(each)
            place = line.place_in_words(each.position_m, each.route)
            text = f"{each.train} timed out at {when:%X} ({place}): {cause}."
            yield Cell(text, visit.url("incident", id=each.id), "bad")


def _of_the_aps(visit: Visit) -> Iterator[Cell]:
    for ap in sorted(visit.line.aps, key=lambda each: each.state != "failed"):
        href = visit.url("ap", name=ap.name)
        if ap.state == "failed":
            yield Cell(f"{ap.name} is reported as failed.", href, "failed")
        elif ap.state == "weakened":
            text = f"{ap.name} is {-(ap.change_db or 0):.0f} dB below its baseline."
            yield Cell(text, href, "weakened")


def _troubles(visit: Visit) -> Iterator[Cell]:
    """As `railhop status` shows them at each wayside. They are known only of the present."""
    line = visit.line
    for name, roll_call in line.history.roll_calls().items():
        if (ahead_s := roll_call.time_s - line.time_s) > STALE_S:
            text = f"The clock of {name} is {duration_in_words(ahead_s)} ahead of the monitor's."
            yield Cell(f"{text} Run NTP on both.", mark="odd")
        if ahead_s > -STALE_S:
            yield from (Cell(f"{name}: {each}.", mark="odd") for each in roll_call.troubles)
            for pc in roll_call.pcs:
                label, href = label_of(pc.train, pc.cab), visit.url("train", name=pc.train)
                yield from (Cell(f"{label}: {each}.", href, "odd") for each in pc.troubles)


def _of_the_fleet(visit: Visit) -> Iterator[Cell]:
    if odd := {each.train for each in fleet.members(visit.line.history) if each.odd}:
        text = f"Set up differently, or on an older key: {why.counted(len(odd), 'train')}."
        yield Cell(text, visit.url("fleet"), "odd")
