"""Other programs in this network namespace that may steer a radio too."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from trainlink.process import mends

_UNITS = {"connmand": "connman", "iwd": "iwd"}
"""By the program's name. These take every radio that they find."""
_UNMANAGED = "10"
"""NetworkManager's number for that state."""


def findings(interface: str, supplicant_wanted: bool) -> Iterator[str]:
    for program, arguments in _running():
        if mend := _mend(program, arguments, interface, supplicant_wanted):
            yield f"{interface}: {program} may be managing it. Run `{mend}`."


def network_manager_file(interface: str) -> tuple[Path, list[str]]:
    """The path and the lines of a file that makes NetworkManager leave the interface alone."""
    lines = ["[keyfile]", f"unmanaged-devices+=interface-name:{interface}"]
    return Path(f"/etc/NetworkManager/conf.d/railhop-{interface}.conf"), lines


def _mend(
    program: str, arguments: list[str], interface: str, supplicant_wanted: bool
) -> str | None:
    if program in _UNITS:
        return f"sudo systemctl mask --now {_UNITS[program]}"
    if program == "NetworkManager" and not _is_unmanaged(interface):
        path, lines = network_manager_file(interface)
        return f"{mends.file(str(path), lines)} && sudo nmcli general reload"
    is_on_this_radio = interface in arguments or f"-i{interface}" in arguments
    if program == "wpa_supplicant" and is_on_this_radio and not supplicant_wanted:
        units = f"wpa_supplicant@{interface} railhop-supplicant@{interface}"
        return f"sudo systemctl disable --now {units}"
    return None


def _running() -> Iterator[tuple[str, list[str]]]:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            name = (process / "comm").read_text(errors="replace").strip()
            is_a_manager = name in (*_UNITS, "NetworkManager", "wpa_supplicant")
            if is_a_manager and os.path.samefile(process / "ns/net", "/proc/self/ns/net"):
                yield name, (process / "cmdline").read_text(errors="replace").split("\0")


def _is_unmanaged(interface: str) -> bool:
    asking = ["nmcli", "--get-values", "GENERAL.STATE", "device", "show", interface]
    with suppress(OSError, subprocess.SubprocessError):
        state = subprocess.run(asking, capture_output=True, text=True, timeout=5).stdout
        return state.split()[:1] == [_UNMANAGED]
    return False
