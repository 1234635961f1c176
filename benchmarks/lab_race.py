"""rough-line in the lab, and the same trips in the simulator. ENTRANTS may name other rivals."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.races import FIRST_SEED, summed
from testbed import race, scenario
from testbed.configs import Choice

TRIPS = 3


def run() -> Iterator[str]:
    line, seeds = scenario.load("rough-line"), range(FIRST_SEED, FIRST_SEED + TRIPS)
    fields: dict[race.Engine, str] = {
        "sim": "predictive,prp",
        "lab": os.environ.get("ENTRANTS", "predictive,prp,wpa-supplicant,plain-sctp,mptcp"),
    }
    for engine, entrants in fields.items():
        with tempfile.TemporaryDirectory() as out:
            ridden = race.run(
                line, entrants.split(","), Choice(""), engine, seeds, Path(out), lambda *_: None
            )
        for entrant, trips in ridden.by_trip.items():
            yield f"{engine}, {entrant}: {summed(trips)}"
