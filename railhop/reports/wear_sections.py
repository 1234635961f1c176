"""The part of a store's report that shows wear: the losses, and their trends."""

from collections.abc import Iterator
from datetime import UTC, datetime

import plotly.graph_objects as go

from railhop.reports.page import GREY, Section, colour, label, styled
from surveys.log import listed
from surveys.wear.findings import Findings, Wear

_MOST_DRAWN = 8
_DATED_S = 1e8, 1e10


def verdict(found: Findings) -> str:
    aps, radios = ([each.name for each in its if each.is_worn] for its in (found.aps, found.radios))
    visit = f"Visit {', '.join(aps)}." if aps else "No AP has weakened."
    return visit + (f" Check {', '.join(radios)}." if radios else "")


def build(found: Findings) -> Iterator[Section]:
    method = "Each is held against its baseline, at the same places."
    for title, each in (("Weakened APs", found.aps), ("Weakened radios", found.radios)):
        worn = _rows([wear for wear in each if wear.is_worn])
        yield Section(
            title, method if worn else f"None. {method}", ("Name", "Change", "Trips"), worn
        )
    drawn = (found.worn or found.aps)[:_MOST_DRAWN]
    if drawn:
        text = "The worst. Each dot is a trip, and each line a trend."
        yield Section("Wear over time", text, figure=_figure(found, drawn))
    sound = _rows([wear for wear in (*found.aps, *found.radios) if not wear.is_worn])
    new = found.without_a_baseline
    text = (
        f"These have no baseline: {listed(new)}. `railhop survey baseline` gives one."
        if new
        else ""
    )
    yield Section("The other APs and radios", text, ("Name", "Change", "Trips"), sound, folded=True)


def _rows(worn: list[Wear]) -> list[tuple[str, str, int]]:
    return [(each.name, each.in_words(), each.trips) for each in worn]


def _figure(found: Findings, drawn: list[Wear]) -> go.Figure:
    trends = [found.trends[each.name] for each in drawn]
    is_dated = all(_DATED_S[0] < each.time_s[0] <= each.time_s[-1] < _DATED_S[1] for each in trends)
    figure = go.Figure()
    for at, (wear, trend) in enumerate(zip(drawn, trends, strict=True)):
        when = [datetime.fromtimestamp(s, UTC) if is_dated else s for s in trend.time_s.tolist()]
        name = label(wear.name)
        look = {
            "x": when,
            "name": name,
            "meta": name,
            "legendgroup": name,
            "line_color": colour(at),
        }
        look["hovertemplate"] = "%{meta}: %{y:.1f} dB<extra></extra>"
        dots = {"size": 4, "symbol": at}
        figure.add_scatter(y=trend.level_db, mode="markers", marker=dots, showlegend=False, **look)
        figure.add_scatter(y=trend.fitted_db, mode="lines", **look)
    figure.add_hline(0, line={"color": GREY, "dash": "dot", "width": 1})
    figure.update_xaxes(title=None if is_dated else "time, s").update_yaxes(title="change, dB")
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    return styled(figure, 340).update_layout(showlegend=True, legend=legend)
