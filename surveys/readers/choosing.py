"""Chooses one line from a file that holds a whole network."""

from collections.abc import Sequence

from surveys.log import Options, listed
from userfiles.errors import InputError


def choice_of_shape(names: Sequence[str], options: Options) -> str | None:
    """By --shape or else, if a line has that name, by --route."""
    if options.shape is None:
        return options.route if options.route in names else None
    if options.shape not in names:
        has = f"Choose among: {listed(names)}." if names else "It names no lines, so drop --shape."
        raise InputError(f"has no shape {options.shape}. {has}")
    return options.shape
