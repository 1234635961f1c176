import sys
from pathlib import Path
from typing import Any

import click

from railhop.options import json_option, policy_options, print_json, strict_option
from userfiles.errors import blaming
from userfiles.overrides import Override


@click.command("sim", epilog="Example: railhop sim dense-line --policy map --trips 20")
@policy_options
@click.option("--trips", type=click.IntRange(1), default=1, help="Each takes the next seed.")
@click.option("--trains", is_flag=True, help="Drive three trains, 16 s apart, by ATO and ATP.")
@strict_option
@json_option
def command(
    scenario: str,
    overrides: list[Override],
    seed: int,
    out: Path | None,
    trips: int,
    trains: bool,
    strict: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Simulate SCENARIO, a file or a shipped name. It needs no VM and no root."""
    from railhop.views.result import print_result
    from testbed import scenario as scenarios
    from testbed.configs import Choice
    from testbed.entrants import choice_of
    from testbed.sim import run

    choice = choice_of(Choice(**chosen))
    loaded = choice.fitted(scenarios.load(scenario, overrides))
    with blaming(scenario):
        loaded = scenarios.with_driven_trains(loaded) if trains else loaded
        result = run.run(loaded, choice, range(seed, seed + trips), out)
    if as_json:
        print_json(result)
    else:
        print_result(result, f"{Path(scenario).stem} in the simulator, {trips} from seed {seed}")
    if strict and not result.is_flawless:
        sys.exit(1)
