"""What the commands that boot the lab have in common."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from testbed.lab import LabError


@contextmanager
def lab_errors(out: Path | None) -> Iterator[None]:
    """SIGTERM cleans up as Ctrl-C does, and a lab that fails is exit 1."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except LabError as error:
        raise click.ClickException(f"the lab failed: {error}\nIts logs are in {out}.") from None
    finally:
        signal.signal(signal.SIGTERM, before)
