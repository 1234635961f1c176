import sys
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from policies.maps.chain import Plan
from policies.maps.handoff_map import MapOptions
from policies.maps.map_file import MAP_FILE
from policies.maps.profile import HEADING, Direction
from railhop.options import PATH, Finite, coverage_options, json_option, print_json, say, warn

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

    Without --direction, the file gets both directions, and the first is shown. On a line
    with several networks, each is also planned alone.
    """
    from surveys.learning import build_map, by_direction
    from surveys.store import Store

    surveys, directions = Store(store), [direction] if direction else list(HEADING)
    if not (out or direction):
        directions = list(by_direction(surveys.trips()))[:1] or directions
    built = build_map(surveys, MapOptions(**options), directions)
    line = replace(built, variant=variant)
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
    alone = line.plans_by_network(shown)
    if as_json:
        found = {"direction": shown, "chain": plan.chain, "coverage": coverage, "gaps": plan.gaps}
        print_json(found | ({"networks": alone} if alone else {}))
    else:
        _print(f"Going {shown}", plan, coverage)
        for ssid, its_plan in alone.items():
            _print(f"On {ssid} alone", its_plan, coverage)
    sys.exit(1 if any(each.gaps for each in (plan, *alone.values())) else 0)


def _print(heading: str, plan: Plan, coverage: dict[str, tuple[float, float]]) -> None:
    say(f"{heading}: {max(len(plan.chain) - 1, 0)} handovers, {len(plan.gaps)} gaps.")
    for step in plan.chain:
        low_m, high_m = coverage[step.ap]
        say(f"  from {step.from_m:7g} m  {step.ap}  (covers {low_m:g} to {high_m:g} m)")
    for low_m, high_m in plan.gaps:
        say(f"  gap from {low_m:g} to {high_m:g} m")
