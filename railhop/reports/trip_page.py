"""The report of a trip: the verdict, the silences, the worst places, and each train's journey."""

from collections.abc import Iterator

from monitor.times import Clock, duration_in_words
from railhop.reports import routed, silences, trip_figure
from railhop.reports.journey import Axis, Journey, Spell
from railhop.reports.page import Page, Section
from testbed.score import Result
from testbed.silences import DEFAULT_TIMEOUT_MS, longest_ms, timeouts_in_words

_WORST = 5
_HELP = (
    "Drag to zoom, and double-click to zoom out. Point at a diamond for a handoff's reason, "
    "and at a cross for a miss's cause."
)


def build(name: str, journeys: list[Journey], timeout_ms: float | None = None) -> Page:
    """Without `timeout_ms`, a trip has its scenario's timeout, and a record the default one."""
    first, summary = journeys[0], journeys[0].summary
    source = "a train's record"
    if summary:
        source = f"the {'lab' if summary.engine == 'lab' else 'simulator'}, seed {summary.seed}"
    timeout_ms = timeout_ms or (
        summary.scenario.traffic.timeout_ms if summary else DEFAULT_TIMEOUT_MS
    )
    if summary and first.is_whole:
        result = summary.result
        figures, verdict, good = figures_of(result), result.verdict_on_messages, result.is_flawless
    else:
        figures, verdict, good = _judge(journeys)
    figures |= _of_the_link(journeys)
    sections: list[Section] = []
    if first.observed:
        verdict = "Railhop only observed. The handoffs marked are those that it would have made."
    elif not (summary or any(journey.path_round_trips_ms for journey in journeys)):
        verdict, good = "The wayside never answered.", False
    else:
        timeouts = len(silences.timeouts_of(journeys, timeout_ms))
        figures = {"Timeouts": timeouts} | figures
        verdict = f"{timeouts_in_words(timeouts, timeout_ms)} {verdict}"
        good = good and not timeouts
        sections += silences.sections(journeys, timeout_ms)
    figures |= routed.figures_of(journeys)
    sections += [_worst_places(journeys), *_suspects(journeys)]
    for journey in journeys:
        sections += journey_sections(
            journey, f"The trip of {journey.train}" if journeys[1:] else "The trip"
        )
    return Page(f"{name}: {first.policy}, from {source}", verdict, good, figures, sections)


def _judge(journeys: list[Journey]) -> tuple[dict[str, object], str, bool]:
    """The figures, the verdict on the messages, and whether that verdict is good."""
    spells = [spell for journey in journeys for spell in journey.spells]
    lost, late = sum(spell.lost for spell in spells), sum(spell.late for spell in spells)
    sent = sum(count for journey in journeys for _, count in journey.sent)
    figures: dict[str, object] = {
        "Messages": sent or "not recorded",
        "Lost": lost,
        **({"Late": late} if journeys[0].summary else {}),
        "Handoffs": sum(journey.count_handoffs() for journey in journeys),
    }
    if journeys[0].summary:
        return figures, f"Of {sent} messages, {lost} were lost and {late} late.", not spells
    if lost:
        return figures, f"{lost} control messages from the train went unanswered.", False
    return figures, "The wayside acknowledged every control message.", True


def _of_the_link(journeys: list[Journey]) -> dict[str, object]:
    """These come from the records alone, so a testbed's scoring changes none of them."""
    first = journeys[0]
    figures: dict[str, object] = {"Train": ", ".join(journey.train for journey in journeys)}
    if first.epoch_s is not None:
        figures["From"] = Clock().text(first.epoch_s + first.begin_s)
        figures["To"] = Clock().text(first.epoch_s + first.end_s)
    figures["Duration"] = duration_in_words(round(first.end_s - first.begin_s))
    if round_trips_ms := [ms for journey in journeys for _, ms in journey.path_round_trips_ms]:
        longest = longest_ms(each for journey in journeys for each in journey.link_silences)
        figures["The link's longest silence"] = (
            f"{longest:.0f} ms" if longest else "too short to count"
        )
        figures["A path's slowest round trip"] = f"{max(round_trips_ms):.0f} ms"
    return figures


def figures_of(result: Result) -> dict[str, object]:
    figures: dict[str, object] = {
        "Messages": result.messages,
        "Lost": result.lost,
        "Late": result.late,
        "Longest gap": f"{result.longest_gap_ms:.0f} ms",
        "Copies": f"{result.copied_share:.1%}",
        "Handoffs": result.handoffs,
        "Ping-pongs": result.ping_pongs,
    }
    if result.airtime_s is not None:
        figures["Unsavable"] = result.unsavable
        figures["Air time"] = f"{result.airtime_s:.1f} s"
        figures["Standby"] = f"{result.standby_share:.0%}"
    return figures


def journey_sections(journey: Journey, title: str) -> Iterator[Section]:
    yield Section(title, _HELP, figure=trip_figure.draw(journey))
    axis = Axis(journey)
    if rows := [(axis.where(each.time_s), each.story) for each in journey.handoffs]:
        yield Section(
            "Every handoff, and its reason", head=("Where", "What"), rows=rows, folded=True
        )


def _worst_places(journeys: list[Journey]) -> Section:
    """Where most was missed or, if nothing was, where answers were slowest."""
    places = []
    for journey in journeys:
        axis, train = Axis(journey), f"{journey.train}, " if journeys[1:] else ""
        troubles = [
            (
                s.lost + s.late,
                s.from_s,
                _misses(s),
                journey.cause_of(s.from_s, s.to_s),
                s.true_cause,
            )
            for s in journey.spells
        ]
        if not any(each.spells for each in journeys) and journey.path_round_trips_ms:
            time_s, slowest_ms = max(journey.path_round_trips_ms, key=lambda point: point[1])
            troubles = [(0, time_s, f"a path's slowest round trip, {slowest_ms:.0f} ms", "", "")]
        for size, time_s, what, cause, true_cause in sorted(troubles, reverse=True)[:_WORST]:
            aps = [
                f"{journey.radio_names[r]} on {journey.ap_at(r, time_s) or 'no AP'}"
                for r in sorted(journey.aps)
            ]
            radios = ", ".join(aps) or "not recorded"
            places.append((size, train + axis.where(time_s), what, cause, radios, true_cause))
    head = (
        "Where",
        "What",
        "Likeliest cause",
        "Radios",
        *[silences.TRUE_CAUSE] * bool(journeys[0].summary),
    )
    rows = [place[1 : 1 + len(head)] for place in sorted(places, reverse=True)[:_WORST]]
    return Section("The worst places", "" if rows else "None.", head, rows)


def _misses(spell: Spell) -> str:
    unsavable = f", of which {spell.unsavable} unsavable" if spell.unsavable else ""
    return f"{spell.lost} lost, {spell.late} late{unsavable}"


def _suspects(journeys: list[Journey]) -> Iterator[Section]:
    rows = [
        (ap, Axis(j).where(time_s), reason)
        for j in journeys
        for time_s, ap, reason in j.suspects[:20]
    ]
    if rows:
        yield Section("APs that read lower than surveyed", head=("AP", "Where", "Why"), rows=rows)
