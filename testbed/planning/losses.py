"""What a layout's timeouts become while one AP is down, or a whole network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from testbed.availability.estimate import Effort, Evidence
from testbed.availability.summing import Rate
from testbed.fault import NETWORKS, Fault, Network
from testbed.motion import motion_of
from testbed.planning.rides import Rides
from testbed.scenario import AccessPoint, Line, Scenario


class Loss(NamedTuple):
    ap: AccessPoint
    per_1000_hours: Rate
    """On the whole line, while this AP is down."""
    troubles_m: list[float]
    """Where the timeouts near it came."""


def of_each_ap(intact: Evidence, reach_m: float, rides: Rides, effort: Effort) -> list[Loss]:
    """APs that are out of each other's reach are down on the same trips, which share the work.

    A timeout then belongs to the nearest of them, and the intact line stands for the rest of it.
    """
    scenario = intact.scenario
    found: dict[AccessPoint, Loss] = {}
    groups = far_apart(scenario.line, 2 * reach_m)
    effort = Effort(effort.hours, effort.work_s / len(groups), effort.is_enough)
    for number, group in enumerate(groups, 1):
        stage = f"Failures {number} of {len(groups)}"
        down = rides.ride(_without(scenario, group), effort, stage)
        found |= {ap: _loss_of(ap, group, down, intact) for ap in group}
    return [found[ap] for ap in scenario.line.access_points]


def of_each_network(
    scenario: Scenario, rides: Rides, effort: Effort
) -> Iterator[tuple[Network, Rate]]:
    for network in NETWORKS if scenario.line.has_networks else ():
        aps = [ap for ap in scenario.line.access_points if ap.network == network]
        down = rides.ride(_without(scenario, aps), effort, f"Without {network}")
        yield network, down.per_1000_hours()


def far_apart(line: Line, least_m: float) -> list[list[AccessPoint]]:
    """Sorts the APs into groups, in none of which two are nearer than this."""
    groups: list[list[AccessPoint]] = []
    for ap in sorted(line.access_points, key=lambda ap: ap.position_m):
        with_room = (
            group
            for group in groups
            if all(line.apart_m(ap.position_m, other.position_m) >= least_m for other in group)
        )
        if (group := next(with_room, None)) is None:
            groups.append(group := [])
        group.append(ap)
    return groups


def _loss_of(ap: AccessPoint, group: list[AccessPoint], down: Evidence, intact: Evidence) -> Loss:
    line = intact.scenario.line

    def is_near(position_m: float) -> bool:
        return min(group, key=lambda each: line.apart_m(each.position_m, position_m)) == ap

    rate = down.per_1000_hours(where=is_near)
    if len(group) > 1:
        rate = rate.plus(intact.per_1000_hours(where=lambda position_m: not is_near(position_m)))
    return Loss(ap, rate, [each.position_m for each in down.found() if is_near(each.position_m)])


def _without(scenario: Scenario, aps: Sequence[AccessPoint]) -> Scenario:
    """The map still has them, as it would on the day."""
    start_m = float(motion_of(scenario).positions_m[0])
    faults = (Fault(start_m, "ap-down", ap=ap.name) for ap in aps)
    return replace(scenario, faults=(*scenario.faults, *faults))
