"""The daemon's end of `watchdog`, by which keepalived knows whether this host may be active."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from trainlink.pair import watchdog
from trainlink.sockets.clock import now_s
from userfiles.errors import InputError

_UNWRITTEN_S = 1.0
"""For the watchdog to start and to write its file. Beyond that, the missing file is a trouble."""


def runtime_dir() -> Path:
    return Path(os.environ.get("RUNTIME_DIRECTORY", "/run/railhop").partition(":")[0])


class Fitness:
    def __init__(self, role: str) -> None:
        self._file = runtime_dir() / f"{role}-fit"
        with suppress(OSError):
            self._file.parent.mkdir(exist_ok=True)
        if not os.access(self._file.parent, os.W_OK):
            raise InputError(
                f"pair: cannot write in {self._file.parent}. Use the systemd unit, or sudo."
            )
        # In a session of its own, so that what stops the daemon does not stop it too.
        self._watchdog = subprocess.Popen(
            [sys.executable, "-IS", watchdog.__file__, self._file],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._watchdog.stdin
        self._pipe = self._watchdog.stdin
        os.set_blocking(self._pipe.fileno(), False)
        self._agreed_s = now_s()
        """When the file last said what the daemon had told the watchdog."""

    def close(self) -> None:
        self._watchdog.kill()
        self._watchdog.wait()
        self._pipe.close()
        self._file.unlink(missing_ok=True)

    def troubles(self) -> list[str]:
        if now_s() - self._agreed_s < _UNWRITTEN_S:
            return []
        return [f"keepalived takes this host for unfit. Check that {self._file} can be written"]

    def report_health(self, is_fit: bool) -> None:
        """Twenty times a second."""
        if not is_fit or watchdog.is_written(self._file):
            self._agreed_s = now_s()
        try:
            self._pipe.write(watchdog.FIT if is_fit else watchdog.UNFIT)
        except BrokenPipeError:
            raise InputError(
                "pair: something has ended the watchdog's process. Start again."
            ) from None
