"""rough-line in the lab, and the same trips in the simulator.

ENTRANTS may name other rivals. CABS=2 gives the train two cabs, which only `prp` of them can use.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.races import FIRST_SEED, LINES, summed, variant
from testbed import race
from testbed.configs import Choice

TRIPS = 3


def run() -> Iterator[str]:
    cabs, seeds = int(os.environ.get("CABS", "1")), range(FIRST_SEED, FIRST_SEED + TRIPS)
    line = variant("rough-line", LINES[0], {"train": {"cabs": cabs}})
    others = "" if cabs == 2 else ",wpa-supplicant,plain-sctp,mptcp"
    fields: dict[race.Engine, str] = {
        "sim": "predictive,prp",
        "lab": os.environ.get("ENTRANTS", f"predictive,prp{others}"),
    }
    for engine, entrants in fields.items():
        with tempfile.TemporaryDirectory() as out:
            ridden = race.run(
                line, entrants.split(","), Choice(""), engine, seeds, Path(out), lambda *_: None
            )
        for entrant, trips in ridden.by_trip.items():
            yield f"{engine}, {entrant}: {summed(trips)}"
