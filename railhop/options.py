"""Options and habits that the commands share."""

import math
import os
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from policies.maps.handoff_map import MapOptions
from policies.registry import BUILT_IN, DEFAULT_POLICY
from userfiles.names import printable
from userfiles.overrides import Override

F = TypeVar("F", bound=Callable[..., None])

_UNESCAPED_CONTROLS = re.compile("[\x7f-\x9f]")
"""JSON lets these pass."""


class Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not finite.", param, ctx)


class _HomePath(click.Path):
    """A shell leaves the `~` in `--out=~/x` as it is."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        is_typed = isinstance(value, str)
        return super().convert(os.path.expanduser(value) if is_typed else value, param, ctx)


DBM = Finite(-128, 0, min_open=True, max_open=True)
PATH = _HomePath(path_type=Path, readable=False)

json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
strict_option = click.option(
    "--strict", is_flag=True, help="Exit 1 unless every message was answered once and in time."
)
set_option = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=lambda _context, _option, texts: [Override.typed(text) for text in texts],
    help="Change a key of the scenario, such as train.speed_kmh=100.",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="A Dask scheduler, in place of this machine's cores."
)
seed_option = click.option("--seed", type=click.IntRange(0, 2**32), default=1, show_default=True)
policy_option = click.option(
    "--policy",
    default=DEFAULT_POLICY,
    show_default=True,
    help=f"One of {', '.join(BUILT_IN)}, or package.module:Class. NAME[KEY=VALUE] has parameters.",
)
config_option = click.option("-c", "--config", type=PATH, required=True, help="The config file.")


def say(*lines: str, err: bool = False) -> None:
    """Names come from files and from the air, so none may send the terminal a command."""
    click.echo("\n".join(map(printable, lines)), err=err)


def print_json(result: object) -> None:
    text = msgspec.json.encode(result).decode()
    click.echo(_UNESCAPED_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text).encode())


def warn(lines: Iterable[str], heading: str = "Warning") -> None:
    for line in lines:
        say(f"{heading}: {line}", err=True)


def run_folder(scenario: str) -> Path:
    return Path("runs") / f"{Path(scenario).stem}-{datetime.now():%Y%m%d-%H%M%S}"


def riding_options(function: F) -> F:
    """The scenario, and what every policy that rides it is given."""
    for decorator in (
        click.option("--out", type=PATH, metavar="DIR", help="Where the record goes."),
        seed_option,
        set_option,
        click.option("--map", "map_file", type=PATH, help="A map, in place of the earlier trips'."),
        click.option("--copy-price", type=Finite(0, 1), help="For predictive. Lower copies more."),
        click.argument("scenario"),
    ):
        function = decorator(function)
    return function


def policy_options(function: F) -> F:
    """The riding options, for a single policy."""
    for decorator in (
        click.option("--radios", type=click.IntRange(1, 2), help="In place of the scenario's."),
        click.option("--table", type=PATH, help="A policy table, in place of the shipped one."),
        policy_option,
    ):
        function = decorator(function)
    return riding_options(function)


def coverage_options(function: F) -> F:
    usual = MapOptions()
    for flag, kind, default, text in (
        ("--overlap-m", Finite(min=0), usual.overlap_m, "What a handover needs."),
        ("--coverage-dbm", DBM, usual.coverage_dbm, "What nine readings in ten must beat."),
        ("--segment-m", Finite(min=0.1), usual.segment_m, "The survey's grain."),
    ):
        function = click.option(flag, type=kind, default=default, show_default=True, help=text)(
            function
        )
    return function
