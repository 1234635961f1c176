"""Finds a command's module only when it is run, so that a train loads nothing it does not use."""

import importlib
import signal
from typing import Any

import click

from userfiles.errors import InputError
from userfiles.names import printable_lines

_COMMANDS = (
    "availability",
    "check",
    "fleet",
    "init",
    "key",
    "lab",
    "map",
    "monitor",
    "onboard",
    "papers",
    "plan",
    "policy",
    "race",
    "replay",
    "report",
    "sim",
    "status",
    "survey",
    "switch",
    "wayside",
    "why",
)
_TOOLS = {
    "dateutil",
    "gpxpy",
    "jinja2",
    "plotly",
    "matplotlib",
    "threadpoolctl",
    "openpyxl",
    "polars",
    "pynmea2",
    "scapy",
    "scipy",
    "shapely",
    "starlette",
    "uvicorn",
}
_INTERRUPTED = 128 + signal.SIGINT


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"railhop.commands.{cmd_name}")
        command: click.Command = module.command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(printable_lines(str(error))) from None
        except ModuleNotFoundError as error:
            if error.name == "distributed":
                raise _BadInput(
                    "--scheduler needs Dask. Run `pip install '.[cluster]'` in the checkout."
                ) from None
            if error.name not in _TOOLS:
                raise
            raise _BadInput(
                f"this command needs {error.name}. Install Railhop with its tools: "
                "run `pip install '.[tools]'` in the checkout, "
                "or build the package with `make deb EXTRAS=tools`."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="railhop")
def main() -> None:
    """Keep a train's control messages flowing from one Wi-Fi access point to the next.

    Exit 0 is success, 1 a negative finding, and 2 bad input.
    """
