from pathlib import Path
from typing import Literal

import click

from railhop.options import json_option, print_json, riding_options, run_folder, scheduler_option
from railhop.running import lab_errors
from userfiles.errors import blaming
from userfiles.overrides import Override, split_at_commas

_FIELD = {
    "sim": "predictive,prp,duplicate,smdp,pomdp,control,map,best-snr",
    "lab": "predictive,prp,duplicate,wpa-supplicant,plain-sctp,mptcp",
}


@click.command(
    "race", epilog="Example: railhop race harsh-line --policies predictive,duplicate,map/1"
)
@riding_options
@click.option(
    "--policies",
    metavar="A,B,C",
    help="The entrants. NAME/1 has one radio, and NAME[KEY=VALUE] its own parameters.",
)
@click.option("--engine", type=click.Choice(["sim", "lab"]), default="sim", show_default=True)
@click.option("--trips", type=click.IntRange(1), help="For each.  [default: 10, or 1 in the lab]")
@scheduler_option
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
    overrides: list[Override],
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Race policies and rivals through SCENARIO, on the same trips.

    A list of values, as in --set train.speed_kmh=60,80,100, makes a race for each.
    """
    from railhop.views.progress import progress_display
    from railhop.views.race import print_race, print_sweep
    from testbed import race, sweep, trip_folder
    from testbed import scenario as scenarios
    from testbed.configs import Choice

    combinations = sweep.combinations(overrides)
    lines = [scenarios.load(scenario, each) for each in combinations]
    entrants = list(dict.fromkeys(split_at_commas(policies or _FIELD[engine])))
    seeds = range(seed, seed + (trips or (10 if engine == "sim" else 1)))
    out = out or (run_folder(scenario) if engine == "lab" else None)
    shared = Choice("", map_file=map_file, copy_price=copy_price)
    swept = [sweep.swept_in(each, overrides) for each in combinations]
    is_a_sweep = len(lines) > 1
    folders = [out / sweep.folder_of(each) if out and is_a_sweep else out for each in swept]
    with lab_errors(out), blaming(scenario), progress_display() as progress:
        if out and is_a_sweep:
            for line in lines:
                race.choices_of(line, entrants, shared, engine, kept=True)
            trip_folder.make_room(out)
        courses = list(zip(lines, folders, strict=True))
        races = race.run_each(courses, entrants, shared, engine, seeds, progress, scheduler)
    whole = sweep.Sweep(points=list(map(sweep.Point, swept, races)))
    if out and is_a_sweep:
        sweep.write(out, whole)
    if as_json:
        print_json(whole if is_a_sweep else races[0])
    elif is_a_sweep:
        print_sweep(whole, Path(scenario).stem)
    else:
        print_race(races[0], Path(scenario).stem)
