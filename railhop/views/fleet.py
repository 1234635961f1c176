"""The fleet as one table. A star marks what is odd."""

from rich.box import SIMPLE_HEAD
from rich.table import Column, Table

from monitor import fleet
from monitor.times import Clock
from railhop.options import say
from railhop.views.console import PlainConsole
from trainlink.settings import label_of

_FIELDS = "release", "config", "policy", "map", "key"


def print_fleet(members: list[fleet.Member]) -> None:
    titles = "Train", *map(str.capitalize, _FIELDS), "Last heard"
    columns = (Column(title, overflow="fold") for title in titles)
    table = Table(*columns, box=SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for each in members:
        cells = (f"{getattr(each, name) or '-'}{'*' * (name in each.odd)}" for name in _FIELDS)
        table.add_row(label_of(each.train, each.cab), *cells, Clock().text(each.seen_s)[:-3])
    if members:
        PlainConsole().print(table)
    say(*fleet.verdict(members))
