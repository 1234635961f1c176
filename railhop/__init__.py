"""The `railhop` command line, and the same work from Python. docs/research.md shows how."""

from typing import TYPE_CHECKING

from userfiles.errors import InputError

if TYPE_CHECKING:
    from railhop.python.simulating import simulate
    from railhop.python.tables import Tables, load

__all__ = ["InputError", "Tables", "load", "simulate"]


def __getattr__(name: str) -> object:
    """A train's daemon imports this package too, and must not load the simulator or Polars."""
    if name == "simulate":
        from railhop.python import simulating

        return simulating.simulate
    if name in ("Tables", "load"):
        from railhop.python import tables

        return getattr(tables, name)
    raise AttributeError(f"module 'railhop' has no attribute {name!r}")
