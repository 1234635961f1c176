"""Paper A's sequence-number experiment, ridden in the lab: one handoff under three schemes."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from railhop.papers.claims import Claim, drawing, listed
from testbed import race, scenario
from testbed.configs import Choice
from testbed.lab.run import Progress

SCHEMES = {"wpa-supplicant": "break before make", "plain-sctp": "plain SCTP", "smdp": "copying"}

_SEEDS = (1, 2, 3)
_LENGTH_M = 750.0
"""By then the first AP is out of reach, so every scheme must have left it."""
_SHOWN_S = 0.6
"""On either side of the worst moment."""


def run(out: Path, progress: Progress) -> Iterator[Claim]:
    whole = scenario.load("open-line")
    one_cell = replace(whole.line, length_m=_LENGTH_M, access_points=whole.line.access_points[:2])
    folder = out / "a-sequence"
    ridden = race.run(
        replace(whole, line=one_cell), list(SCHEMES), Choice(""), "lab", _SEEDS, folder, progress
    )
    _draw(out, ridden, folder)
    lost = {SCHEMES[each.policy]: float(each.lost) for each in ridden.results}
    slowest_ms = {SCHEMES[each.policy]: each.rtt_ms.max or 0.0 for each in ridden.results}
    yield Claim(
        "A",
        "Only breaking before making loses packets",
        "losses for it alone",
        f"lab, lost in {len(_SEEDS)} trips: {listed(lost)}",
        [name for name, count in lost.items() if count] == ["break before make"],
    )
    yield Claim(
        "A",
        "Copying avoids plain SCTP's stall",
        "less delay, taken as half",
        f"lab, longest round trip in ms: {listed(slowest_ms, '.0f')}",
        slowest_ms["copying"] <= slowest_ms["plain SCTP"] / 2,
    )


def _draw(out: Path, ridden: race.Race, folder: Path) -> None:
    title = "A: sequence numbers about the longest gap of each scheme's worst trip (lab)"
    with drawing(out / "a-sequence.png", title, len(SCHEMES)) as panels:
        for axes, (entrant, name) in zip(panels, SCHEMES.items(), strict=True):
            gaps_ms = [trip.longest_gap_ms for trip in ridden.by_trip[entrant]]
            seed = ridden.seeds[int(np.argmax(gaps_ms))]
            with (folder / race.folder_of(entrant, seed) / "messages.csv").open() as file:
                rows = [(row["sent_s"], row["rtt_ms"] or "nan") for row in csv.DictReader(file)]
            answered_s = np.array(rows, float) @ (1, 0.001)
            in_order_s = np.sort(answered_s[~np.isnan(answered_s)])
            shown = np.abs(answered_s - in_order_s[np.diff(in_order_s).argmax()]) < _SHOWN_S
            axes.plot(answered_s[shown], np.flatnonzero(shown), ".")
            axes.set(title=name, xlabel="answered, s", ylabel="sequence number")
