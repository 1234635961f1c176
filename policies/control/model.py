"""The parameters of the train-control model, as a model file gives them."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from policies.parameters.channel import CellModel, Levels
from policies.parameters.mimo import Handoff, Mimo
from userfiles.schema import NotNegative, Positive, Section, Share, require


class Control(Section, frozen=True):
    period_ms: Positive = 200.0
    braking_mps2: Positive = 1.2
    max_acceleration_mps2: Positive = 1.0
    error_weight: Positive = 1.0
    """The paper's Q."""
    effort_weight: Positive = 1.0
    """The paper's R."""

    @property
    def period_s(self) -> float:
        return self.period_ms / 1000

    @property
    def feedback(self) -> float:
        """The scalar LQR's gain, in m/s² for each m/s of error."""
        q, r, t = self.error_weight, self.effort_weight, self.period_s
        riccati = q / 2 + math.sqrt(q * q / 4 + q * r / t**2)
        return riccati * t / (r + riccati * t**2)

    def acceleration_mps2(self, error_mps: float) -> float:
        return min(self.feedback * error_mps, self.max_acceleration_mps2)


class ErrorGrid(Section, frozen=True):
    max_mps: Positive = 4.0
    step_mps: Positive = 0.1

    def __post_init__(self) -> None:
        require(1 <= self.max_mps / self.step_mps <= 1e4, "step_mps", "Give 1 to 10,000 steps.")

    @property
    def points(self) -> int:
        return round(self.max_mps / self.step_mps) + 1


class TrainAhead(Section, frozen=True):
    handoff_chance: Share = 0.02
    outage_s: NotNegative = 0.05


class ControlModel(CellModel, frozen=True, kw_only=True):
    model: Literal["control"]
    levels: Levels = Levels(snr_db=(5.0, 17.5, 22.5, 27.5))
    """At 12.5 dB, diversity would hide the lowest level's fade and nothing would hand off."""
    mimo: Mimo = Mimo()
    handoff: Handoff = Handoff()
    control: Control = Control()
    outage_epochs: Annotated[int, Meta(ge=1, le=100)] = 2
    speed_error: ErrorGrid = ErrorGrid()
    train_ahead: TrainAhead = TrainAhead()
    cost_offset: Positive = 1.0
    """Keeps the reward, 1 / (offset + cost), finite."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive_snr()
        steps = self.control.period_ms / self.epoch_ms
        require(
            1 <= round(steps) < self.cell_epochs and abs(steps - round(steps)) < 1e-9,
            "control.period_ms",
            "Make it a whole number of epochs, and shorter than the cell.",
        )

    @property
    def steps(self) -> int:
        """Of the channel, in one control period."""
        return round(self.control.period_ms / self.epoch_ms)

    @property
    def shape(self) -> tuple[int, ...]:
        levels = len(self.levels.snr_db)
        return levels, levels, 2, self.outage_epochs + 1, self.speed_error.points

    @property
    def states(self) -> int:
        return math.prod(self.shape)
