"""Keeps the file that keepalived tracks. It is there only while the daemon lives and is willing.

This is a process of its own, because a daemon that is killed or hangs cannot say so.
"""

import os
import select
import sys

FIT, UNFIT = b"1", b"0"
_HUNG_S = 0.25
"""Five of the daemon's words missed. Chosen: longer than 200 trains take to connect at once."""


def _keep(file: str) -> None:
    word = UNFIT
    while word:
        has_spoken = select.select([0], [], [], _HUNG_S)[0]
        word = os.read(0, 4096)[-1:] if has_spoken else UNFIT
        if word == FIT and not os.path.exists(file):
            with open(file, "wb") as written:
                written.write(FIT)
        elif word != FIT and os.path.exists(file):
            os.unlink(file)


if __name__ == "__main__":
    _keep(sys.argv[1])
