"""A solved POMDP: vectors over the states, of which the one that a belief values most decides."""

from itertools import product
from pathlib import Path
from typing import Literal

from msgspec import Struct

from policies.parameters.mimo import Action
from policies.pomdp.model import PomdpModel
from userfiles.sealed import SealedFormat

DEFAULT_TABLE = Path(__file__).parent.parent / "tables" / "pomdp.json"


class Vector(Struct, frozen=True):
    ap: Literal[1, 2]
    gain: float
    values: list[float]


class PomdpTable(Struct, frozen=True):
    parameters: PomdpModel
    actions: list[Action]
    """With `values`, the solution where the levels are known."""
    values: list[float]
    vectors: list[Vector]
    siso_vectors: list[Vector]

    def __post_init__(self) -> None:
        vectors = [vector.values for vector in self.vectors + self.siso_vectors]
        sizes = {len(self.actions), len(self.values), *map(len, vectors)}
        aps = {ap for ap, _ in self.actions}
        if (
            sizes != {self.parameters.states}
            or aps - {1, 2}
            or not (self.vectors and self.siso_vectors)
        ):
            raise ValueError("it does not fit its model")

    def states(self) -> list[tuple[int, ...]]:
        """Every (behind, ahead, AP) in the table's order, each counted from 1."""
        levels = range(1, len(self.parameters.levels.snr_db) + 1)
        return list(product(levels, levels, (1, 2)))

    def action(self, behind: int, ahead: int, ap: int) -> Action:
        return self.actions[
            ((behind - 1) * len(self.parameters.levels.snr_db) + ahead - 1) * 2 + ap - 1
        ]


TABLE_FILE = SealedFormat("railhop-pomdp-table", 1, PomdpTable, "railhop policy solve")
