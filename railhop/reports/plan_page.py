"""The report of a plan: the line, each AP's failure, and what other equipment would save."""

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from railhop.reports.page import BAD, GREY, Page, Section, colour, label, styled
from railhop.views import plan as view
from railhop.views.availability import rows_of, where
from testbed.availability.summing import in_words
from testbed.planning.plan import Plan
from testbed.planning.planner import Planned

_NETWORK_COLOURS = {"red": BAD, "blue": colour(0), None: GREY}


def build(planned: Planned, name: str) -> Page:
    plan = planned.plan
    warnings = [*plan.check.warnings, *view.warnings_of(plan)]
    figures = {
        "APs": f"{plan.aps}, where there were {plan.aps_before}",
        "Timeouts in 1,000 hours": plan.timeouts_per_1000_hours,
        "In a fleet's year": plan.check.timeouts_per_fleet_year,
        "With the fixed shadows elsewhere": plan.with_other_shadows,
        "Checks that it took": plan.checks,
    }
    sections = [
        Section("Warnings", " ".join(warnings)),
        Section(
            "The line",
            "A square is an AP that was fixed, and a grey band is forbidden. Below is the quick "
            "model's risk, and a cross for each place where the check had timeouts.",
            figure=_line(planned),
        ),
        Section(
            "What other equipment would save",
            "These counts are searched for briefly, and not checked. Plan again with the --set.",
            ("With", "--set", "APs", "Saved", "Reckoned from this ride"),
            [
                (
                    each.name,
                    each.setting,
                    f"about {each.aps}",
                    each.saves_aps,
                    f"{each.tried} timeouts in 1,000 hours with {each.tried_aps} APs",
                )
                for each in plan.options
            ],
        ),
        Section(
            "Where the check had timeouts",
            head=("Where", "Share", "Mostly"),
            rows=[(where(each), f"{each.share:.0%}", each.cause) for each in plan.check.places],
        ),
        _failures(plan),
        Section("The check", head=("", ""), rows=list(rows_of(plan.check).items())),
    ]
    return Page(
        f"{name}: a plan for the line's APs",
        " ".join(view.verdict_of(plan)),
        plan.verdict == "met",
        {title: value for title, value in figures.items() if value is not None},
        [each for each in sections if each.rows or (each.text and not each.head)],
    )


def _failures(plan: Plan) -> Section:
    by_place = sorted(
        zip(plan.access_points, plan.ap_failures, strict=True), key=lambda e: e[0].position_m
    )
    return Section(
        "Each AP, and its failure",
        "The last two columns are the whole line's timeouts in 1,000 hours while that AP is down.",
        ("AP", "Position, m", "Channel", "By the quick model", "Ridden by the controller"),
        [
            *((f"All {n} APs", "", "", "", rate) for n, rate in plan.network_failures.items()),
            *(
                (ap.name, f"{ap.position_m:,.0f}", ap.channel, in_words(it.modelled), it.ridden)
                for ap, it in by_place
            ),
        ],
    )


def _line(planned: Planned) -> go.Figure:
    scenario, figure = planned.scenario, make_subplots(2, 1, shared_xaxes=True)
    aps = sorted(scenario.line.access_points, key=lambda ap: ap.channel)
    figure.add_scatter(
        x=[ap.position_m for ap in aps],
        y=[f"channel {ap.channel}" for ap in aps],
        text=[label(ap.name) for ap in aps],
        mode="markers",
        marker_color=[_NETWORK_COLOURS[ap.network] for ap in aps],
        marker_symbol=["square" if ap.fixed else "circle" for ap in aps],
        name="",
    )
    stops = scenario.train.stops
    figure.add_scatter(
        x=[stop.at_m for stop in stops],
        y=["stops"] * len(stops),
        text=[label(stop.name or "") for stop in stops],
        mode="markers",
        marker={"symbol": "diamond", "color": "black"},
        name="",
    )
    below, places = {"row": 2, "col": 1, "name": ""}, planned.plan.check.places
    per_km = planned.modelled_by_place * 1000 / planned.places_m[min(1, len(planned.places_m) - 1)]
    figure.add_scatter(x=planned.places_m, y=per_km, mode="lines", line_color=GREY, **below)
    figure.add_scatter(
        x=[(each.from_m + each.to_m) / 2 for each in places],
        y=[0] * len(places),
        text=[label(each.cause) for each in places],
        mode="markers",
        marker={"symbol": "x", "color": BAD},
        **below,
    )
    for from_m, to_m in scenario.line.forbidden_m:
        figure.add_vrect(from_m, to_m, fillcolor=GREY, opacity=0.25, line_width=0)
    figure.update_xaxes(title="position, m", row=2, col=1)
    figure.update_yaxes(title="timeouts in 1,000 h, per km", row=2, col=1)
    return styled(figure, 460)
