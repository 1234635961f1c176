from pathlib import Path
from typing import TYPE_CHECKING

import click

from railhop.options import (
    PATH,
    Finite,
    json_option,
    policy_option,
    print_json,
    say,
    scheduler_option,
    seed_option,
    set_option,
    warn,
)
from userfiles.errors import InputError, blaming
from userfiles.overrides import Override

if TYPE_CHECKING:
    from testbed.scenario import Scenario


def _listed(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [each.strip() for text in texts for each in text.split(",")]


def _channels(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[int]:
    listed = _listed(context, option, texts)
    if not all(each.isdecimal() for each in listed):
        raise click.BadParameter("give channels' numbers, such as 1,6,11.")
    return [int(each) for each in listed]


def _stretches(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[float, float]]:
    found = []
    for text in _listed(context, option, texts):
        ends_m = [Finite(0, 1e7).convert(each, option, context) for each in text.split("-")]
        if len(ends_m) != 2 or ends_m[0] >= ends_m[1]:
            raise click.BadParameter("give where it begins and ends, such as 1200-1500.")
        found.append((ends_m[0], ends_m[1]))
    return found


@click.command(
    "plan", epilog="Example: railhop plan metro-line --timeouts-per-1000-hours 10 -o planned.yaml"
)
@click.argument("scenario")
@click.option(
    "-o", "--out", type=PATH, required=True, help="The scenario to write, beside its report."
)
@click.option(
    "--timeouts-per-1000-hours",
    "aim",
    type=Finite(0.001, 1e6),
    default=10,
    show_default=True,
    help="The aim, for one train.",
)
@click.option(
    "--survive",
    type=click.IntRange(0, 1),
    default=0,
    help="With 1, the aim holds while any one AP is down.",
)
@click.option("--fixed", metavar="AP,AP", multiple=True, callback=_listed, help="APs to keep.")
@click.option(
    "--forbid",
    metavar="FROM-TO",
    multiple=True,
    callback=_stretches,
    help="A stretch that can take no AP, in metres.",
)
@click.option(
    "--channels",
    metavar="A,B",
    multiple=True,
    callback=_channels,
    help="The channels to choose from.  [default: the scenario's]",
)
@click.option(
    "--hours",
    type=Finite(0, 1e7, min_open=True),
    help="The train-hours of the check.  [default: what the aim needs, within minutes]",
)
@policy_option
@set_option
@seed_option
@scheduler_option
@json_option
def command(
    scenario: str,
    out: Path,
    aim: float,
    survive: int,
    fixed: list[str],
    forbid: list[tuple[float, float]],
    channels: list[int],
    hours: float | None,
    policy: str,
    overrides: list[Override],
    seed: int,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Place SCENARIO's APs and choose their channels, to meet an aim with few of them.

    Exits 1 if the plan misses the aim.
    """
    from railhop.reports import plan_page
    from railhop.reports.page import report_beside
    from railhop.views import plan as view
    from railhop.views.progress import progress_display
    from testbed import scenario as scenarios
    from testbed import scenario_file
    from testbed.configs import Choice
    from testbed.entrants import choice_of
    from testbed.planning.planner import Aim, Planner
    from testbed.planning.rides import Rides
    from testbed.workers import workers_at

    choice, report = choice_of(Choice(policy)), report_beside(out)
    line = _with_sites(choice.fitted(scenarios.load(scenario, overrides)), fixed, forbid)
    scenario_file.require_room(out, scenarios.locate(scenario))
    wanted = Aim(aim, bool(survive), channels, hours)
    with workers_at(scheduler) as workers, blaming(scenario), progress_display() as progress:
        planned = Planner(line, wanted, Rides(choice, seed, workers, progress)).plan(policy)
    plan = planned.plan
    scenario_file.write(out, planned.scenario, view.verdict_of(plan))
    plan_page.build(planned, out.stem).save(report)
    warn([*plan.check.warnings, *view.warnings_of(plan)])
    if as_json:
        print_json(plan)
    else:
        say(*view.lines_of(plan), f"The plan is {out}. Its report is {report}")
    if plan.verdict == "not met":
        raise SystemExit(1)


def _with_sites(
    scenario: "Scenario", fixed: list[str], forbid: list[tuple[float, float]]
) -> "Scenario":
    from msgspec.structs import replace

    line = scenario.line
    names = [ap.name for ap in line.access_points]
    if unknown := [name for name in fixed if name not in names]:
        raise InputError(f"--fixed: there is no AP {unknown[0]!r}. Use a name such as {names[0]}.")
    aps = tuple(replace(ap, fixed=ap.fixed or ap.name in fixed) for ap in line.access_points)
    line = replace(line, access_points=aps, forbidden_m=(*line.forbidden_m, *forbid))
    return replace(scenario, line=line)
