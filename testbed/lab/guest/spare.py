"""Starts daemons whose modules it has loaded beforehand: `spare ROLE -c CONFIG`.

A daemon that was started in mid-trip would wait for the host's disk, and the VM's clock would jump
by seconds that differ from ride to ride. So for each line that this reads, it forks one and prints
its process id. The line is JSON: a namespace, an environment, a config and a log. The daemon is
held until it is let go.
"""

import ctypes
import importlib
import json
import os
import runpy
import signal
import sys
from contextlib import suppress
from pathlib import Path


def _become(namespace: str, environment: dict[str, str], config: str, log: str) -> None:
    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with open(log, "ab") as file, open(f"/run/netns/{namespace}") as network:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        if ctypes.CDLL(None).setns(network.fileno(), 0):
            sys.exit(f"cannot enter {namespace}")
    os.environ.update(environment)
    sys.argv[-1] = config
    os.kill(os.getpid(), signal.SIGSTOP)
    clock = sys.modules.get("trainlink.sockets.clock")
    if start_anew := getattr(clock, "start_anew", None):  # Release 0.1 has none.
        start_anew()
    runpy.run_module("railhop", run_name="__main__")


def _load(role: str, config: Path) -> None:
    for module in ("railhop.cli", f"railhop.commands.{role}", f"{role}.daemon"):
        importlib.import_module(module)
    loaded = importlib.import_module(f"{role}.loading").load(config)  # For its policy too.
    if getattr(loaded.config, "routing", None):
        for module in ("wayside.router", "wayside.routing", "trainlink.routing.findings"):
            with suppress(ModuleNotFoundError):  # Release 0.2 has the second in the first's place.
                importlib.import_module(module)


if __name__ == "__main__":
    _load(sys.argv[1], Path(sys.argv[-1]))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # So that each is gone as soon as it has ended.
    print("loaded", flush=True)
    while order := sys.stdin.readline():
        if (pid := os.fork()) == 0:
            _become(*json.loads(order))
            break
        print(pid, flush=True)
