"""Runs a benchmark's module in the lab's VM, on its instruction-counted clock."""

import sys
import tempfile
from pathlib import Path

from testbed.lab import vm


def in_guest(module: str, *arguments: object) -> list[str]:
    lines: list[str] = []
    command = ["env", f"PYTHONPATH={Path(__file__).parents[1]}", sys.executable, "-m", module]
    with tempfile.TemporaryDirectory() as folder:
        if vm.run([*command, *map(str, arguments)], Path(folder), lines.append):
            raise RuntimeError("\n".join(lines))
    return lines
