"""A policy table as heat maps of the action, by the two APs' levels."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby

from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from policies.control.table import ControlTable
from policies.offline.model_files import Table
from policies.parameters.mimo import Action
from policies.smdp.table import SmdpTable

_NAMES = {1: "behind", 2: "ahead", 3: "both"}
_STYLES = {"1": "white on blue", "2": "black on green", "3": "black on yellow"}
_MIMO = "A cell is the next AP, 1 behind or 2 ahead, and after the x the multiplexing gain."


def print_table(table: Table) -> None:
    console, model = Console(highlight=False), table.parameters
    levels = range(1, len(model.levels.snr_db) + 1)
    edges = ", ".join(f"{edge:g}" for edge in model.levels.edges_db) or "no"
    legend, places, cell = _layout(table)
    console.print(
        f"{model.model}: {model.states} states, with levels' edges at {edges} dB.\n{legend}"
    )
    for place in places:
        grid = Grid(box=None)
        grid.add_column("behind \\ ahead")
        for level in levels:
            grid.add_column(str(level), overflow="fold")
        for behind in levels:
            grid.add_row(str(behind), *(_runs(cell(behind, ahead, place)) for ahead in levels))
        console.print(
            f"\nOn {'path' if len(places) == 3 else 'AP'} {place} ({_NAMES[place]})", grid
        )


Cell = Callable[[int, int, int], Iterable[tuple[float, str]]]
"""From two levels and the current path or AP, the action along the rest of the state."""


def _layout(table: Table) -> tuple[str, tuple[int, ...], Cell]:
    if isinstance(table, SmdpTable):
        windows = range(1, table.parameters.window.max + 1)
        legend = "A cell is the next path. '3 1@12' is 3, but 1 from a congestion window of 12."
        return (
            legend,
            (1, 2, 3),
            lambda i, j, on: ((w, str(table.action(i, j, w, on))) for w in windows),
        )
    if isinstance(table, ControlTable):
        errors = sorted({state[-1] for state in table.states()})
        action = partial(table.action, "control")
        legend = f"{_MIMO}\nAfter an @ is the speed error in m/s from which it holds."
        return legend, (1, 2), lambda i, j, on: ((e, _text(action(i, j, on, e))) for e in errors)
    legend = (
        f"{_MIMO}\nThese are for a belief that is sure. It was solved by {table.parameters.solver}."
    )
    return legend, (1, 2), lambda i, j, on: [(0, _text(table.action(i, j, on)))]


def _text(action: Action) -> str:
    return f"{action[0]}x{action[1]:g}"


def _runs(actions: Iterable[tuple[float, str]]) -> Text:
    firsts = [next(run) for _, run in groupby(actions, lambda pair: pair[1])]
    return Text(" ").join(
        Text(f"{action}@{start:g}" if at else action, _STYLES[action[0]])
        for at, (start, action) in enumerate(firsts)
    )
