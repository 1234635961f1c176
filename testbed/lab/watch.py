"""Runs a program that must neither hang nor outlive its caller."""

import os
import select
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress

from testbed.lab import CAN_STOP, HungError
from testbed.lab.tools import PATH

_SILENCE_S = 600
_STOPPING_S = 120
"""For the VM to stop its programs and to copy their logs out, which takes some 10 s."""


def watch(command: Sequence[str], on_line: Callable[[str], None]) -> int:
    """Hand on each line that it prints, and return its exit status.

    On Ctrl-C, a program that can stop by itself is given time to. A second Ctrl-C kills it.
    """
    process = subprocess.Popen(
        ["setpriv", "--pdeathsig", "KILL", *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PATH": PATH},
        start_new_session=True,
        bufsize=0,
    )
    can_stop = False

    def hear(line: str) -> None:
        nonlocal can_stop
        can_stop |= line == CAN_STOP
        on_line(line)

    with process:
        try:
            return _follow(process, hear, _SILENCE_S, command[0])
        except KeyboardInterrupt:
            if can_stop and process.stdin:
                with suppress(BrokenPipeError, HungError):
                    process.stdin.write(b"stop\n")
                    _follow(process, on_line, _STOPPING_S, command[0])
            raise
        finally:
            with suppress(ProcessLookupError):  # With any helpers that it has started.
                os.killpg(process.pid, signal.SIGKILL)


def _follow(
    process: subprocess.Popen[bytes], on_line: Callable[[str], None], silence_s: float, name: str
) -> int:
    assert process.stdout
    unfinished = b""
    while select.select([process.stdout], [], [], silence_s)[0]:
        if not (chunk := os.read(process.stdout.fileno(), 65536)):
            return process.wait()
        *lines, unfinished = (unfinished + chunk).split(b"\n")
        for line in lines:
            on_line(line.decode(errors="replace").rstrip())
    raise HungError(f"{name} has said nothing for {silence_s} s.")
