"""The report of a race: the entrants side by side, misses against copies, and where each missed."""

from collections.abc import Iterator
from pathlib import Path

import plotly.graph_objects as go

from railhop.reports import journey, loading, trip_page
from railhop.reports.page import Page, Section, colour, label, styled, tip
from testbed import intervals
from testbed import race as races
from testbed.score import Result


def build(folder: Path) -> Page:
    race = races.read(folder)
    ranked = race.ranked
    firsts = {
        r.policy: loading.load(folder / races.folder_of(r.policy, race.seeds[0]))[0] for r in ranked
    }
    best, figures = ranked[0], [figures_of(race, result) for result in ranked]
    sections = [
        Section(
            "The entrants",
            "Brackets hold 95% intervals.",
            list(figures[0]),
            [list(each.values()) for each in figures],
        ),
        *_silences(ranked),
        Section(
            "Misses against copies",
            "Lower and further left is better.",
            figure=_trade_off(race, ranked),
        ),
        Section("Where each missed", "On the first trip.", figure=_side_by_side(firsts)),
    ]
    if firsts[best.policy].signal:
        sections += trip_page.journey_sections(
            firsts[best.policy], f"The first trip of {best.policy}"
        )
    return Page(
        f"{folder.resolve().name}: a race in the {'lab' if race.engine == 'lab' else 'simulator'}",
        race.verdict,
        True,
        {"Entrants": len(ranked), "Trips each": len(race.seeds)},
        sections,
    )


def figures_of(race: races.Race, result: Result) -> dict[str, object]:
    figures: dict[str, object] = {"Entrant": result.policy}
    if result.timeouts is not None:
        figures["Timeouts"] = result.timeouts
    return figures | {"Missed per 1000": _missed(race, result)} | trip_page.figures_of(result)


def _silences(ranked: list[Result]) -> Iterator[Section]:
    """A race of release 0.1 or 0.2 has not counted them."""
    if thresholds_ms := ranked[0].silences_over_ms:
        yield Section(
            "Silences",
            "The times between two answers, on all trips. "
            f"One of over {ranked[0].timeout_ms:g} ms is a timeout, and brakes the train.",
            ("Entrant", *(f"Over {limit_ms} ms" for limit_ms in thresholds_ms)),
            [(each.policy, *(each.silences_over_ms or {}).values()) for each in ranked],
        )


def _missed(race: races.Race, result: Result) -> str:
    spread = race.confidence.get(result.policy)
    bounds = f" ({intervals.in_words(spread.missed_per_1000, 2)})" if spread else ""
    return f"{result.missed_per_1000:.2f}{bounds}"


def _trade_off(race: races.Race, ranked: list[Result]) -> go.Figure:
    figure = go.Figure()
    for index, result in enumerate(ranked):
        missed, spread = result.missed_per_1000, race.confidence.get(result.policy)
        low, high = spread.missed_per_1000 if spread else (missed, missed)
        figure.add_scatter(
            x=[max(100 * result.copied_share, 0.01)],
            y=[missed],
            error_y={"array": [high - missed], "arrayminus": [missed - low], "thickness": 1},
            name=label(result.policy),
            marker={"size": 11, "color": colour(index)},
            mode="markers",
            cliponaxis=False,
        )
    figure.update_xaxes(
        title="copies, % of messages (at least 0.01)",
        type="log",
        dtick="D2",
        minorloglabels="complete",
    )
    figure.update_yaxes(title="missed per 1000", rangemode="tozero")
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    return styled(figure, 420).update_layout(showlegend=True, legend=legend)


def _side_by_side(journeys: dict[str, journey.Journey]) -> go.Figure:
    figure = go.Figure()
    for lane, each in enumerate(journeys.values()):
        axis = journey.Axis(each)
        figure.add_scatter(
            x=axis.at([0, each.end_s]),
            y=[lane] * 2,
            mode="lines",
            line_color="#d8dee4",
            hoverinfo="skip",
        )
        figure.add_scatter(
            x=axis.at([spell.from_s for spell in each.spells]),
            y=[lane] * len(each.spells),
            text=[
                tip(f"At {axis.where(s.from_s)}: {s.lost} lost, {s.late} late: {s.true_cause}")
                for s in each.spells
            ],
            hovertemplate="%{text}<extra></extra>",
            marker={"symbol": "x", "size": 10, "color": colour(lane)},
            mode="markers",
        )
        figure.update_xaxes(title=axis.title)
    lanes = list(range(len(journeys)))
    figure.update_yaxes(
        tickvals=lanes,
        ticktext=list(map(label, journeys)),
        range=[len(lanes) - 0.5, -0.5],
        fixedrange=True,
        showgrid=False,
    )
    return styled(figure, 100 + 32 * len(journeys))
