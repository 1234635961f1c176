"""The solved train-control model, with the actions of its two baselines."""

from itertools import product
from pathlib import Path
from typing import Literal

from msgspec import Struct

from policies.control.model import ControlModel
from policies.parameters.mimo import Action
from userfiles.sealed import SealedFormat

DEFAULT_TABLE = Path(__file__).parent.parent / "tables" / "control.json"

Rule = Literal["control", "greedy", "capacity-max"]
RULES: tuple[Rule, ...] = ("control", "greedy", "capacity-max")


class ControlTable(Struct, frozen=True):
    parameters: ControlModel
    choices: dict[Rule, list[int]]
    """For each state, an index into the model's actions."""
    values: list[float]

    def __post_init__(self) -> None:
        lists, allowed = self.choices.values(), set(range(len(self.parameters.mimo.actions)))
        whole = len(lists) == len(RULES) and all(set(each) <= allowed for each in lists)
        if not whole or {len(self.values), *map(len, lists)} != {self.parameters.states}:
            raise ValueError("it does not fit its model")

    @property
    def actions(self) -> list[Action]:
        named = self.parameters.mimo.actions
        return [named[choice] for choice in self.choices["control"]]

    def states(self) -> list[tuple[float, ...]]:
        """Every (behind, ahead, AP, outage epoch, speed error in m/s) in the table's order."""
        levels, _, _, outages, points = self.parameters.shape
        errors_mps = [round(n * self.parameters.speed_error.step_mps, 9) for n in range(points)]
        level = range(1, levels + 1)
        return list(product(level, level, (1, 2), range(outages), errors_mps))

    def action(self, rule: Rule, behind: int, ahead: int, ap: int, error_mps: float) -> Action:
        """Outside an outage, during which the model ignores the action."""
        levels, _, _, outages, points = self.parameters.shape
        point = min(max(round(error_mps / self.parameters.speed_error.step_mps), 0), points - 1)
        state = (((behind - 1) * levels + ahead - 1) * 2 + ap - 1) * outages * points + point
        return self.parameters.mimo.actions[self.choices[rule][state]]


TABLE_FILE = SealedFormat("railhop-control-table", 1, ControlTable, "railhop policy solve")
