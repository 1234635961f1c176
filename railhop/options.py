"""Options and habits that the commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import click
import msgspec

from policies.registry import BUILT_IN, DEFAULT_POLICY
from userfiles.errors import InputError

F = TypeVar("F", bound=Callable[..., None])

PATH = click.Path(path_type=Path, readable=False)

json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
config_option = click.option("-c", "--config", type=PATH, required=True, help="The config file.")


def print_json(result: object) -> None:
    click.echo(msgspec.json.encode(result))


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Name the file in complaints from code that was given only its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def trip_options(function: F) -> F:
    """The scenario and how to ride it."""
    for decorator in (
        click.option("--out", type=PATH, metavar="DIR", help="Where the trip's record goes."),
        click.option("--seed", type=click.IntRange(0, 2**32), default=1, show_default=True),
        click.option("--table", type=PATH, help="A policy table, in place of the shipped one."),
        click.option(
            "--policy",
            default=DEFAULT_POLICY,
            show_default=True,
            help=f"One of {', '.join(BUILT_IN)}, or package.module:Class.",
        ),
        click.argument("scenario"),
    ):
        function = decorator(function)
    return function
