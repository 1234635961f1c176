"""Keeps the file that keepalived tracks. It is there only while the daemon lives and is willing.

This is a process of its own, because a daemon that is killed or hangs cannot say so.
"""

import os
import select
import sys
from contextlib import suppress

FIT, UNFIT = b"1", b"0"
HUNG_S = 0.25
"""Five of the daemon's words missed. Chosen: longer than 200 trains take to connect at once."""


def is_written(file: str | os.PathLike[str]) -> bool:
    """A full disk leaves the file empty, which to keepalived means unfit."""
    with suppress(OSError):
        return os.path.getsize(file) > 0
    return False


def _keep(file: str) -> None:
    word = UNFIT
    while word:
        has_spoken = select.select([0], [], [], HUNG_S)[0]
        word = os.read(0, 4096)[-1:] if has_spoken else UNFIT
        with suppress(OSError):  # On a full disk, say. The daemon reports the missing file.
            if word == FIT and not is_written(file):
                with open(file, "wb") as written:
                    written.write(FIT)
            elif word != FIT and os.path.exists(file):
                os.unlink(file)


if __name__ == "__main__":
    _keep(sys.argv[1])
    os._exit(0)  # Python's own clean-up takes several ms, just when keepalived needs the CPU.
