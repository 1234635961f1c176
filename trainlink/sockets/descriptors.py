"""What keeps a daemon going while it, or its host, is out of file descriptors.

The link's open sockets need no more. A question to the kernel needs one for a moment, and keeps its
last answer. A new association takes one from a reserve that was opened at the start.
"""

import errno
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS)
"""The last two are the kernel's answers when it has no memory for another socket."""


def is_shortage(error: OSError) -> bool:
    return error.errno in _SHORTAGES


def keeps_its_last_answer(otherwise: Any) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """In a shortage the question gives its last answer to the same arguments, or `otherwise`."""

    def decorate(question: Callable[P, T]) -> Callable[P, T]:
        answers: dict[Hashable, T] = {}

        @wraps(question)
        def ask(*arguments: P.args, **options: P.kwargs) -> T:
            key = arguments, *options.items()
            try:
                answers[key] = question(*arguments, **options)
            except OSError as error:
                if not is_shortage(error):
                    raise
            answer: T = answers.get(key, otherwise)
            return answer

        return ask

    return decorate


class Reserve:
    """Descriptors that are held only to be given up in a shortage. Any thread may use it."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._held: list[int] = []

    def fill(self) -> bool:
        """Returns whether the process could still open one more after that."""
        try:
            while len(self._held) < self._size:
                self._held.append(_open_placeholder())
            os.close(_open_placeholder())
        except OSError:
            return False
        return True

    def open(self, opener: Callable[[], T]) -> T:
        """Call `opener`, which needs one descriptor. In a shortage, give one up and call again.

        That may take several tries, since another thread can take the one that was given up.
        """
        while True:
            try:
                return opener()
            except OSError as error:
                if not (is_shortage(error) and self._give_one_up()):
                    raise

    def close(self) -> None:
        while self._give_one_up():
            pass

    def _give_one_up(self) -> bool:
        with suppress(IndexError):
            os.close(self._held.pop())
            return True
        return False


def _open_placeholder() -> int:
    return os.open(os.devnull, os.O_RDONLY | os.O_CLOEXEC)


link_reserve = Reserve(24)
"""For associations, and for the radios' and wpa_supplicant's sockets. It is empty until a daemon
fills it. A train that dials has up to 16 attempts open, and each radio needs four sockets more."""
