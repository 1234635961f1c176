import sys
from pathlib import Path
from typing import Any

import click

from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.map_file import MAP_FILE
from policies.maps.profile import HEADING, Direction
from railhop.options import PATH, Finite, coverage_options, json_option, print_json, warn

_SURE_SAMPLES = 1000


@click.command("map", epilog="Example: railhop map store --coverage-dbm -75 -o line.map")
@click.argument("store", type=PATH)
@click.option("-o", "--out", type=PATH, help="Write the map that a train carries.")
@click.option("--direction", type=click.Choice(list(HEADING)), help="Up is rising position.")
@coverage_options
@click.option("--from-m", type=Finite(-1e8, 1e8), help="The line's low end.")
@click.option("--to-m", type=Finite(-1e8, 1e8), help="The line's high end.")
@click.option("--exclude", metavar="AP", multiple=True, help="Plan without this AP.")
@click.option("--two-aps", is_flag=True, help="Count track with only one AP as a gap.")
@click.option("--variant", type=click.IntRange(0), default=0, help="The nth equally short map.")
@json_option
def command(
    store: Path,
    out: Path | None,
    direction: Direction | None,
    variant: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Plan the handovers from the survey in STORE. Exit 1 on a gap.

    Without --direction, the file gets both directions, and the first is shown.
    """
    from surveys.learning import build_map, by_direction
    from surveys.store import Store

    surveys, directions = Store(store), [direction] if direction else list(HEADING)
    if not (out or direction):
        directions = list(by_direction(surveys.trips()))[:1] or directions
    built = build_map(surveys, MapOptions(**options), directions)
    line = HandoffMap(built.options, built.profiles, variant)
    if out:
        MAP_FILE.save(line, out)
    shown, *others = line.profiles
    plan, profile = line.plan(shown), line.profiles[shown]
    coverage = {
        name: profile.metres(ap.coverage)
        for name, ap in profile.aps.items()
        if ap.coverage and name not in line.options.exclude
    }
    if 0 < profile.median_samples < _SURE_SAMPLES:
        warn(
            [
                f"a segment has about {profile.median_samples} samples of an AP. With fewer "
                f"than {_SURE_SAMPLES}, its alarm level is only the lowest one seen."
            ]
        )
    other_gaps = [way for way in others if line.plan(way).gaps]
    warn([f"the map going {way} has gaps. See them with --direction {way}." for way in other_gaps])
    if as_json:
        print_json(
            {"direction": shown, "chain": plan.chain, "coverage": coverage, "gaps": plan.gaps}
        )
    else:
        click.echo(
            f"Going {shown}: {max(len(plan.chain) - 1, 0)} handovers, {len(plan.gaps)} gaps."
        )
        for step in plan.chain:
            low_m, high_m = coverage[step.ap]
            click.echo(f"  from {step.from_m:7g} m  {step.ap}  (covers {low_m:g} to {high_m:g} m)")
        for low_m, high_m in plan.gaps:
            click.echo(f"  gap from {low_m:g} to {high_m:g} m")
    sys.exit(1 if plan.gaps else 0)
