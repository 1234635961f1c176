"""The error that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A file, an option or the host is wrong. The message names the place and the mend."""


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Name the file in complaints from code that was given only its content."""
    try:
        yield
    except InputError as error:
        is_named = str(error).startswith(f"{path}:")
        raise InputError(str(error) if is_named else f"{path}: {error}") from None
