"""A daemon for a restart, with its modules loaded beforehand: `spare ROLE -c CONFIG`.

A daemon that was started in mid-trip would wait for the host's disk, and the VM's clock would jump
by seconds that differ from ride to ride. This one reads its config anew when it is let go.
"""

import importlib
import os
import runpy
import signal
import sys
from pathlib import Path

if __name__ == "__main__":
    role, _, config = sys.argv[1:]
    for module in ("railhop.cli", f"railhop.commands.{role}", f"{role}.daemon"):
        importlib.import_module(module)
    loaded = importlib.import_module(f"{role}.loading").load(Path(config))  # For its policy too.
    if getattr(loaded.config, "routing", None):
        for module in ("wayside.routing", "trainlink.routing.findings"):
            importlib.import_module(module)
    os.kill(os.getpid(), signal.SIGSTOP)
    runpy.run_module("railhop", run_name="__main__")
