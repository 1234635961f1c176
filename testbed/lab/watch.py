"""Runs a program that must neither hang nor outlive its caller."""

import os
import select
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress

from testbed.lab import HungError
from testbed.lab.tools import PATH

_SILENCE_S = 600


def watch(command: Sequence[str], on_line: Callable[[str], None]) -> int:
    """Hand on each line that it prints, and return its exit status."""
    process = subprocess.Popen(
        ["setpriv", "--pdeathsig", "KILL", *command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PATH": PATH},
        start_new_session=True,
    )
    assert process.stdout
    with process:
        try:
            unfinished = b""
            while select.select([process.stdout], [], [], _SILENCE_S)[0]:
                if not (chunk := os.read(process.stdout.fileno(), 65536)):
                    return process.wait()
                *lines, unfinished = (unfinished + chunk).split(b"\n")
                for line in lines:
                    on_line(line.decode(errors="replace").rstrip())
            raise HungError(f"{command[0]} has said nothing for {_SILENCE_S} s.")
        finally:
            with suppress(ProcessLookupError):  # With any helpers that it has started.
                os.killpg(process.pid, signal.SIGKILL)
