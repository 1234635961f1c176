"""Paper A's sequence-number plot: one handoff under three schemes, on the paper's 100 ms path.

The old path dies at a known moment. This is a timing model, not the kernel: `railhop race`
measures the real programs.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from policies.arrays import Floats
from railhop.papers.claims import Claim, drawing, listed

_PERIOD_S, _DELAY_S, _CUT_S = 0.05, 0.1, 1.0
_REJOIN_S = 0.3
"""Chosen: scanning and associating, after the break."""
_TIMEOUT_S = 1.0
"""RFC 4960's least retransmission timeout."""
_OVERLAP_S = 0.1
"""Two epochs on both paths: the least that the SMDP spends."""


def arrivals_s() -> dict[str, Floats]:
    """When each packet first arrives, or NaN."""
    sent_s: Floats = np.arange(60, dtype=float) * _PERIOD_S

    def on_path(from_s: float, until_s: float, at_s: Floats = sent_s) -> Floats:
        return np.where((at_s > from_s - 1e-9) & (at_s < until_s - 1e-9), at_s + _DELAY_S, np.nan)

    old, failover_s = on_path(0, _CUT_S), _CUT_S + _TIMEOUT_S
    return {
        "break before make": np.fmin(old, on_path(_CUT_S + _REJOIN_S, np.inf)),
        "plain SCTP": np.fmin(old, on_path(_CUT_S, np.inf, np.maximum(sent_s, failover_s))),
        "copying": np.fmin(old, on_path(_CUT_S - _OVERLAP_S, np.inf)),
    }


def run(out: Path) -> Iterator[Claim]:
    schemes = arrivals_s()
    with drawing(
        out / "a-sequence.png", "A: sequence numbers through a handoff (timing model)", 3
    ) as panels:
        for axes, (name, times_s) in zip(panels, schemes.items(), strict=True):
            axes.plot(times_s, range(len(times_s)), ".")
            axes.set(title=name, xlabel="arrival, s", ylabel="sequence number")
    lost = {name: float(np.isnan(times_s).sum()) for name, times_s in schemes.items()}
    gaps_ms = {name: 1000 * np.diff(np.sort(t[~np.isnan(t)])).max() for name, t in schemes.items()}
    only_breaking_loses = [name for name, count in lost.items() if count] == ["break before make"]
    yield Claim(
        "A",
        "Only breaking before making loses packets",
        "losses for it alone",
        f"timing model: {listed(lost)}",
        only_breaking_loses,
    )
    yield Claim(
        "A",
        "Copying avoids plain SCTP's stall",
        "less delay",
        f"timing model, longest gap in ms: {listed(gaps_ms)}",
        gaps_ms["copying"] < gaps_ms["plain SCTP"],
    )
