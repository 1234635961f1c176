"""What a train's position feed says while a scenario's faults are on it."""

from msgspec.structs import replace

from onboard.core.events import Position
from testbed.fault import Fault


class FaultyFeed:
    def __init__(self) -> None:
        self._faults: list[tuple[Fault, float]] = []
        """Each with its end."""
        self._last: Position | None = None

    def strike(self, fault: Fault, now_s: float) -> None:
        self._faults.append((fault, now_s + fault.lasts_s))

    def says(self, fix: Position, now_s: float) -> Position | None:
        faults = [fault for fault, until_s in self._faults if now_s < until_s]
        kinds = {fault.kind for fault in faults}
        if "position-lost" in kinds:
            return None
        if "position-frozen" not in kinds or self._last is None:
            off_m = sum(fault.by_m or 0.0 for fault in faults)
            self._last = replace(fix, position_m=round(fix.position_m + off_m, 2))
        return self._last
