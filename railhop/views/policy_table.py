"""A policy table as heat maps: one for each current path, by the two APs' levels."""

from itertools import groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from policies.smdp.model import AHEAD, BEHIND, BOTH
from policies.smdp.table import SmdpTable

_NAMES = {BEHIND: "behind", AHEAD: "ahead", BOTH: "both"}
_STYLES = {BEHIND: "white on blue", AHEAD: "black on green", BOTH: "black on yellow"}


def print_table(table: SmdpTable) -> None:
    console, model = Console(highlight=False), table.parameters
    levels = range(1, len(model.levels.snr_db) + 1)
    edges = ", ".join(f"{edge:g}" for edge in model.levels.edges_db) or "no"
    console.print(f"smdp: {model.states} states, {len(levels)} levels with edges at {edges} dB.")
    console.print("A cell is the next path: 1 behind, 2 ahead, 3 both.")
    console.print("'3 1@12' means 3, but 1 from a congestion window of 12.")
    for path, name in _NAMES.items():
        grid = Table(
            title=f"\nOn path {path} ({name})", title_justify="left", box=None, min_width=30
        )
        grid.add_column("behind \\ ahead")
        for level in levels:
            grid.add_column(str(level), overflow="fold")
        for behind in levels:
            grid.add_row(str(behind), *(_cell(table, behind, ahead, path) for ahead in levels))
        console.print(grid)


def _cell(table: SmdpTable, behind: int, ahead: int, path: int) -> Text:
    windows = range(1, table.parameters.window.max + 1)
    runs = groupby(windows, lambda window: table.action(behind, ahead, window, path))
    firsts = [(action, next(run)) for action, run in runs]
    return Text(" ").join(
        Text(f"{action}@{window}" if window > 1 else str(action), _STYLES[action])
        for action, window in firsts
    )
