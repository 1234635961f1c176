"""Both hard lines in the simulator, with shadows and trips that nothing was tuned on."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgspec
import yaml

from testbed import race, scenario
from testbed.configs import Choice
from testbed.score import Result
from testbed.silences import distribution_in_words

LINES, FIRST_SEED, TRIPS = (1, 2, 3), 1001, 30
"""Tuning used lines 11 to 18."""

Variants = dict[str, tuple[str, dict[str, Any]]]
"""By a variant's name: the entrants, and the scenario's keys that change."""

_NO_POSITION = {"faults": [{"at_m": 0, "kind": "position-lost"}]}
FIELDS: dict[str, Variants] = {
    "rough-line": {
        "": ("predictive,smdp,duplicate,prp", {}),
        "no map or position": ("predictive", _NO_POSITION | {"survey": {"trips": 0}}),
    },
    "harsh-line": {
        "": ("predictive,smdp,duplicate,prp,pomdp,control,map,predictive/1", {}),
        "no position": ("predictive", _NO_POSITION),
        "frozen at 900 m": ("predictive", {"faults": [{"at_m": 900, "kind": "position-frozen"}]}),
        "200 m off": ("predictive", {"faults": [{"at_m": 0, "kind": "position-off", "by_m": 200}]}),
        "25 ms backbone": ("predictive,prp", {"line": {"backbone_delay_ms": 25}}),
    },
}
"""By scenario."""


def variant(name: str, line: int, changes: dict[str, Any]) -> scenario.Scenario:
    data = yaml.safe_load(scenario.locate(name).read_text())
    data["signal"]["fixed_shadowing"]["seed"] = line
    for key, value in changes.items():
        data[key] = data[key] | value if isinstance(value, dict) else value
    return msgspec.convert(data, scenario.Scenario)


def summed(results: list[Result]) -> str:
    """The counts in all, and the rest as a trip's mean."""
    trips = sum(each.trips for each in results)
    silences: Counter[int] = Counter()
    for each in results:
        silences.update(each.silences_over_ms)

    def total(key: str) -> float:
        return sum(getattr(each, key) for each in results)

    has_modems = results[0].cellular_mb is not None
    return (
        f"timeouts {total('timeouts')}, silences {distribution_in_words(silences)}, "
        f"the longest {max(each.longest_gap_ms for each in results):.0f} ms, "
        f"messages {total('messages')}, lost {total('lost')}, late {total('late')}, "
        f"unsavable {total('unsavable')}, "
        f"avoidable {total('avoidable')} ({', '.join(str(each.avoidable) for each in results)}), "
        f"air {total('airtime_s') / trips:.1f} s, "
        f"copied {total('copied_share') / len(results):.1%}, "
        f"standby {total('standby_share') / len(results):.0%}, "
        f"handoffs {total('handoffs') / trips:.0f}"
    ) + (f", cellular {total('cellular_mb') / trips:.3f} MB" if has_modems else "")


def race_variants(name: str, variants: Variants) -> Iterator[str]:
    seeds = range(FIRST_SEED, FIRST_SEED + TRIPS)
    for how, (entrants, changes) in variants.items():
        lines = (variant(name, line, changes) for line in LINES)
        races = [
            race.run(line, entrants.split(","), Choice(""), "sim", seeds, None, lambda *_: None)
            for line in lines
        ]
        for results in zip(*(each.results for each in races), strict=True):
            yield f"{name}, {results[0].policy}{how and f', {how}'}: {summed(list(results))}"


def run() -> Iterator[str]:
    for name, variants in FIELDS.items():
        yield from race_variants(name, variants)
