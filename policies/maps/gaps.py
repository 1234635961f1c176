"""Why a plan has each of its gaps."""

from typing import Literal

from msgspec import Struct

from policies.maps.handoff_map import HandoffMap
from policies.maps.profile import Direction


class Gap(Struct, frozen=True):
    from_m: float
    to_m: float
    kind: Literal["hole", "short overlap", "one AP"]
    cause: str


def explained(line: HandoffMap, direction: Direction, network: str | None = None) -> list[Gap]:
    """Of the whole plan, or of one network's."""
    profile, options = line.profiles[direction], line.options
    plan = line.plans_by_network(direction)[network] if network else line.plan(direction)
    aps = {
        name: ap
        for name, ap in profile.aps.items()
        if ap.coverage
        and name not in options.exclude
        and network in (None, line.networks.get(name))
    }
    found = []
    for from_m, to_m in plan.gaps:
        segments = range(round(from_m / profile.segment_m), round(to_m / profile.segment_m))
        depths = [sum(ap.covers(segment) for ap in aps.values()) for segment in segments]
        if 0 in depths:
            is_whole = not any(depths)
            part = "it" if is_whole else f"{depths.count(0) * profile.segment_m:g} m of it"
            found.append(Gap(from_m, to_m, "hole", f"a hole, as no AP covers {part}"))
        elif options.two_aps and 1 in depths:
            found.append(Gap(from_m, to_m, "one AP", "only one AP covers it"))
        else:
            found.append(Gap(from_m, to_m, "short overlap", _too_short(to_m - from_m, line)))
    return found


def _too_short(length_m: float, line: HandoffMap) -> str:
    needed_m = line.options.overlap_m
    overlap = f"an overlap of {length_m:g} m is" if length_m < needed_m else "its overlaps are"
    return f"covered, but {overlap} short of the {needed_m:g} m that a handover needs"
