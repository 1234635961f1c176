"""Policies that do the same whatever the signal, so that a test is about the link alone."""

import os
from pathlib import Path

from msgspec.structs import replace

from policies import Decision


def heard(seen, aps):
    """A radio joins only an AP that it has found, unless it has one already."""
    return tuple(
        ap if radio.ap or ap in radio.heard else None
        for radio, ap in zip(seen.radios, aps, strict=False)
    )


class Pinned:
    """The front radio carries, on ap1. The rear one is the spare, on ap2."""

    def decide(self, seen):
        return Decision(paths=(0,), aps=heard(seen, ("ap1", "ap2")), reason="pinned")


class LateRear(Pinned):
    """The rear radio stays without an AP until a scene leaves a file."""

    def decide(self, seen):
        may_join = Path(os.environ["STATE_DIRECTORY"], "rear may join").exists()
        return super().decide(seen if may_join else replace(seen, radios=seen.radios[:1]))


class SpareScans(Pinned):
    """The rear radio scans whenever it may."""

    max_radios = 2

    def decide(self, seen):
        has_both_paths = all(radio.ready for radio in seen.radios)
        return replace(super().decide(seen), scan=(1,) if has_both_paths else ())


class RearMovesOn:
    """The front radio carries, on ap1. At 20 m the rear one is sent from there to ap2."""

    def decide(self, seen):
        if "ap2" not in seen.radios[1].heard and seen.radios[1].ap != "ap2":
            return Decision(paths=(0,), aps=heard(seen, ("ap1", "ap1")), scan=(1,), reason="test")
        rear_ap = "ap2" if (seen.position_m or 0) > 20 else "ap1"
        return Decision(paths=(0,), aps=heard(seen, ("ap1", rear_ap)), reason="test")


class Restless:
    """About once a second, the radio that carries is sent to the AP that neither is on."""

    def __init__(self):
        self.aps, self.settled_s = ["ap1", "ap2"], None

    def decide(self, seen):
        aps = self.aps[: len(seen.radios)]
        if not all(
            radio.ready and radio.ap == ap for radio, ap in zip(seen.radios, aps, strict=True)
        ):
            self.settled_s = None
        elif self.settled_s is None:
            self.settled_s = seen.time_s
        elif seen.time_s - self.settled_s > 0.83:
            self.aps[seen.paths[0]] = min({"ap1", "ap2", "ap3"} - set(aps))
            self.settled_s = None
        return Decision(paths=seen.paths[:1], aps=heard(seen, self.aps), reason="restless")


class CabsTakeTurns:
    """Every radio is on ap1. Each cab's front radio carries for a second in turn."""

    max_radios = 4

    def decide(self, seen):
        lead = 2 * (int(seen.time_s) % 2) if len(seen.radios) == 4 else 0
        return Decision(paths=(lead,), aps=heard(seen, ["ap1"] * 4), reason="its turn")


class OtherCabLeads:
    """Every radio is on the first AP of its network."""

    max_radios = 4

    def decide(self, seen):
        lead = 2 if len(seen.radios) == 4 else 0
        return Decision(paths=(lead,), aps=heard(seen, ["red1", "blue1"] * 2), reason="as told")
