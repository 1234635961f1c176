"""How `why` and `fleet` reach the monitor: by its history, or by its API on this host."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlencode

import click
import msgspec

from railhop.options import PATH
from userfiles.errors import InputError

if TYPE_CHECKING:
    from monitor.line import Line

F = TypeVar("F", bound=Callable[..., None])
T = TypeVar("T")

_PATIENCE_S = 30
_USE_THE_CONFIG = "Give its config with -c, to read the history itself."


def monitor_options(function: F) -> F:
    for decorator in (
        click.option(
            "--port", type=click.IntRange(1, 65535), help="The monitor's. By default 7380."
        ),
        click.option("-c", "--config", type=PATH, help="Read this monitor's history itself."),
    ):
        function = decorator(function)
    return function


@contextmanager
def line_of(config: Path) -> Iterator["Line"]:
    from monitor.history import database
    from monitor.history.reading import History
    from monitor.line import Line
    from monitor.loading import load_config

    loaded = load_config(config)
    with closing(database.open_to_read(loaded.history)) as connection:
        yield Line(History(connection), loaded.config, time.time())


def fetch(port: int | None, route: str, schema: type[T], **query: str | None) -> T:
    from monitor.config import PORT

    port, asked = port or PORT, urlencode({k: v for k, v in query.items() if v is not None})
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_S)) as connection:
            connection.request("GET", f"/api/{route}?{asked}")
            response = connection.getresponse()
            if response.status == 401:
                raise InputError(f"the monitor wants a password. {_USE_THE_CONFIG}")
            if response.status != 200:
                raise InputError(msgspec.json.decode(response.read(), type=dict[str, str])["error"])
            return msgspec.json.decode(response.read(), type=schema)
    except (OSError, HTTPException, msgspec.DecodeError, KeyError):
        raise InputError(
            f"no monitor answers on this host's port {port}. {_USE_THE_CONFIG}"
        ) from None
