"""A solved SMDP: an action and a value for every state, and the model that gave them."""

from itertools import product
from pathlib import Path
from typing import Literal

from msgspec import Struct

from policies.smdp.model import SmdpModel
from userfiles.sealed import SealedFormat

DEFAULT_TABLE = Path(__file__).parent.parent / "tables" / "smdp.json"


class SmdpTable(Struct, frozen=True):
    parameters: SmdpModel
    actions: list[Literal[1, 2, 3]]
    values: list[float]

    def __post_init__(self) -> None:
        if not len(self.actions) == len(self.values) == self.parameters.states:
            raise ValueError(f"its model has {self.parameters.states} states, and it has not")

    def states(self) -> list[tuple[int, ...]]:
        """Every (behind, ahead, window, path) in the table's order, each counted from 1."""
        levels = range(1, len(self.parameters.levels.snr_db) + 1)
        return list(product(levels, levels, range(1, self.parameters.window.max + 1), (1, 2, 3)))

    def action(self, behind: int, ahead: int, window: int, path: int) -> int:
        """The next path. A window outside the model's range counts as the nearest within it."""
        levels, windows = len(self.parameters.levels.snr_db), self.parameters.window.max
        pair = (behind - 1) * levels + ahead - 1
        return self.actions[(pair * windows + min(max(window, 1), windows) - 1) * 3 + path - 1]


TABLE_FILE = SealedFormat("railhop-smdp-table", 1, SmdpTable, "railhop policy solve")
