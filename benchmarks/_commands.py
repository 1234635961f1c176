"""Runs `railhop` as a process, and measures it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple


class Run(NamedTuple):
    output: Any
    wall_s: float
    peak_mb: float


def railhop(*arguments: object) -> Run:
    command = [sys.executable, "-m", "railhop", *map(str, arguments), "--json"]
    start_s = time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
        if not output:
            errors.seek(0)
            raise RuntimeError(f"`railhop {' '.join(command[3:])}` failed:\n{errors.read()}")
    return Run(json.loads(output), time.perf_counter() - start_s, usage.ru_maxrss / 1024)
