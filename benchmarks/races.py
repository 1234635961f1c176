"""harsh-line on lines and trips that no policy was tuned on. Tuning used lines 11 to 18."""

from collections.abc import Iterator
from typing import Any

from benchmarks._commands import railhop
from benchmarks._lines import changed

LINES, SEED = (1, 2, 3), 1001
FIELD = "predictive,duplicate,smdp,pomdp,control,map,best-snr/1,pomdp/1,predictive/1"
LAB_FIELD = "predictive,duplicate,wpa-supplicant,plain-sctp,mptcp"


def _race(line: int, *options: object) -> Iterator[str]:
    shadowing = {"fixed_shadowing": {"sigma_db": 7, "length_m": 40, "seed": line}}
    with changed("harsh-line", signal=shadowing) as file:
        race: Any = railhop(
            "race", file, "--seed", SEED, "--out", file.with_name("out"), *options
        ).output
    for result in race["results"]:
        yield (
            f"{race['engine']}, line {line}, {result['trips']} trips, {result['policy']}: "
            f"lost {result['lost']}, late {result['late']}, copied {result['copied_share']}, "
            f"handoffs a cell {result['handoffs'] / result['trips'] / 8:.2f}"
        )


def run() -> Iterator[str]:
    for line in LINES:
        yield from _race(line, "--trips", 100, "--policies", FIELD)
    yield from _race(1, "--trips", 3, "--policies", LAB_FIELD, "--engine", "lab")
    yield from _race(1, "--trips", 3, "--policies", "predictive,duplicate")
