"""Whole trips in the lab. Set TRIPS to a pattern to ride only those whose name has it."""

import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from benchmarks._lines import access_points, ridden

_FAST = {"speed_kmh": 160}

TRIPS: dict[str, tuple[str, str, dict[str, Any]]] = {
    **{f"smdp, seed {n}": ("open-line", f"--policy smdp --seed {n}", {}) for n in (1, 2, 3)},
    "smdp, 160 km/h": ("open-line", "--policy smdp", {"train": _FAST}),
    "smdp, 160 km/h, 350 m apart": (
        "open-line",
        "--policy smdp",
        {"train": _FAST, "line": access_points(350, [3, 8, 13, 40], 7)},
    ),
    "smdp, 160 km/h, 800 m apart": (
        "open-line",
        "--policy smdp",
        {"train": _FAST, "line": access_points(800, [149, 1, 1, 44], 4)},
    ),
    **{p: ("open-line", f"--policy {p}", {}) for p in ("predictive", "map", "pomdp", "control")},
    **{
        f"{p}, one radio": ("open-line", f"--policy {p} --radios 1", {})
        for p in ("pomdp", "control")
    },
    **{s: ("open-line", "", {"line": {"security": s}}) for s in ("wpa2", "wpa2-ft", "wpa3")},
    "ocb": ("open-line", "", {"line": {"mode": "ocb"}}),
    "an address for each AP": (
        "open-line",
        "",
        {"line": access_points(600, [1, 6, 11], 5, zoned=True)},
    ),
    **{name: (name, "", {}) for name in ("failing-line", "station-stop")},
}
_KEYS = (
    "messages",
    "lost",
    "late",
    "duplicates_delivered",
    "ping_pongs",
    "longest_gap_ms",
    "handoffs",
    "copied_share",
)


def _ride(name: str) -> str:
    scenario, options, sections = TRIPS[name]
    with ridden(scenario, *options.split(), **sections) as (result, _):
        return f"{name}: " + ", ".join(f"{key} {result[key]}" for key in _KEYS)


def run() -> Iterator[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(
            _ride, [name for name in TRIPS if re.search(os.environ.get("TRIPS", ""), name)]
        )
