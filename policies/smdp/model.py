"""The parameters of the SMDP, as a model file gives them."""

from typing import Annotated, Literal

from msgspec import Meta

from policies.parameters.channel import CellModel
from userfiles.schema import Count, NotNegative, Positive, Section, Share

BEHIND, AHEAD, BOTH = 1, 2, 3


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


class SmdpModel(CellModel, frozen=True):
    model: Literal["smdp"]
    link: Link = Link()
    window: Window = Window()
    reward: Reward = Reward()

    @property
    def states(self) -> int:
        return len(self.levels.snr_db) ** 2 * self.window.max * 3
