import sys
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from policies.maps import gaps
from policies.maps.chain import Plan
from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.map_file import MAP_FILE
from policies.maps.profile import HEADING, Direction
from railhop.options import PATH, Finite, coverage_options, json_option, print_json, say, warn
from railhop.quick_start import loading_tables

_SURE_SAMPLES = 1000


@click.command("map", epilog="Example: railhop map store --coverage-dbm -75 -o line.map")
@click.argument("store", type=PATH)
@click.option("-o", "--out", type=PATH, help="Write the map that a train carries.")
@click.option("--direction", type=click.Choice(list(HEADING)), help="Up is rising position.")
@click.option("--route", metavar="NAME", help="Plan only this route.")
@coverage_options
@click.option("--from-m", type=Finite(-1e8, 1e8), help="The line's low end.")
@click.option("--to-m", type=Finite(-1e8, 1e8), help="The line's high end.")
@click.option("--exclude", metavar="AP", multiple=True, help="Plan without this AP.")
@click.option("--trackside", metavar="AP", multiple=True, help="This AP is not on the train.")
@click.option("--two-aps", is_flag=True, help="Count track with only one AP as a gap.")
@click.option("--variant", type=click.IntRange(0), default=0, help="The nth equally short map.")
@json_option
def command(
    store: Path,
    out: Path | None,
    direction: Direction | None,
    route: str | None,
    variant: int,
    trackside: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Plan the handovers from the survey in STORE. Exit 1 on a gap.

    Without --direction, the file gets both directions, and the first is shown. On a line
    with several networks, each is also planned alone. So is each route.
    """
    with loading_tables():
        from surveys.learning import by_direction, by_route
        from surveys.mapping import build_map
        from surveys.store import Store

    surveys, directions = Store(store), [direction] if direction else list(HEADING)
    if not (out or direction):
        routes = by_route(surveys, surveys.trips())
        firsts = {
            next(iter(by_direction(s.trips))) for n, s in routes.items() if route in (None, n)
        }
        directions = [way for way in directions if way in firsts] or directions
    built = build_map(surveys, MapOptions(**options), directions, route, trackside)
    whole = replace(built.handoff_map, variant=variant)
    warn(built.notes, "Note")
    if out:
        MAP_FILE.save(whole, out)
    shown = {name: _Shown(line, whole.names_routes) for name, line in whole.by_route().items()}
    if as_json:
        by_name = {name: each.as_json() for name, each in shown.items()}
        routes_json = {"routes": by_name} if whole.names_routes else {}
        print_json(
            by_name[whole.route] | routes_json | ({"notes": built.notes} if built.notes else {})
        )
    else:
        for each in shown.values():
            each.print()
    sys.exit(1 if any(each.has_gaps for each in shown.values()) else 0)


class _Shown:
    """One route's first direction. What is amiss in the other is a warning."""

    def __init__(self, line: HandoffMap, by_name: bool) -> None:
        self._direction, *others = line.profiles
        self._line = line
        self._on = f" on {line.route}" if by_name else ""
        self._plan, self._profile = line.plan(self._direction), line.profiles[self._direction]
        self._alone = line.plans_by_network(self._direction)
        self._coverage = {
            name: self._profile.metres(ap.coverage)
            for name, ap in self._profile.aps.items()
            if ap.coverage and name not in line.options.exclude
        }
        self.has_gaps = any(each.gaps for each in (self._plan, *self._alone.values()))
        if 0 < (samples := self._profile.median_samples) < _SURE_SAMPLES:
            warn(
                [
                    f"a segment{self._on} has about {samples} samples of an AP. With fewer "
                    f"than {_SURE_SAMPLES}, its alarm level is only the lowest one seen."
                ]
            )
        warn(
            f"the map going {way}{self._on} has gaps. See them with --direction {way}."
            for way in others
            if line.plan(way).gaps
        )

    def as_json(self) -> dict[str, object]:
        found: dict[str, object] = {"direction": self._direction, "chain": self._plan.chain}
        found |= {"coverage": self._coverage, "gaps": self._plan.gaps}
        where_known: dict[str, object] = {"networks": self._alone, "ring_m": self._profile.ring_m}
        if self._plan.gaps:
            found["gap_causes"] = gaps.explained(self._line, self._direction)
        return found | {key: value for key, value in where_known.items() if value}

    def print(self) -> None:
        ring = f", round a ring of {self._profile.ring_m:g} m" if self._profile.ring_m else ""
        self._print(f"Going {self._direction}{self._on}{ring}", self._plan)
        for ssid, plan in self._alone.items():
            self._print(f"On {ssid} alone", plan, ssid)

    def _print(self, heading: str, plan: Plan, network: str | None = None) -> None:
        say(f"{heading}: {len(plan.handovers)} handovers, {len(plan.gaps)} gaps.")
        for step in plan.chain:
            low_m, high_m = self._coverage[step.ap]
            say(f"  from {step.from_m:7g} m  {step.ap}  (covers {low_m:g} to {high_m:g} m)")
        for gap in gaps.explained(self._line, self._direction, network) if plan.gaps else ():
            say(f"  gap from {gap.from_m:g} to {gap.to_m:g} m  ({gap.cause})")
