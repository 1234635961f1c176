"""How soon an absurd scenario is refused under a 1 GB cap, and what the longest line costs."""

import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks._commands import railhop
from benchmarks._lines import access_points, changed

CAP_BYTES = 10**9
_LONGEST_LINE = access_points(200, [1, 6, 11], 500)
_ABSURD: dict[str, dict[str, Any]] = {
    "a stop of 900,000 s": {"train": {"stops": [{"at_m": 300, "for_s": 900_000}]}},
    "0.02 km/h": {"train": {"speed_kmh": 0.02}},
    # This one is refused only after the whole ride has been laid out.
    "500 APs that all hear the train for a day": {
        "line": _LONGEST_LINE,
        "train": {"speed_kmh": 4},
        "signal": {"exponent": 1},
    },
}


def run() -> Iterator[str]:
    for name, keys in _ABSURD.items():
        with changed("open-line", **keys) as file:
            times = [
                f"{each} {_refusal_s(each, file):.2f} s" for each in ("sim", "lab", "race", "check")
            ]
        yield f"{name} is refused by {', '.join(times)}"
    with changed("open-line", line=_LONGEST_LINE) as file:
        done = railhop("sim", file)
    yield f"one trip past 500 APs, with its map: {done.wall_s:.0f} s, {done.peak_mb:.0f} MB"


def _refusal_s(command: str, file: Path | str) -> float:
    start_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "railhop", command, file],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
        capture_output=True,
        text=True,
    )
    if "where the limit is" not in done.stderr:
        raise RuntimeError(f"`railhop {command}` did not refuse:\n{done.stderr}")
    return time.perf_counter() - start_s
