"""The parameters that the two MIMO models share."""

from typing import Annotated

from msgspec import Meta

from userfiles.schema import NotNegative, Positive, Section, require, require_distinct

Antennas = Annotated[int, Meta(ge=1, le=64)]
Action = tuple[int, float]
"""The next AP, 1 behind or 2 ahead, and the multiplexing gain."""


class Mimo(Section, frozen=True):
    ap_antennas: Antennas = 2
    train_antennas: Antennas = 2
    gains: Annotated[tuple[Positive, ...], Meta(min_length=1, max_length=32)] = (0.5, 1.0, 1.5)
    """The multiplexing gains to choose from."""
    capacity_bps: Positive = 5e6
    """The papers' K_c."""
    error_scale: Positive = 0.01
    """The papers' K_p."""
    frame_bytes: Annotated[int, Meta(ge=1, le=65535)] = 400
    attempts: Annotated[int, Meta(ge=1, le=255)] = 7

    def __post_init__(self) -> None:
        most = min(self.ap_antennas, self.train_antennas)
        require_distinct(self.gains, "gains", "gain")
        require(max(self.gains) <= most, "gains", f"these antennas allow {most}. Lower the gains.")

    @property
    def actions(self) -> list[Action]:
        return [(ap, gain) for ap in (1, 2) for gain in self.gains]

    def diversity(self, gain: float) -> float:
        """Zheng and Tse's trade-off: straight lines between the whole gains."""
        whole = int(gain)
        low, high = ((self.ap_antennas - k) * (self.train_antennas - k) for k in (whole, whole + 1))
        return low + (gain - whole) * (high - low)


class Handoff(Section, frozen=True):
    process_ms: NotNegative = 10.0
    probe_ms: NotNegative = 100.0
    wait_ms: NotNegative = 1000.0
    wired_ms: NotNegative = 10.0
