"""The parameters of the SMDP, as a model file gives them."""

from typing import Annotated, Literal

from msgspec import Meta

from policies.channel import Levels, Transitions
from userfiles.schema import Count, NotNegative, Positive, Section, Share, require

BEHIND, AHEAD, BOTH = 1, 2, 3
MAX_STATES = 250_000


class Link(Section, frozen=True):
    rate_mbps: Annotated[float, Meta(ge=0.1, le=1000)] = 18.0
    bandwidth_mhz: Annotated[float, Meta(ge=1, le=320)] = 6.0
    frame_bytes: Annotated[int, Meta(ge=1, le=65535)] = 400
    attempts: Annotated[int, Meta(ge=1, le=255)] = 7
    wired_delay_ms: Positive = 100.0


class Window(Section, frozen=True):
    threshold: Count = 16
    max: Count = 32


class Reward(Section, frozen=True):
    throughput_weight: Share = 0.5
    """The paper's phi."""
    multipath_penalty: NotNegative = 0.02
    """The paper's K."""


class SmdpModel(Section, frozen=True):
    model: Literal["smdp"]
    version: Literal[1] = 1
    epoch_ms: Positive = 50.0
    cell_length_m: Positive = 600.0
    speed_kmh: Positive = 80.0
    levels: Levels = Levels()
    transitions: Transitions = Transitions()
    link: Link = Link()
    window: Window = Window()
    reward: Reward = Reward()

    def __post_init__(self) -> None:
        self.transitions.check(self.levels)
        require(
            1 < self.cell_epochs <= 1e6,
            "cell_length_m",
            f"the cell lasts {self.cell_epochs:.3g} epochs. Choose a length, speed and epoch "
            "that give between 1 and a million.",
        )
        require(
            self.states <= MAX_STATES,
            "window.max",
            f"makes {self.states} states, over the limit of {MAX_STATES}. Lower it or the levels.",
        )

    @property
    def cell_epochs(self) -> float:
        return self.cell_length_m / (self.speed_kmh / 3.6) / (self.epoch_ms / 1000)

    @property
    def states(self) -> int:
        return len(self.levels.snr_db) ** 2 * self.window.max * 3
