"""The parameters of the POMDP, as a model file gives them."""

from typing import Literal

from policies.parameters.channel import CellModel
from policies.parameters.mimo import Handoff, Mimo
from userfiles.schema import NotNegative, require

MAX_POINT_BASED_LEVELS = 8


class PomdpModel(CellModel, frozen=True):
    model: Literal["pomdp"]
    mimo: Mimo = Mimo()
    handoff: Handoff = Handoff()
    estimation_error_db: NotNegative = 3.0
    reward: Literal["inverse-latency", "negative-latency"] = "inverse-latency"
    solver: Literal["qmdp", "point-based"] = "qmdp"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive_snr()
        require(
            self.solver == "qmdp" or len(self.levels.snr_db) <= MAX_POINT_BASED_LEVELS,
            "solver",
            f"point-based takes up to {MAX_POINT_BASED_LEVELS} levels. Use qmdp, or fewer levels.",
        )

    @property
    def states(self) -> int:
        return len(self.levels.snr_db) ** 2 * 2
