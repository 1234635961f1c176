from pathlib import Path

import click

from railhop.options import (
    PATH,
    Finite,
    json_option,
    policy_option,
    print_json,
    scheduler_option,
    seed_option,
    set_option,
    warn,
)
from userfiles.errors import blaming
from userfiles.overrides import Override

_SHARP = 1.5
"""Without --hours, the estimate ends when its upper end is at most this many times its lower."""
_WORK_S, _MOST_HOURS = 360.0, 10_000.0
"""Or after about three minutes on two cores, or when 0.4 in 1,000 hours could be bounded."""
_MOST_TIMEOUTS = 10
"""Each is screened for separately."""


def _timeouts(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[float]:
    found = [Finite(1, 600_000).convert(t, option, context) for e in texts for t in e.split(",")]
    if len(found) > _MOST_TIMEOUTS:
        raise click.BadParameter(f"give {_MOST_TIMEOUTS} at most.")
    return found


@click.command("availability", epilog="Example: railhop availability metro-line --set train.cabs=2")
@click.argument("scenario")
@policy_option
@click.option("--map", "map_file", type=PATH, help="A map, in place of the earlier trips'.")
@set_option
@click.option(
    "--timeout-ms",
    "timeouts_ms",
    metavar="A,B",
    multiple=True,
    callback=_timeouts,
    help="The silences that brake a train.  [default: the scenario's]",
)
@click.option(
    "--hours",
    type=Finite(0, 1e7, min_open=True),
    help="The train-hours to cover.  [default: until it is sharp, or for about three minutes]",
)
@click.option(
    "--fleet-hours",
    type=Finite(0, 1e9, min_open=True),
    help="The train-hours of your fleet's year.  [default: 200000]",
)
@seed_option
@scheduler_option
@json_option
def command(
    scenario: str,
    policy: str,
    map_file: Path | None,
    overrides: list[Override],
    timeouts_ms: list[float],
    hours: float | None,
    fleet_hours: float | None,
    seed: int,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Estimate how often a train on SCENARIO brakes for a silence, and where, and why."""
    from railhop.views.availability import print_availability
    from railhop.views.progress import progress_display
    from testbed import scenario as scenarios
    from testbed.availability import estimate, figures
    from testbed.configs import Choice
    from testbed.entrants import choice_of
    from testbed.workers import workers_at

    choice = choice_of(Choice(policy, map_file=map_file))
    line = choice.fitted(scenarios.load(scenario, overrides))
    usual = estimate.Effort(_MOST_HOURS, _WORK_S, lambda rate: rate.spread <= _SHARP)
    effort = estimate.Effort(hours) if hours else usual
    with workers_at(scheduler) as workers, blaming(scenario), progress_display() as progress:
        evidence = estimate.gather(
            line, choice, seed, effort, workers, lambda done: progress("Riding", done), timeouts_ms
        )
    found = figures.of(evidence, policy, seed, fleet_hours or figures.FLEET_HOURS)
    warn(found.warnings)
    if as_json:
        print_json(found)
    else:
        print_availability(found, Path(scenario).stem)
