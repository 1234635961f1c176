from pathlib import Path
from typing import Literal

import click

from railhop.options import json_option, print_json, riding_options, run_folder
from railhop.running import lab_errors
from userfiles.errors import blaming

_FIELD = {
    "sim": "predictive,prp,duplicate,smdp,pomdp,control,map,best-snr",
    "lab": "predictive,prp,duplicate,wpa-supplicant,plain-sctp,mptcp",
}


@click.command(
    "race", epilog="Example: railhop race harsh-line --policies predictive,duplicate,map/1"
)
@riding_options
@click.option("--policies", metavar="A,B,C", help="The entrants. NAME/1 rides with one radio.")
@click.option("--engine", type=click.Choice(["sim", "lab"]), default="sim", show_default=True)
@click.option("--trips", type=click.IntRange(1), help="For each.  [default: 10, or 1 in the lab]")
@json_option
def command(
    scenario: str,
    policies: str | None,
    engine: Literal["sim", "lab"],
    trips: int | None,
    seed: int,
    out: Path | None,
    map_file: Path | None,
    copy_price: float | None,
    as_json: bool,
) -> None:
    """Race policies and rivals through SCENARIO, on the same trips."""
    from railhop.views.progress import progress_display
    from railhop.views.race import print_race
    from testbed import race
    from testbed import scenario as scenarios
    from testbed.configs import Choice

    loaded = scenarios.load(scenario)
    entrants = list(dict.fromkeys(name.strip() for name in (policies or _FIELD[engine]).split(",")))
    seeds = range(seed, seed + (trips or (10 if engine == "sim" else 1)))
    out = out or (run_folder(scenario) if engine == "lab" else None)
    shared = Choice("", map_file=map_file, copy_price=copy_price)
    with lab_errors(out), blaming(scenario), progress_display() as progress:
        result = race.run(loaded, entrants, shared, engine, seeds, out, progress)
    if as_json:
        print_json(result)
    else:
        print_race(result, Path(scenario).stem)
